"""An extended Kalman filter for one hypothesis, which takes outliers and saturation in its stride.

State `k` of the filter adds to element `wiring[PLACE, k]` of the model's point, or is the rate of
state `wiring[FEEDS, k]`; −1 stands for neither. Derivatives are taken by the `wanted` elements of
the point, and written to `slopes`, where a `GlrDetector` finds them too. `work` has room
for two matrices, each with a row for every point.
"""

import math

from estimators.filters.kernels import correct_channel, project_channel, propagate
from estimators.switching import allow_for_timing
from plants.model.jit import in_place, inlined, subroutine
from plants.model.kernels import (
    LAGS,
    STATES,
    IndexMatrix,
    Layout,
    Matrix,
    Vector,
    advance_points,
    observe_points,
)
from plants.model.native import TIME, matrix, shaped, stack

PLACE, FEEDS = range(2)
REST, DELTA, CEILING = range(3)
# The rows of `channels`, which has a column for each sensor.
NOMINAL, LOW, HIGH, MARGIN, NOISE, LEAST, AVERAGED = range(7)
STREAK, INNOVATION, EXPLAINED, SPREAD, SCORE = range(7, 12)

OUTLIER_SHARE = 0.01
OUTLIER_WIDTH = 5.0
LONGEST_AVERAGE = 1000.0
LAST_COMMAND = 12.0
"""How much more the last of some unseen commands varies than their mean."""


@inlined
def normal_score(innovation: float, spread: float, nominal: float) -> float:
    """The log density of an innovation, less that of a perfect fit at the nominal noise."""
    return -0.5 * (innovation * innovation / spread + math.log(spread / nominal))


@inlined
def outlier_score(innovation: float, spread: float, nominal: float) -> float:
    """As `normal_score`, for the rare outliers, which follow Cauchy's distribution."""
    width = OUTLIER_WIDTH * OUTLIER_WIDTH * spread
    density = math.sqrt(2 * nominal * width / math.pi) / (width + innovation * innovation)
    return math.log(OUTLIER_SHARE * density + 1e-300)


@in_place
def locate(table: Matrix, wiring: IndexMatrix, z: Vector, point: Vector) -> None:
    """Writes the model's point for the filter's state `z`."""
    for i in range(point.size):
        point[i] = table[REST, i]
    for k in range(z.size):
        if wiring[PLACE, k] >= 0:
            point[wiring[PLACE, k]] += z[k]


@subroutine
def _perturb(
    table: Matrix,
    wiring: IndexMatrix,
    wanted: Layout,
    z: Vector,
    u: Vector,
    order: int,
    points: Matrix,
) -> None:
    """Writes a point for each wanted element, with that one perturbed, then the point itself."""
    count, width = wanted.size, table.shape[1]
    locate(table, wiring, z, points[count])
    for row in range(count):
        for i in range(width):
            points[row, i] = points[count, i]
        at = wanted[row]
        command = u[at - order] if 0 <= at - order < u.size else 0.0
        # At a full tank or a saturated pump, only a step inwards shows any effect.
        blocked = points[row, at] + command + table[DELTA, at] > table[CEILING, at]
        points[row, at] += -table[DELTA, at] if blocked else table[DELTA, at]


@in_place
def predict(
    layout: Layout,
    theta: Vector,
    work: Matrix,
    table: Matrix,
    wiring: IndexMatrix,
    wanted: Layout,
    z: Vector,
    covariance: Matrix,
    disturbance: Matrix,
    u: Vector,
    command_sd: Vector,
    earlier: Vector,
    leading: Matrix,
    dt: float,
    slopes: Matrix,
    transition: Matrix,
) -> None:
    """Moves z and P on by `dt` under commands `u`, whose sd is `command_sd`. Writes F.

    `earlier` is empty, or the commands that held until some unknown time within the step.
    Each row of `leading` has commands that came before `u`, and then for how long they held.
    """
    n, order = z.size, layout[STATES] + layout[LAGS]
    for k in range(n):
        if wiring[FEEDS, k] >= 0:
            z[wiring[FEEDS, k]] += z[k] * dt
    last, width = wanted.size, table.shape[1]
    points, others = matrix(work, 0, last + 1, width), matrix(work, 1, last + 1, width)
    steps, difference = stack(last), shaped(stack(order), (order,))
    _perturb(table, wiring, wanted, z, u, order, points)
    for row in range(last):
        steps[row] = points[row, wanted[row]] - points[last, wanted[row]]
    end, left = theta[TIME], dt
    for part in range(len(leading)):
        left -= leading[part, -1]
        theta[TIME] = end - left
        advance_points(layout, theta, points, leading[part], leading[part, -1])
    theta[TIME] = end
    advance_points(layout, theta, points, u, left)
    if earlier.size:
        _perturb(table, wiring, wanted, z, u, order, others)
        advance_points(layout, theta, others, earlier, dt)
        for i in range(order):
            difference[i] = points[last, i] - others[last, i]
            for row in range(last + 1):
                points[row, i] = (points[row, i] + others[row, i]) / 2
    for i in range(order):
        z[i] = points[last, i]
        for row in range(last):
            slopes[i, wanted[row]] = (points[row, i] - z[i]) / steps[row]
    for i in range(n):
        for k in range(n):
            if wiring[FEEDS, k] >= 0:
                transition[i, k] = transition[i, wiring[FEEDS, k]] * dt + (i == k)
            elif i < order and wiring[PLACE, k] >= 0:
                transition[i, k] = slopes[i, wiring[PLACE, k]]
            else:
                transition[i, k] = i == k
    propagate(covariance, transition, disturbance, dt)
    if earlier.size:
        allow_for_timing(covariance, transition, difference)
    for j in range(u.size):
        if command_sd[j] > 0:
            for i in range(order):
                effect = slopes[i, order + j] * command_sd[j] * command_sd[j]
                for k in range(order):
                    covariance[i, k] += effect * slopes[k, order + j]
                # The unseen commands need not have been constant.
                extra = 0.25 if i < layout[STATES] else LAST_COMMAND
                covariance[i, i] += effect * slopes[i, order + j] * extra


@in_place
def correct(
    layout: Layout,
    theta: Vector,
    work: Matrix,
    table: Matrix,
    wiring: IndexMatrix,
    wanted: Layout,
    z: Vector,
    covariance: Matrix,
    u: Vector,
    command_sd: Vector,
    y: Vector,
    patience: int,
    channels: Matrix,
    slopes: Matrix,
    gains: Matrix,
) -> float:
    """Corrects z and P with one reading after another; returns their log likelihood.

    An outlier gets no gain. After `patience` of them in a row, P is opened up to follow them.
    """
    n, order = z.size, layout[STATES] + layout[LAGS]
    last = wanted.size
    points, readings = matrix(work, 0, last + 1, table.shape[1]), matrix(work, 1, last + 1, y.size)
    _perturb(table, wiring, wanted, z, u, order, points)
    observe_points(layout, theta, points, u, readings)
    for row in range(last):
        step = points[row, wanted[row]] - points[last, wanted[row]]
        for j in range(y.size):
            slopes[j, wanted[row]] = (readings[row, j] - readings[last, j]) / step
    moved, cross, slope = shaped(stack(n), (n,)), shaped(stack(n), (n,)), shaped(stack(n), (n,))
    for i in range(n):
        moved[i] = 0.0
    total = 0.0
    for j in range(y.size):
        expected = readings[last, j]
        for k in range(n):
            slope[k] = slopes[j, wiring[PLACE, k]] if wiring[PLACE, k] >= 0 else 0.0
            expected += slope[k] * moved[k]
            gains[j, k] = 0.0
        explained = of_state = project_channel(covariance, slope, cross)
        for i in range(u.size):
            explained += LAST_COMMAND * (slopes[j, order + i] * command_sd[i]) ** 2
        spread, nominal = explained + channels[NOISE, j], channels[NOMINAL, j]
        innovation = y[j] - expected
        channels[INNOVATION, j] = math.nan
        channels[EXPLAINED, j], channels[SPREAD, j] = explained, spread
        if not math.isfinite(y[j]):
            continue
        # At the end of its range a sensor clips its noise, and says only "this far or further".
        margin = channels[MARGIN, j]
        low, high = channels[LOW, j] + margin, channels[HIGH, j] - margin
        emptied = expected < low and channels[LOW, j] - 2 * margin < y[j] < low + 2 * margin
        filled = expected > high and high - 2 * margin < y[j] < channels[HIGH, j] + 2 * margin
        if (emptied or filled) and (explained < nominal or abs(innovation) > margin):
            total -= margin * margin / (8 * nominal)
            continue
        normal = normal_score(innovation, spread, nominal)
        score = max(normal, outlier_score(innovation, spread, nominal)) if normal < -4 else normal
        channels[INNOVATION, j], channels[SCORE, j] = innovation, score
        total += score
        if channels[AVERAGED, j] > 0:
            channels[AVERAGED, j] = min(channels[AVERAGED, j] + 1, LONGEST_AVERAGE)
            surprise = min(innovation * innovation / spread, 9.0) - 1
            rate = channels[NOISE, j] / spread / channels[AVERAGED, j]
            channels[NOISE, j] = max(channels[NOISE, j] * (1 + rate * surprise), channels[LEAST, j])
        if score == normal:
            channels[STREAK, j] = 0
            for i in range(n):
                gains[j, i] = cross[i] / spread
            correct_channel(
                moved, covariance, slope, cross, innovation, of_state, spread - of_state
            )
        else:
            channels[STREAK, j] += 1
            if channels[STREAK, j] >= patience:
                seen = 0.0
                for i in range(order):
                    seen += slopes[j, i] ** 2 * covariance[i, i]
                for i in range(order):
                    if slopes[j, i] != 0 and seen > 0:
                        covariance[i, i] *= 1 + min(innovation * innovation / seen, 1e8)
    for i in range(n):
        z[i] += moved[i]
    return total
