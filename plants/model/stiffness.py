"""Loads the stiff solver for the models that need it. It takes seconds to compile, once."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from plants.model import kernels, runge_kutta
from plants.model.compiler import evaluate
from plants.model.jit import c_function
from plants.model.kernels import Array, Layout
from plants.model.native import SOLVER
from plants.model.plant import Plant

CLEARLY_STIFF = 10 * runge_kutta.STIFF_FROM

_SOLVER = ctypes.CFUNCTYPE(
    ctypes.c_int32,
    ctypes.POINTER(ctypes.c_int64),
    *[ctypes.c_void_p] * 3,
    *[ctypes.c_ssize_t] * 3,
    ctypes.c_double,
)


def choose_solver(plant: Plant, layout: Layout, theta: Array) -> None:
    """A plant that starts stiff always gets the stiff solver; any other, in the steps that need it.

    It is loaded now if the corners of the plant's range foretell those, so that no scan waits.
    """
    layout[kernels.STIFF_SOLVER] = ctypes.cast(_STAND_IN, ctypes.c_void_p).value or 0
    layout[kernels.RUNGE_KUTTA] = c_function(runge_kutta.solve, SOLVER).address
    if layout[kernels.METHOD] == kernels.EXPLICIT:
        x = np.array([[x.initial, x.low, x.high] for x in plant.states], dtype=float).T
        u = np.array([[u.nominal, u.low, u.high] for u in plant.inputs]).reshape(-1, 3).T
        x, u = (np.where(np.isfinite(rows), rows, rows[0]) for rows in (x, u))

        def time_constants(i: int, k: int) -> float:
            inwards = np.where(x[i] < [state.high for state in plant.states], 1.0, -1.0)
            return plant.max_step * _spectral_radius(layout, theta, x[i], u[k], inwards)

        if time_constants(0, 0) > runge_kutta.STIFF_FROM:
            layout[kernels.METHOD] = kernels.STIFF
        elif all(time_constants(i, k) < CLEARLY_STIFF for i in (1, 2) for k in (1, 2)):
            return
    if layout[kernels.METHOD] != kernels.DISCRETE:
        layout[kernels.STIFF_SOLVER] = _solver().address


@np.errstate(all="ignore")
def _spectral_radius(layout: Layout, theta: Array, x: Array, u: Array, inwards: Array) -> float:
    steps = kernels.difference_step(x) * inwards
    address = int(layout[kernels.DYNAMICS])
    rates = np.array([evaluate(address, p, u, theta, x.size) for p in (x, *(x + np.diag(steps)))])
    jacobian = (rates[1:] - rates[0]) / steps[:, None]
    return float(np.abs(np.linalg.eigvals(jacobian)).max()) if np.isfinite(jacobian).all() else 0.0


def _solver() -> Any:
    from plants.model.exponential import solve

    return c_function(solve, SOLVER)


def _load_and_solve(layout: Any, *arguments: Any) -> Any:
    """Stands in for the solver until a kernel first calls it."""
    layout[kernels.STIFF_SOLVER] = address = _solver().address
    return _SOLVER(address)(layout, *arguments)


_STAND_IN = _SOLVER(_load_and_solve)
