"""Lasting steps in a reading that the model does not make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators.calibration.predictor import undisturbed
from estimators.calibration.priors import roughness
from estimators.calibration.search import Search
from plants.model import Array

SIDE = 5
"""A step is the change between the medians of this many rows on either side."""
SURPRISE = 5.0
"""The least one-step error at a jump, in sd."""


@dataclass(frozen=True)
class Jump:
    time: float = 0.0
    size: float = 0.0
    prominence: float = 0.0
    """The size over the sd of the sensor's other steps."""


@np.errstate(over="ignore", invalid="ignore")  # An unstable plant's free run has no bounds.
def largest_jumps(search: Search) -> list[Jump]:
    """Each sensor's largest. A robust fit shrugs one off as a single outlier."""
    record = search.predictor.record
    simulated, _ = search.predictor.predict(undisturbed(search.values))
    simulated[record.held_commands()[1] | np.isnan(record.u).any(axis=1)] = np.nan
    columns = zip(record.y.T, simulated.T, search.errors.standardised.T, strict=True)
    return [_largest(record.time, *sensor) for sensor in columns]


def _largest(time: Array, readings: Array, simulated: Array, errors: Array) -> Jump:
    read = ~np.isnan(readings)
    if read.sum() < 10 * SIDE or not np.ptp(readings[read]):
        return Jump()
    time, readings, simulated = time[read], readings[read], simulated[read]
    steps, moves = _steps(readings - simulated), _steps(simulated)
    # A free run may wander off by itself, so three things must hold: the filter was surprised
    # in the same direction, the reading did move, and the model did not move much further.
    near = sliding_window_view(errors[read], 2 * SIDE)[:, SIDE - 2 : SIDE + 3]
    surprised = np.max(near * np.sign(steps)[:, None], axis=1) > SURPRISE
    real = (
        surprised & (np.abs(steps) < 2 * np.abs(steps + moves)) & (np.abs(moves / 4) < abs(steps))
    )
    if not real.any():
        return Jump()
    usual = max(1.4826 * float(np.nanmedian(np.abs(steps))), roughness(readings))
    at = np.argmax(np.where(real, np.abs(steps), 0.0))
    return Jump(float(time[at + SIDE]), float(steps[at]), abs(float(steps[at])) / usual)


def _steps(signal: Array) -> Array:
    medians = np.median(sliding_window_view(signal, SIDE), axis=1)
    return np.asarray(medians[SIDE:] - medians[:-SIDE])
