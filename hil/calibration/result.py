"""What a calibration found."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.calibration import Fit, Record, Replay
from hil.config.bench import Bench
from plants.model import Array

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Calibration:
    bench: Bench
    """The calibrated bench."""
    fit: Fit
    source: str
    record: Record
    held_from: int
    """The first row that the trial fit did not see."""
    before: Replay
    after: Replay
    """The record as the trial fit predicts it."""
    warnings: list[str]
    """Reasons to think that the log is not healthy."""
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """Plain data, as `hil calibrate --json` prints it."""
        fit, time = self.fit, self.record.time
        thresholds = {
            name: node.options["threshold"]
            for name, node in self.bench.nodes.items()
            if node.type == "diagnoser"
        }
        return {
            "format": FORMAT,
            "bench": self.bench.name,
            "log": self.source,
            "rows": len(time),
            "duration": float(time[-1] - time[0]),
            "healthy": not self.warnings,
            "warnings": self.warnings,
            "notes": self.notes,
            "parameters": {name: self._parameter(name) for name in fit.sd},
            "undetermined": fit.undetermined,
            "noise": {
                y.name: {
                    "value": y.noise,
                    "sd": fit.noise_sd[y.name],
                    "unit": y.unit,
                    "prior": prior.noise,
                    "correlation": fit.colour[y.name],
                }
                for y, prior in zip(fit.plant.outputs, fit.prior.outputs, strict=True)
            },
            "disturbance": {
                x.name: {"value": x.disturbance, "unit": x.unit, "prior": prior.disturbance}
                for x, prior in zip(fit.plant.states, fit.prior.states, strict=True)
            },
            "thresholds": thresholds,
            "held_back": {
                "start": float(time[self.held_from]),
                "sensors": {y.name: self._errors(i) for i, y in enumerate(fit.plant.outputs)},
            },
        }

    def _parameter(self, name: str) -> dict[str, Any]:
        fit = self.fit
        return {
            "value": fit.plant.all_parameters[name].value,
            "sd": fit.sd[name],
            "unit": fit.plant.all_parameters[name].unit,
            "prior": fit.prior.all_parameters[name].value,
            "prior_sd": fit.prior_sd[name],
            "determined": name not in fit.undetermined,
            "tied_to": fit.tied_to(name),
        }

    def _errors(self, sensor: int) -> dict[str, Any]:
        def rmse(model: Array) -> float:
            error = (self.record.y - model)[self.held_from :, sensor]
            error = error[np.isfinite(error)]
            return math.hypot(*error) / math.sqrt(error.size) if error.size else math.nan

        return {
            "unit": self.fit.plant.outputs[sensor].unit,
            "prediction_rmse": rmse(self.after.predicted),
            "prediction_rmse_before": rmse(self.before.predicted),
            "simulation_rmse": rmse(self.after.simulated),
            "simulation_rmse_before": rmse(self.before.simulated),
        }
