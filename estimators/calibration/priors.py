"""What is believed about a plant before the fit."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from estimators.calibration.predictor import Key, Predictor
from estimators.calibration.record import Record
from estimators.calibration.search import Unknown
from estimators.errors import EstimationError
from plants.model import Array, Output, Plant
from plants.model.plant import require_known

STATED, GUESSED = 1.5, 3.0
"""The sd of the log of a noise level that the plant states, and of one that it does not."""


def parameter_priors(plant: Plant, uncertain: Mapping[str, float]) -> list[Unknown]:
    known = {p.name: p for p in (*plant.parameters, *plant.trim_parameters)}
    require_known("parameter", uncertain, known)
    for name, sd in uncertain.items():
        if not 0 < sd < math.inf:
            raise EstimationError(f"the sd of {name} must be above 0, not {sd}")
    return [
        Unknown(("parameters", name), known[name].value, sd, known[name].low, known[name].high)
        for name, sd in uncertain.items()
    ]


def physics_priors(predictor: Predictor, uncertain: Mapping[str, float]) -> list[Unknown]:
    """The uncertain parameters, then the initial state."""
    return parameter_priors(predictor.plant, uncertain) + [
        Unknown(("initial", x.name), predictor.start["initial", x.name], reach, x.low, x.high)
        for x, reach in zip(predictor.plant.states, predictor.reach, strict=True)
    ]


def noise_priors(plant: Plant, record: Record) -> list[Unknown]:
    return [_noise_prior(y, column) for y, column in zip(plant.outputs, record.y.T, strict=True)]


def colour_priors(plant: Plant) -> list[Unknown]:
    return [Unknown(("colour", y.name), 0.0, 0.3, 0.0, 0.95) for y in plant.outputs]


def disturbance_priors(predictor: Predictor) -> list[Unknown]:
    priors = []
    for x, reach in zip(predictor.plant.states, predictor.reach, strict=True):
        most = reach / math.sqrt(predictor.record.period)
        mean, sd = (x.disturbance, STATED) if x.disturbance else (1e-4 * most, GUESSED)
        priors.append(Unknown(("disturbance", x.name), mean, sd, mean / 1e3, max(most, 1e3 * mean)))
    return priors


def roughness(column: Array) -> float:
    """The noise that the readings' second differences show, and no less than their rounding."""
    readings = column[~np.isnan(column)]
    bends = np.abs(np.diff(readings, 2))
    return max(1.4826 * float(np.median(bends)) / math.sqrt(6), _rounding(readings))


def _rounding(readings: Array) -> float:
    steps = np.diff(np.unique(readings))
    return float(max(steps.min() / math.sqrt(12), 1e-6 * steps.sum())) if steps.size else 0.0


def _noise_prior(sensor: Output, column: Array) -> Unknown:
    key: Key = ("noise", sensor.name)
    readings = column[~np.isnan(column)]
    if len(readings) < 3 or not np.ptp(readings):  # Nothing to go by: keep what the plant states.
        stated = sensor.noise or 1e-3 * (np.abs(readings).max(initial=0) or 1.0)
        return Unknown(key, stated, STATED, stated, 1e3 * stated)
    return Unknown(key, roughness(readings), STATED, _rounding(readings), 10 * np.ptp(readings))
