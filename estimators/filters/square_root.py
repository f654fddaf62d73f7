"""The compiled steps of a square-root filter, which holds L with P = L L' in place of P.

Such a covariance cannot turn negative. A model enters as its *moments*, the matrix [mean | D | E]
of an image f(z): D L' is the covariance of f(z) with z, and D D' + E E' that of f(z) itself.
For a linear f, D is F L and there is no E.
"""

import math

import numpy as np

from estimators.filters.kernels import LOG_TWO_PI
from plants.model.jit import in_place, inlined, kernel
from plants.model.kernels import (
    Layout,
    Matrix,
    Vector,
    advance_points,
    nudge,
    observe_points,
    perturb,
)
from plants.model.native import matrix, stack

UNDERFLOW = 1e-290
BLOCK, JOINT, POINTS, READINGS, MOMENTS, MATRICES = range(6)
"""The rows of a `workspace`."""


def workspace(states: int, outputs: int) -> Matrix:
    """Room for the matrices of one filter's steps, which then need to allocate nothing."""
    return np.empty((MATRICES, 3 * (states + outputs) ** 2))


@in_place
def triangularise(block: Matrix, root: Matrix) -> None:
    """Writes the lower triangular L with L L' = A A', and uses up A.

    Modified Gram-Schmidt gives as accurate an L as Householder (Björck and Paige, 1992), sooner.
    """
    rows, columns = block.shape
    for i in range(rows):
        squared = 0.0
        for k in range(columns):
            squared += block[i, k] ** 2
        length, inverse = (0.0, 0.0) if squared < UNDERFLOW else (math.sqrt(squared), 1 / squared)
        root[i, i] = length
        for row in range(i + 1, rows):
            along = 0.0
            for k in range(columns):
                along += block[row, k] * block[i, k]
            along *= inverse
            for k in range(columns):
                block[row, k] -= along * block[i, k]
            root[row, i], root[i, row] = along * length, 0.0


@kernel
def linear_moments(mean: Vector, jacobian: Matrix, root: Matrix) -> Matrix:
    """The moments of an image whose mean and derivative are given."""
    n = len(root)
    moments = np.empty((mean.size, 1 + n))
    for i in range(mean.size):
        moments[i, 0] = mean[i]
        for j in range(n):
            total = 0.0
            for k in range(j, n):
                total += jacobian[i, k] * root[k, j]
            moments[i, 1 + j] = total
    return moments


@inlined
def _place_points(state: Vector, root: Matrix, spread: float, points: Matrix) -> None:
    """z + spread L, then z − spread L, column by column, and last z itself.

    A `spread` of 0 stands for linearising, which needs only a point beside z along each axis.
    """
    n = state.size
    if not spread:
        perturb(state, points)
        return
    for i in range(n):
        points[2 * n, i] = state[i]
        for j in range(n):
            points[j, i] = state[i] + spread * root[i, j]
            points[n + j, i] = state[i] - spread * root[i, j]


@inlined
def _take_moments(
    images: Matrix, state: Vector, root: Matrix, spread: float, centring: float, moments: Matrix
) -> None:
    """Writes the moments of the images of those points.

    Each pair of sigma points gives a slope, for D, and a curvature, which moves the mean and
    makes E.
    """
    n, last = state.size, len(images) - 1
    if spread:
        half = 0.5 / spread
        for i in range(len(moments)):
            centre, total = images[last, i], 0.0
            for j in range(n):
                curvature = ((images[j, i] - centre) + (images[n + j, i] - centre)) * half
                moments[i, 1 + j] = (images[j, i] - images[n + j, i]) * half
                moments[i, 1 + n + j] = curvature
                total += curvature
            moments[i, 0] = centre + 2 * half * total
            for j in range(n):
                moments[i, 1 + n + j] -= centring * total
        return
    for i in range(len(moments)):
        moments[i, 0] = images[last, i]
        for j in range(n):
            moments[i, 1 + j] = 0.0
    for k in range(n):
        per_step = 1 / nudge(state[k])
        for i in range(len(moments)):
            slope = (images[k, i] - images[last, i]) * per_step
            for j in range(k + 1):
                moments[i, 1 + j] += slope * root[k, j]


@kernel
def predict(moments: Matrix, noise: Matrix, dt: float, state: Vector, root: Matrix) -> bool:
    """z ← mean and L ← tria [D E √(Q dt)]. False, with nothing changed, if they are not finite."""
    work = np.empty((1, state.size * (moments.shape[1] + state.size)))
    return _predict(moments, noise, dt, state, root, work)


@inlined
def _predict(
    moments: Matrix, noise: Matrix, dt: float, state: Vector, root: Matrix, work: Matrix
) -> bool:
    n, width = state.size, moments.shape[1] - 1
    block = matrix(work, BLOCK, n, width + n)
    root_dt, check = math.sqrt(dt), 0.0
    for i in range(n):
        check += moments[i, 0]
        for j in range(width):
            block[i, j] = moments[i, 1 + j]
            check += block[i, j] ** 2
        for j in range(n):
            block[i, width + j] = noise[i, j] * root_dt
    if not math.isfinite(check):
        return False
    triangularise(block, root)
    for i in range(n):
        state[i] = moments[i, 0]
    return True


@kernel
def correct(
    moments: Matrix, noise: Matrix, y: Vector, state: Vector, root: Matrix, report: Matrix
) -> tuple[float, float]:
    """Corrects z and L with the finite channels of `y`; returns ν' S⁻¹ ν and log N(ν; 0, S).

        ⎡√R  D  E⎤     ⎡ √S    0 ⎤
        ⎣ 0  L  0⎦  →  ⎣K √S   L⁺⎦

    The rows of `report` get ν, √S⁻¹ ν and S. If the fit is not finite, z and L stay as they were.
    """
    work = np.empty((2, (y.size + state.size) * (y.size + moments.shape[1])))
    return _correct(moments, noise, y, state, root, report, work)


@inlined
def _correct(
    moments: Matrix,
    noise: Matrix,
    y: Vector,
    state: Vector,
    root: Matrix,
    report: Matrix,
    work: Matrix,
) -> tuple[float, float]:
    m, n, width = y.size, state.size, moments.shape[1] - 1
    block, joint = matrix(work, BLOCK, m + n, m + width), matrix(work, JOINT, m + n, m + n)
    for i in range(m + n):
        for j in range(m + width):
            block[i, j] = 0.0
    for i in range(m):
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += noise[i, k] * noise[j, k]
            for k in range(width):
                total += moments[i, 1 + k] * moments[j, 1 + k]
            report[2 + i, j] = report[2 + j, i] = total
        if math.isfinite(y[i]):  # A missing channel's row stays 0, and so does its column below.
            for j in range(i + 1):
                block[i, j] = noise[i, j]
            for j in range(width):
                block[i, m + j] = moments[i, 1 + j]
    for i in range(n):
        for j in range(i + 1):
            block[m + i, m + j] = root[i, j]
    triangularise(block, joint)

    white = stack(m)
    squared = normaliser = 0.0
    for i in range(m):
        report[0, i], report[1, i], white[i] = math.nan, math.nan, 0.0
        if math.isfinite(y[i]):
            total = report[0, i] = y[i] - moments[i, 0]
            for j in range(i):
                total -= joint[i, j] * white[j]
            report[1, i] = white[i] = total / joint[i, i]
            squared += white[i] ** 2
            normaliser += 2 * math.log(joint[i, i]) + LOG_TWO_PI
    if math.isfinite(squared + normaliser):
        for i in range(n):
            for j in range(m):
                state[i] += joint[m + i, j] * white[j]
            for j in range(i + 1):
                root[i, j] = joint[m + i, m + j]
    return squared, -0.5 * (squared + normaliser)


@kernel
def transition_moments(
    layout: Layout,
    theta: Vector,
    spread: float,
    centring: float,
    state: Vector,
    root: Matrix,
    u: Vector,
    dt: float,
) -> Matrix:
    """The moments of a compiled model's next state. A `spread` of 0 linearises."""
    n, count = state.size, (2 if spread else 1) * state.size + 1
    points, moments = np.empty((count, n)), np.empty((n, count))
    _place_points(state, root, spread, points)
    advance_points(layout, theta, points, u, dt)
    _take_moments(points, state, root, spread, centring, moments)
    return moments


@in_place
def predict_model(
    layout: Layout,
    theta: Vector,
    spread: float,
    centring: float,
    work: Matrix,
    state: Vector,
    root: Matrix,
    u: Vector,
    dt: float,
    noise: Matrix,
) -> bool:
    """`predict` on a compiled model, in one call."""
    n, count = state.size, (2 if spread else 1) * state.size + 1
    points, moments = matrix(work, POINTS, count, n), matrix(work, MOMENTS, n, count)
    _place_points(state, root, spread, points)
    advance_points(layout, theta, points, u, dt)
    _take_moments(points, state, root, spread, centring, moments)
    return _predict(moments, noise, dt, state, root, work)


@in_place
def correct_model(
    layout: Layout,
    theta: Vector,
    spread: float,
    centring: float,
    work: Matrix,
    state: Vector,
    root: Matrix,
    u: Vector,
    y: Vector,
    noise: Matrix,
    report: Matrix,
) -> tuple[float, float]:
    """`correct` on a compiled model, in one call."""
    m, count = y.size, (2 if spread else 1) * state.size + 1
    points, readings = matrix(work, POINTS, count, state.size), matrix(work, READINGS, count, m)
    moments = matrix(work, MOMENTS, m, count)
    _place_points(state, root, spread, points)
    observe_points(layout, theta, points, u, readings)
    _take_moments(readings, state, root, spread, centring, moments)
    return _correct(moments, noise, y, state, root, report, work)
