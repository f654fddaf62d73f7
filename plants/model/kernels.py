"""The compiled primitives that run any model: integrate, observe and their Jacobians.

A model reaches a kernel as two arrays, which `Model` builds:

- `layout` (int64): the header below, the state behind each output, then the place in `theta` of
  each estimated parameter.
- `theta` (float64): the equations' parameters, the trims, the lower and upper bounds of states
  and of inputs, then the longest integration step.

The state vector `z` is the plant's states, the positions of lagging actuators, the estimated
parameters, then the rates of the last few of those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[np.float64]
Layout = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

DYNAMICS, MEASURE, DISCRETE, STATES, INPUTS, OUTPUTS, PARAMETERS, LAGS, ESTIMATED, RATES = range(10)
HEADER = 10


def kernel(function: Function) -> Function:
    """Compiles a function on first use, and caches it on disk."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def _call_at(typing_context, address, work, x, u, p, out):  # type: ignore[no-untyped-def]
    """Calls the C function at `address` on four offsets into the array `work`."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[1])(context, builder, args[1]).data
        c_type = ir.FunctionType(ir.VoidType(), [data.type] * 4)
        function = builder.inttoptr(args[0], c_type.as_pointer())
        builder.call(function, [builder.gep(data, [offset]) for offset in args[2:]])

    return numba.void(numba.int64, work, *[numba.intp] * 4), codegen


_call = intrinsic(_call_at)


@kernel
def _workspace(layout: Layout, theta: Array, z: Array, dt: float, extra: int) -> Array:
    """`theta` with the estimated parameters as they are in mid-step, then `extra` free cells."""
    work = np.empty(theta.size + extra)
    for i in range(theta.size):
        work[i] = theta[i]
    first, count, rates = layout[STATES] + layout[LAGS], layout[ESTIMATED], layout[RATES]
    for i in range(count):
        drift = z[first + i + rates] * dt / 2 if i >= count - rates else 0.0
        work[layout[HEADER + layout[OUTPUTS] + i]] = z[first + i] + drift
    return work


@kernel
def demand(layout: Layout, theta: Array, command: float, i: int) -> float:
    """What actuator `i` settles at under a command."""
    nu, gain = layout[INPUTS], layout[PARAMETERS]
    low = gain + 3 * nu + 2 * layout[OUTPUTS] + 2 * layout[STATES]
    limited = _clip(command + theta[gain + nu + i], theta[low + i], theta[low + nu + i])
    return float((1.0 + theta[gain + i]) * limited)


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def advance(layout: Layout, theta: Array, z: Array, u: Array, dt: float, out: Array) -> None:
    """Writes to `out` the state `dt` later (Runge-Kutta 4). `out` may be `z`."""
    nx, nu, lags = layout[STATES], layout[INPUTS], layout[LAGS]
    work = _workspace(layout, theta, z, dt, nu + 3 * nx)
    delivered, stage = theta.size, theta.size + nu
    slope, total = stage + nx, stage + 2 * nx
    lag = layout[PARAMETERS] + 2 * nu
    low = lag + nu + 2 * layout[OUTPUTS]
    high = low + nx
    for i in range(z.size):
        out[i] = z[i]
    steps = 1 if layout[DISCRETE] else max(1, math.ceil(dt / theta[-1] - 1e-9))
    h = dt / steps
    for _ in range(steps):
        for i in range(nu):
            settled = demand(layout, work, u[i], i)
            work[delivered + i] = settled
            if lags:
                # Solved exactly and averaged over the step, so that no lag is too short.
                tau, gap = work[lag + i], out[nx + i] - settled
                out[nx + i] = settled
                if tau > 0 and h > 0:
                    decay = math.exp(-h / tau)
                    work[delivered + i] += gap * tau / h * (1 - decay)
                    out[nx + i] += gap * decay
        for i in range(nx):
            work[stage + i] = _clip(out[i], work[low + i], work[high + i])
            work[total + i] = 0.0
        for k in range(1 if layout[DISCRETE] else 4):
            _call(layout[DYNAMICS], work, stage, delivered, 0, slope)
            weight = 2.0 if k == 1 or k == 2 else 1.0
            reach = h if k == 2 else h / 2
            for i in range(nx):
                work[total + i] += weight * work[slope + i]
                ahead = out[i] + reach * work[slope + i]
                work[stage + i] = _clip(ahead, work[low + i], work[high + i])
        for i in range(nx):
            end = work[slope + i] if layout[DISCRETE] else out[i] + h / 6 * work[total + i]
            out[i] = _clip(end, work[low + i], work[high + i])
    rates = layout[RATES]
    for i in range(z.size - rates, z.size):
        out[i - rates] += out[i] * dt


@kernel
def observe(layout: Layout, theta: Array, z: Array, u: Array, out: Array) -> None:
    """Writes to `out` the readings in state `z`, with `u` the command that led to it."""
    nx, nu, ny = layout[STATES], layout[INPUTS], layout[OUTPUTS]
    work = _workspace(layout, theta, z, 0.0, nx + nu + ny)
    state, delivered, reading = theta.size, theta.size + nx, theta.size + nx + nu
    if layout[MEASURE]:
        for i in range(nx):
            work[state + i] = z[i]
        for i in range(nu):
            work[delivered + i] = z[nx + i] if layout[LAGS] else demand(layout, work, u[i], i)
        _call(layout[MEASURE], work, state, delivered, 0, reading)
    else:
        for i in range(ny):
            work[reading + i] = z[layout[HEADER + i]]
    gain = layout[PARAMETERS] + 3 * nu
    for i in range(ny):
        out[i] = (1.0 + work[gain + i]) * work[reading + i] + work[gain + ny + i]


@kernel
def _nudge(value: float) -> float:
    return 1e-7 * (abs(value) + 0.1)


@kernel
def advance_jacobian(
    layout: Layout, theta: Array, z: Array, u: Array, dt: float, out: Array, jacobian: Array
) -> None:
    """`advance`, and its derivative by `z` from forward differences. `out` may not be `z`."""
    advance(layout, theta, z, u, dt, out)
    moved = np.empty(z.size)
    for j in range(z.size):
        for i in range(z.size):
            moved[i] = z[i]
        step = _nudge(z[j])
        moved[j] += step
        advance(layout, theta, moved, u, dt, moved)
        for i in range(z.size):
            jacobian[i, j] = (moved[i] - out[i]) / step


@kernel
def observe_jacobian(
    layout: Layout, theta: Array, z: Array, u: Array, out: Array, jacobian: Array
) -> None:
    """`observe`, and its derivative by `z` from forward differences."""
    observe(layout, theta, z, u, out)
    moved, reading = z.copy(), np.empty(out.size)
    for j in range(z.size):
        step = _nudge(z[j])
        moved[j] += step
        observe(layout, theta, moved, u, reading)
        moved[j] = z[j]
        for i in range(out.size):
            jacobian[i, j] = (reading[i] - out[i]) / step
