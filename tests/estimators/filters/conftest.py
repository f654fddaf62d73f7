"""A linear plant, a record of it, and the textbook Kalman filter as FilterPy has it."""

from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import expm

from plants import Input, Model, Output, Plant, State

A, B = np.array([[-0.1, 1.0], [-0.5, -0.3]]), np.array([[0.0], [1.0]])
H = np.array([[1.0, 0.0], [0.5, 2.0]])
Q, R = np.array([[0.02, 0.005], [0.005, 0.01]]), np.array([[0.04, 0.01], [0.01, 0.09]])
P0 = np.array([[1.0, 0.2], [0.2, 0.5]])

SPRING = Plant(
    name="spring",
    states=[State("x1"), State("x2")],
    inputs=[Input("u1")],
    outputs=[Output("y1"), Output("y2")],
    dynamics=lambda x, u, p: (x.x2 - 0.1 * x.x1, u.u1 - 0.5 * x.x1 - 0.3 * x.x2),
    measure=lambda x, u, p: (x.x1, 0.5 * x.x1 + 2 * x.x2),
    max_step=0.02,
)


def discretised(dt):
    step = expm(np.block([[A, B], [np.zeros((1, 3))]]) * dt)
    return step[:2, :2], step[:2, 2:]


def record(samples, seed=0):
    """Uneven steps, with a fifth of the readings missing."""
    random = np.random.default_rng(seed)
    dt, u = random.choice([0.1, 0.25, 0.6], samples), random.normal(size=(samples, 1))
    steps = {step: discretised(step) for step in set(dt)}
    x, states = np.linalg.cholesky(P0) @ random.normal(size=2), []
    walk = random.multivariate_normal([0, 0], Q, samples)
    for k, step in enumerate(dt):
        states.append(x := steps[step][0] @ x + steps[step][1] @ u[k] + walk[k] * step**0.5)
    y = states @ H.T + random.multivariate_normal([0, 0], R, samples)
    y[random.random(y.shape) < 0.2] = np.nan
    return SimpleNamespace(x=np.array(states), y=y, u=u, dt=dt)


def textbook(data, q=Q):
    kalman = KalmanFilter(2, 2, dim_u=1)
    kalman.x, kalman.P = np.zeros(2), P0.copy()
    rows = []
    for y, u, dt in zip(data.y, data.u, data.dt, strict=True):
        f, b = discretised(dt)
        kalman.predict(u, b, f, q * dt)
        seen, likelihood = np.isfinite(y), 0.0
        if seen.any():
            part = KalmanFilter(2, int(seen.sum()))
            part.x, part.P, part.H, part.R = kalman.x, kalman.P, H[seen], R[np.ix_(seen, seen)]
            part.update(y[seen])
            kalman.x, kalman.P, likelihood = part.x, part.P, part.log_likelihood
        rows.append((kalman.x.copy(), kalman.P.copy(), likelihood))
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.fixture(scope="session")
def spring():
    return SimpleNamespace(
        model=Model(SPRING),
        matrices=(A, H, B),
        settings={"covariance": P0, "process_noise": Q, "measurement_noise": R},
        record=record,
        textbook=textbook,
    )
