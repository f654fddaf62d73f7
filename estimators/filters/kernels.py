"""The compiled steps of a Kalman filter. They work in place, and other kernels may call them.

Arrays are C-ordered float64, and nothing is checked. With n states and m outputs, `jacobian` is
F (n × n) or H (m × n), `spread` is the innovation's covariance S (m × m) and `gain` is K (n × m).
"""

import math

import numpy as np

from plants.model.kernels import Array, Layout, advance_jacobian, kernel, observe_jacobian

LOG_TWO_PI = math.log(2 * math.pi)


@kernel
def propagate(covariance: Array, jacobian: Array, noise: Array, dt: float) -> None:
    """P ← F P F' + Q dt."""
    n = len(covariance)
    half = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += jacobian[i, k] * covariance[j, k]
            half[i, j] = total
    for i in range(n):
        for j in range(i + 1):
            total = noise[i, j] * dt
            for k in range(n):
                total += half[i, k] * jacobian[j, k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def weigh(spread: Array, innovation: Array, gain: Array) -> tuple[float, float]:
    """Turns `gain` from the cross-covariance C into C S⁻¹; returns ν' S⁻¹ ν and log N(ν; 0, S).

    Channels whose innovation is not finite are left out, and get no gain.
    """
    m = innovation.size
    root, white = np.zeros((m, m)), np.zeros(m)
    squared = normaliser = 0.0
    for i in range(m):
        if not math.isfinite(innovation[i]):
            root[i, i] = math.inf  # An infinitely noisy channel drops out of every sum below.
            continue
        white[i] = innovation[i]
        for j in range(i + 1):
            total = spread[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total / root[j, j]
                white[i] -= root[i, j] * white[j]
            else:
                root[i, i] = math.sqrt(total)
                normaliser += math.log(total) + LOG_TWO_PI
        white[i] /= root[i, i]
        squared += white[i] ** 2
    for row in range(len(gain)):
        for i in range(m):
            for k in range(i):
                gain[row, i] -= root[i, k] * gain[row, k]
            gain[row, i] /= root[i, i]
        for i in range(m - 1, -1, -1):
            for k in range(i + 1, m):
                gain[row, i] -= root[k, i] * gain[row, k]
            gain[row, i] /= root[i, i]
    return squared, -0.5 * (squared + normaliser)


@kernel
def shift(state: Array, gain: Array, innovation: Array) -> None:
    """z ← z + K ν, over the channels that were measured."""
    for j in range(innovation.size):
        if math.isfinite(innovation[j]):
            for i in range(state.size):
                state[i] += gain[i, j] * innovation[j]


@kernel
def joseph(covariance: Array, gain: Array, jacobian: Array, noise: Array) -> None:
    """P ← (I − K H) P (I − K H)' + K R K', which holds for any gain and survives rounding."""
    n, m = gain.shape
    keep, added = np.empty((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            total = 1.0 if i == j else 0.0
            for k in range(m):
                total -= gain[i, k] * jacobian[k, j]
            keep[i, j] = total
        for k in range(m):
            total = 0.0
            for j in range(m):
                total += gain[i, j] * noise[k, j]
            for j in range(i + 1):
                added[i, j] += total * gain[j, k]
    propagate(covariance, keep, added, 1.0)


@kernel
def project(covariance: Array, jacobian: Array, noise: Array, spread: Array, cross: Array) -> None:
    """Writes C = P H' and S = H C + R."""
    m, n = jacobian.shape
    for i in range(n):
        for j in range(m):
            total = 0.0
            for k in range(n):
                total += covariance[i, k] * jacobian[j, k]
            cross[i, j] = total
    for i in range(m):
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(n):
                total += jacobian[i, k] * cross[k, j]
            spread[i, j] = spread[j, i] = total


@kernel
def kalman_update(
    state: Array,
    covariance: Array,
    jacobian: Array,
    noise: Array,
    innovation: Array,
    spread: Array,
    gain: Array,
) -> tuple[float, float]:
    """Corrects z and P with a given innovation and H; writes S and K; returns as `weigh`."""
    project(covariance, jacobian, noise, spread, gain)
    fit = weigh(spread, innovation, gain)
    shift(state, gain, innovation)
    joseph(covariance, gain, jacobian, noise)
    return fit


@kernel
def ekf_predict(
    layout: Layout,
    theta: Array,
    state: Array,
    covariance: Array,
    u: Array,
    dt: float,
    noise: Array,
    jacobian: Array,
) -> None:
    """Moves z and P on by `dt`, with `noise` the covariance added per second. Writes F."""
    advance_jacobian(layout, theta, state, u, dt, state, jacobian)
    propagate(covariance, jacobian, noise, dt)


@kernel
def ekf_update(
    layout: Layout,
    theta: Array,
    state: Array,
    covariance: Array,
    u: Array,
    y: Array,
    noise: Array,
    jacobian: Array,
    innovation: Array,
    spread: Array,
    gain: Array,
) -> tuple[float, float]:
    """Corrects z and P with the readings `y`, NaN where missing.

    Writes H, ν (NaN where `y` is), S (for every channel) and K; returns as `weigh`.
    """
    observe_jacobian(layout, theta, state, u, innovation, jacobian)
    for i in range(y.size):
        innovation[i] = y[i] - innovation[i]
    return kalman_update(state, covariance, jacobian, noise, innovation, spread, gain)
