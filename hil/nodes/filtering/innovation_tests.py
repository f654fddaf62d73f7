"""Detection by testing a healthy filter's recent innovations."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimators import innovations
from hil.bench.config.section import Share
from hil.nodes.filtering.composition import ComposedNode, FilterName
from hil.nodes.node import Diagnosis
from plants.model import Array

TestName = Literal["mean", "whiteness", "covariance", "chi-square"]

_TESTS: dict[TestName, type[innovations.InnovationTest]] = {
    "mean": innovations.MeanTest,
    "whiteness": innovations.WhitenessTest,
    "covariance": innovations.CovarianceTest,
    "chi-square": innovations.ChiSquareTest,
}


@dataclass(kw_only=True)
class InnovationTests(ComposedNode):
    """Alarms while any of the `tests` rejects the last `window` samples. It names no fault.

    Each test's signal is its statistic over its threshold, and `statistic` is the largest.
    `significance` is for one window, and there is a new window at every step.
    """

    filter: FilterName = "ekf"
    tests: list[TestName] = field(default_factory=lambda: list(_TESTS))
    window: Annotated[int, Field(ge=10, le=100_000)] = 60
    significance: Share = 1e-7

    def initialise(self, settings: dict[str, Any]) -> None:
        super().initialise(settings)
        self._tests = {name: _TESTS[name](self.significance) for name in self.tests}
        self._recent = np.full((self.window, len(self.model.output_names)), np.nan)

    def update(self, y: Array, u: Array, dt: float) -> Diagnosis:
        innovation = self.filtered(y, u, dt)
        self._recent = np.vstack([self._recent[1:], innovation.whitened])
        verdicts = {name: test(self._recent) for name, test in self._tests.items()}
        alarm = any(verdict.rejected for verdict in verdicts.values())
        levels = {name: v.statistic / v.threshold for name, v in verdicts.items()}
        signals = self.residuals(innovation) | levels
        signals |= {"statistic": max(levels.values(), default=0.0), "threshold": 1.0}
        return Diagnosis(alarm, ["unknown"] if alarm else [], signals=signals)
