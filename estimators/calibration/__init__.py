"""Fits a plant's parameters and noise levels to a record of healthy operation."""

from estimators.calibration.fitting import Criterion, Fit, fit
from estimators.calibration.health import health_warnings
from estimators.calibration.record import Record
from estimators.calibration.validation import Replay, replay

__all__ = ["Criterion", "Fit", "Record", "Replay", "fit", "health_warnings", "replay"]
