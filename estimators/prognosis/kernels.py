"""The compiled steps of interacting multiple models, and of running many states ahead.

Mode 0 is health. Every mode's state ends in a fault's size and its rate, and a row of `layouts`
says which fault that is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.filters.kernels import ekf_predict, ekf_update, project_channel
from plants.model.jit import kernel
from plants.model.kernels import (
    OUTPUTS,
    Array,
    IndexMatrix,
    Layout,
    advance_points,
    observe_jacobian,
    observe_points,
)
from plants.model.native import TIME

SPIKE = 5.0
"""A reading this many sd from its prediction is skipped, up to twice in a row."""
MOST_SKIPPED = 2


@kernel
def mix(
    states: Array,
    covariances: Array,
    weights: Array,
    transition: Array,
    inherited: NDArray[np.int64],
    rest: Array,
    fresh: Array,
) -> None:
    """Restarts each mode from the mean and covariance of all that may have turned into it.

    From mode i, mode j takes the first `inherited[i, j]` elements. The others start at `rest[j]`,
    with the variances in `fresh[j]`.
    """
    modes, n = states.shape
    old_states, old_covariances, old_weights = states.copy(), covariances.copy(), weights.copy()
    gap = np.empty(n)
    for j in range(modes):
        weights[j] = 0.0
        states[j] = 0.0
        covariances[j] = 0.0
        for i in range(modes):
            weights[j] += old_weights[i] * transition[i, j]
        for i in range(modes):
            share = old_weights[i] * transition[i, j] / weights[j]
            for a in range(n if share else 0):
                states[j, a] += share * (old_states[i, a] if a < inherited[i, j] else rest[j, a])
        for i in range(modes):
            share, kept = old_weights[i] * transition[i, j] / weights[j], inherited[i, j]
            for a in range(n if share else 0):
                gap[a] = (old_states[i, a] if a < kept else rest[j, a]) - states[j, a]
                for b in range(a + 1):
                    own = old_covariances[i, a, b] if a < kept else fresh[j, a] * (a == b)
                    covariances[j, a, b] += share * (own + gap[a] * gap[b])
                    covariances[j, b, a] = covariances[j, a, b]


@kernel
def predict_modes(
    layouts: IndexMatrix,
    theta: Array,
    states: Array,
    covariances: Array,
    u: Array,
    dt: float,
    q: Array,
) -> None:
    jacobian = np.empty(covariances.shape[1:])
    for j in range(len(states)):
        ekf_predict(layouts[j], theta, states[j], covariances[j], u, dt, q[j], jacobian)


@kernel
def update_modes(
    layouts: IndexMatrix,
    theta: Array,
    states: Array,
    covariances: Array,
    weights: Array,
    u: Array,
    y: Array,
    noise: Array,
    skipped: NDArray[np.int64],
) -> bool:
    """Corrects and reweighs every mode. Returns whether any could follow the readings.

    `skipped` counts each sensor's outliers in a row.
    """
    (modes, n), m = states.shape, y.size
    jacobian, cross, variance = np.empty((m, n)), np.empty(n), np.empty(m)
    expected, believed, best = np.empty(m), y.copy(), np.argmax(weights)
    observe_jacobian(layouts[best], theta, states[best], u, expected, jacobian)
    for i in range(m):
        explained = project_channel(covariances[best], jacobian[i], cross)
        wild = abs(y[i] - expected[i]) > SPIKE * math.sqrt(explained + noise[i, i])
        skipped[i] = skipped[i] + 1 if wild else 0
        if 0 < skipped[i] <= MOST_SKIPPED:
            believed[i] = math.nan

    fits = np.empty(modes)
    for j in range(modes):
        z, p = states[j], covariances[j]
        fit = ekf_update(
            layouts[j], theta, z, p, u, believed, noise, expected, variance, None, None
        )
        fits[j] = fit + math.log(weights[j]) if math.isfinite(fit + z.sum()) else -math.inf
    top = fits.max()
    if not math.isfinite(top):
        return False
    for j in range(modes):
        weights[j] = math.exp(fits[j] - top)
    weights /= weights.sum()
    return True


@kernel
def merge(weights: Array, states: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """The weight, mean and covariance of each row of modes, given as faults × modes × …."""
    faults, modes, n = states.shape
    totals, means, spreads = np.zeros(faults), np.zeros((faults, n)), np.zeros((faults, n, n))
    for f in range(faults):
        totals[f] = weights[f].sum()
        for j in range(modes):
            for a in range(n if weights[f, j] else 0):
                means[f, a] += weights[f, j] / totals[f] * states[f, j, a]
        for j in range(modes):
            for a in range(n if weights[f, j] else 0):
                for b in range(n):
                    apart = (states[f, j, a] - means[f, a]) * (states[f, j, b] - means[f, b])
                    spreads[f, a, b] += (
                        weights[f, j] / totals[f] * (covariances[f, j, a, b] + apart)
                    )
    return totals, means, spreads


@kernel
def run_ahead(
    layout: Layout,
    theta: Array,
    points: Array,
    u: Array,
    dt: float,
    noise: Array,
    low: float,
    high: float,
) -> Array:
    """The readings, then the state, of each point at each step: paths × steps × values.

    `noise` (steps × paths × state) is added after each step. A fault stops at `low` and `high`.
    """
    (count, n), steps, outputs = points.shape, len(noise), layout[OUTPUTS]
    paths, readings = np.empty((count, steps, outputs + n)), np.empty((count, outputs))
    for step in range(steps):
        for row in range(count):
            points[row, n - 2] = min(max(points[row, n - 2], low), high)
        observe_points(layout, theta, points, u, readings)
        for row in range(count):
            for i in range(outputs + n):
                paths[row, step, i] = readings[row, i] if i < outputs else points[row, i - outputs]
        theta[TIME] += dt
        advance_points(layout, theta, points, u, dt)
        for row in range(count):
            for i in range(n):
                points[row, i] += noise[step, row, i]
    return paths
