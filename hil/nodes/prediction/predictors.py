"""The predictors of Tian, Cao and Chen (2011), and of Du, Li, Zheng and Mao (2014)."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from drivers import InputError
from estimators.forecasting import LimitPredictor, ParameterPredictor, PseudoFaultModel
from hil.bench.config.section import Positive, Share
from hil.nodes.filtering.composition import ComposedNode, FilterName
from hil.nodes.node import Diagnosis, Prognosis
from plants.model import Array


@dataclass(kw_only=True)
class LimitPredictorNode(ComposedNode):
    """Warns if a sensor will pass its `low` or `high` within `horizon` steps, commands held.

    The drifts wander as `PseudoFaultModel.process_noise` says, with this `ramp_time`.
    """

    filter: FilterName = "faukf"
    low: dict[str, float] = field(default_factory=dict)
    high: dict[str, float] = field(default_factory=dict)
    horizon: Annotated[int, Field(ge=1, le=10_000)] = 50
    ramp_time: Positive = 60.0

    def initialise(self, settings: dict[str, Any]) -> None:
        if not (self.low or self.high):
            raise InputError("give a limit to warn of, such as high = { temp = 393 }")
        model, known = PseudoFaultModel(self.model), len(self.model.state_names)
        noise = model.process_noise(self.period, self.ramp_time)
        noise[:known] = settings["process_noise"]
        state, covariance = model.initial_state(), np.diag(noise * self.period)
        state[:known], covariance[:known, :known] = settings["state"], settings["covariance"]
        wider = {"state": state, "covariance": covariance, "process_noise": noise}
        self.estimator = tracker = self.compose(model, settings | wider)
        self._predictor = LimitPredictor(
            tracker, low=self.low, high=self.high, horizon=self.horizon
        )

    def update(self, y: Array, u: Array, dt: float) -> Prognosis:
        signals = self.residuals(self.filtered(y, u, dt))
        forecast = self._predictor.forecast(dt=self.period)
        for name, value in zip(self.model.output_names, forecast.readings[-1], strict=True):
            signals[f"forecast.{name}"] = float(value)
        if adaptation := self._predictor.filter.adaptation:
            signals["fading"] = adaptation.factor
        return Prognosis(forecast.warning, time_to_limit=forecast.time_to_limit, signals=signals)


@dataclass(kw_only=True)
class ParameterPredictorNode(ComposedNode):
    """Predicts what `estimate` names, `steps` ahead; those past `low` or `high` are candidates."""

    filter: FilterName = "stsckf"
    low: dict[str, float] = field(default_factory=dict)
    high: dict[str, float] = field(default_factory=dict)
    steps: Annotated[int, Field(ge=0, le=1000)] = 3
    order: Annotated[int, Field(ge=1, le=100)] = 3
    forgetting: Share = 0.9

    def initialise(self, settings: dict[str, Any]) -> None:
        if not self.estimate:
            raise InputError("name a parameter and its sd, such as estimate = { fouling = 0.01 }")
        self._predictor = ParameterPredictor(
            self.compose(self.model, settings),
            steps=self.steps,
            order=self.order,
            forgetting=self.forgetting,
            low=self.low,
            high=self.high,
        )

    def update(self, y: Array, u: Array, dt: float) -> Diagnosis:
        forecast = self._predictor.step(y, u, dt)
        ahead = dict(zip(self.model.state_names, forecast.state.tolist(), strict=True))
        return Diagnosis(
            forecast.alarm,
            forecast.exceeded,
            sizes={name: ahead[name] for name in forecast.exceeded},
            signals={f"predicted.{name}": ahead[name] for name in self.estimate},
        )
