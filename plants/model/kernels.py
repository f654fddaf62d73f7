"""The compiled primitives that run any model: integrate, observe and their Jacobians.

A model reaches a kernel as two arrays, which `Model` builds:

- `layout` (int64): the header below, the plant's `sources` of its outputs, then the place in
  `theta` of each estimated parameter.
- `theta` (float64): its own header, the equations' parameters, the trims, then the lower and upper
  bounds of states and of inputs. `theta[TIME]` is when a step ends, and when readings are taken.

The state vector `z` is the plant's states, the positions of lagging actuators, the estimated
parameters, then the rates of the last few of those. Anything after that is carried along unchanged.
"""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from numba import float64, int64
from numpy.typing import NDArray

from plants.model.jit import in_place, inlined, kernel
from plants.model.native import call, call_solver, shaped, stack

Array = NDArray[np.float64]
Vector = Annotated[Array, float64[::1]]
Matrix = Annotated[Array, float64[:, ::1]]
Cube = Annotated[Array, float64[:, :, ::1]]
Layout = Annotated[NDArray[np.int64], int64[::1]]
IndexMatrix = Annotated[NDArray[np.int64], int64[:, ::1]]

DYNAMICS, MEASURE, RUNGE_KUTTA, STIFF_SOLVER = range(4)
METHOD, STATES, INPUTS, OUTPUTS, LAGS, ESTIMATED, RATES = range(4, 11)
MEASURED, TRIMS, BOUNDS, HEADER = range(11, 15)
EXPLICIT, DISCRETE, STIFF = range(3)
"""The values of `layout[METHOD]`."""


@inlined
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def difference_step(value: Any) -> Any:
    """For a finite difference at a number, or at each of an array's."""
    return 1e-7 * (abs(value) + 0.1)


nudge = inlined(difference_step)


@inlined
def set_estimates(
    layout: Layout, points: Array, row: int, ahead: float, cells: Any, at: int
) -> None:
    """Puts a point's estimated parameters, as they will be `ahead` seconds on, into `cells`."""
    first, count, rates = layout[STATES] + layout[LAGS], layout[ESTIMATED], layout[RATES]
    for i in range(count):
        drift = points[row, first + i + rates] * ahead if i >= count - rates else 0.0
        cells[at + layout[HEADER + layout[OUTPUTS] + i]] = points[row, first + i] + drift


@inlined
def settled_at(layout: Layout, theta: Any, at: int, command: float, i: int) -> float:
    nu, gain = layout[INPUTS], at + layout[TRIMS]
    low = layout[BOUNDS] + 2 * layout[STATES]
    limited = clip(command + theta[gain + nu + i], theta[low + i], theta[low + nu + i])
    return float((1.0 + theta[gain + i]) * limited)


@in_place
def demand(layout: Layout, theta: Array, command: float, i: int) -> float:
    """What actuator `i` settles at under a command."""
    return settled_at(layout, theta, 0, command, i)


@in_place
def advance_points(layout: Layout, theta: Array, points: Array, u: Array, dt: float) -> None:
    """Moves each row of `points` on by `dt`, in place.

    If any row is too stiff for Runge-Kutta 4, all go to the stiff solver, so that differences
    between rows are still derivatives.
    """
    if dt == 0:
        return
    order, explicit = layout[STATES] + layout[LAGS], layout[RUNGE_KUTTA]
    if layout[METHOD] == STIFF or not call_solver(explicit, layout, theta, points, u, dt):
        call_solver(layout[STIFF_SOLVER], layout, theta, points, u, dt)
    rates = layout[RATES]
    size = order + layout[ESTIMATED] + rates
    for row in range(len(points)):
        for i in range(size - rates, size):
            points[row, i - rates] += points[row, i] * dt


@inlined
def _evaluate(
    layout: Layout, equations: int, points: Array, row: int, u: Array, cells: Any, free: int
) -> int:
    """Calls equations at a point, using `cells` from `free` on. Returns where the results are."""
    nx, nu = layout[STATES], layout[INPUTS]
    for i in range(nx):
        cells[free + i] = points[row, i]
    for i in range(nu):
        settled = settled_at(layout, cells, 0, u[i], i)
        cells[free + nx + i] = points[row, nx + i] if layout[LAGS] else settled
    if layout[equations]:
        call(layout[equations], cells, free, free + nx, 0, free + nx + nu)
    return int(free + nx + nu)


@in_place
def slopes(layout: Layout, theta: Array, points: Array, u: Array, out: Array) -> None:
    """Writes to each row of `out` what the plant's `dynamics` gives in that row of `points`."""
    cells = stack(theta.size + layout[INPUTS] + 2 * layout[STATES])
    for i in range(theta.size):
        cells[i] = theta[i]
    for row in range(len(points)):
        set_estimates(layout, points, row, 0.0, cells, 0)
        results = _evaluate(layout, DYNAMICS, points, row, u, cells, theta.size)
        for i in range(layout[STATES]):
            out[row, i] = cells[results + i]


@in_place
def observe_points(layout: Layout, theta: Array, points: Array, u: Array, out: Array) -> None:
    """Writes to each row of `out` the readings in that row of `points`."""
    nx, nu, ny = layout[STATES], layout[INPUTS], layout[OUTPUTS]
    gain = layout[TRIMS] + 3 * nu
    cells = stack(theta.size + nx + nu + layout[MEASURED])
    for i in range(theta.size):
        cells[i] = theta[i]
    for row in range(len(points)):
        set_estimates(layout, points, row, 0.0, cells, 0)
        _evaluate(layout, MEASURE, points, row, u, cells, theta.size)
        for i in range(ny):
            value = cells[theta.size + layout[HEADER + i]]
            out[row, i] = (1.0 + cells[gain + i]) * value + cells[gain + ny + i]


@in_place
def advance(layout: Layout, theta: Vector, z: Vector, u: Vector, dt: float, out: Vector) -> None:
    """Writes to `out` the state `dt` later. `out` may be `z`."""
    point = shaped(stack(z.size), (1, z.size))
    for i in range(z.size):
        point[0, i] = z[i]
    advance_points(layout, theta, point, u, dt)
    for i in range(z.size):
        out[i] = point[0, i]


@in_place
def observe(layout: Layout, theta: Vector, z: Vector, u: Vector, out: Vector) -> None:
    """Writes to `out` the readings in state `z`, with `u` the command that led to it."""
    point = shaped(stack(z.size), (1, z.size))
    reading = shaped(stack(out.size), (1, out.size))
    for i in range(z.size):
        point[0, i] = z[i]
    observe_points(layout, theta, point, u, reading)
    for i in range(out.size):
        out[i] = reading[0, i]


@inlined
def perturb(z: Array, points: Array) -> None:
    """Writes a row for each element of `z`, with that element nudged, and then `z` itself."""
    for row in range(z.size + 1):
        for i in range(z.size):
            points[row, i] = z[i] + nudge(z[i]) if i == row else z[i]


@inlined
def _differentiate(z: Array, images: Array, out: Array, jacobian: Array) -> None:
    for j in range(z.size):
        per_step = 1 / nudge(z[j])
        for i in range(out.size):
            jacobian[i, j] = (images[j, i] - images[z.size, i]) * per_step
    for i in range(out.size):
        out[i] = images[z.size, i]


@kernel
def advance_jacobian(
    layout: Layout, theta: Array, z: Array, u: Array, dt: float, out: Array, jacobian: Array
) -> None:
    """`advance`, and its derivative by `z` from forward differences. `out` may be `z`."""
    points = np.empty((z.size + 1, z.size))
    perturb(z, points)
    advance_points(layout, theta, points, u, dt)
    _differentiate(z, points, out, jacobian)


@kernel
def observe_jacobian(
    layout: Layout, theta: Array, z: Array, u: Array, out: Array, jacobian: Array
) -> None:
    """`observe`, and its derivative by `z` from forward differences."""
    points, readings = np.empty((z.size + 1, z.size)), np.empty((z.size + 1, out.size))
    perturb(z, points)
    observe_points(layout, theta, points, u, readings)
    _differentiate(z, readings, out, jacobian)
