"""Lasting steps in a reading that the model does not make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators.calibration.predictor import Predictor, Values, undisturbed
from estimators.calibration.priors import roughness
from plants.model import Array

SIDE = 5
"""A step is the change between the medians of this many rows on either side."""


@dataclass(frozen=True)
class Jump:
    time: float = 0.0
    size: float = 0.0
    prominence: float = 0.0
    """The size over the sd of the sensor's other steps."""


def largest_jumps(predictor: Predictor, values: Values) -> list[Jump]:
    """Each sensor's largest. A robust fit shrugs one off as a single outlier."""
    record = predictor.record
    simulated, _ = predictor.predict(undisturbed(values))
    simulated[record.held_commands()[1] | np.isnan(record.u).any(axis=1)] = np.nan
    return [_largest(record.time, *pair) for pair in zip(record.y.T, simulated.T, strict=True)]


def _largest(time: Array, readings: Array, simulated: Array) -> Jump:
    read = ~np.isnan(readings)
    if read.sum() < 10 * SIDE:
        return Jump()
    time, readings, simulated = time[read], readings[read], simulated[read]
    steps = _steps(readings - simulated)
    known = np.abs(steps[~np.isnan(steps)])
    if not known.size or not np.ptp(readings):
        return Jump()
    usual = max(1.4826 * float(np.median(known)), roughness(readings))
    # Where the model itself moves much further, the step is an error of degree.
    steps = np.where(np.abs(steps) > np.abs(_steps(simulated)) / 4, steps, 0.0)
    at = np.argmax(np.abs(steps))
    return Jump(float(time[at + SIDE]), float(steps[at]), abs(float(steps[at])) / usual)


def _steps(signal: Array) -> Array:
    medians = np.median(sliding_window_view(signal, SIDE), axis=1)
    return np.asarray(medians[SIDE:] - medians[:-SIDE])
