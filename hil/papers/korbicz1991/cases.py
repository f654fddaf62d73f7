"""Small systems with known answers. The paper is a survey, and has no experiment of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from estimators.filters import KalmanFilter, LinearModel
from plants.model import Array, Input, Output, Parameter, Plant, State

POLE, DISTURBANCE, NOISE = 0.9, 0.1, 0.3


def lag_dynamics(x: Any, u: Any, p: Any) -> Any:
    return p.pole * x.x + u.u


def lag() -> Plant:
    """x ← pole x + u + w, measured with noise."""
    return Plant(
        name="lag",
        states=[State("x", disturbance=DISTURBANCE)],
        inputs=[Input("u")],
        outputs=[Output("x", noise=NOISE)],
        parameters=[Parameter("pole", value=POLE)],
        dynamics=lag_dynamics,
        discrete=True,
    )


def lag_filter(pole: float = POLE) -> KalmanFilter:
    return KalmanFilter(
        LinearModel(pole, 1.0, 1.0),
        covariance=0.1,
        process_noise=DISTURBANCE**2,
        measurement_noise=NOISE**2,
    )


def lag_record(poles: Array, seed: int, drive: float = 1.0) -> tuple[Array, Array, Array]:
    """The states, readings and inputs of `lag`, with a pole for each step and a random input."""
    random, size = np.random.default_rng(seed), len(poles)
    inputs, states = random.normal(0, drive, size), [0.0]
    for pole, push in zip(poles, inputs + random.normal(0, DISTURBANCE, size), strict=True):
        states.append(pole * states[-1] + push)
    return np.array(states[1:]), states[1:] + random.normal(0, NOISE, size), inputs


def delay(reached: Any, start: int) -> float:
    """The samples from `start` until `reached` first holds; all that are left, if it never does."""
    return float(np.argmax(np.append(reached[start:], True)))
