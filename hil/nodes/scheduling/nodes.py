"""The scheduled filter as an estimator, and its bank of hypotheses as a diagnoser."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from estimators.scheduling import Bias, BiasIsolator, FusedModel, HypothesisBank, ScheduledFilter
from hil.bench.config.problems import require_one_of
from hil.bench.config.section import NonNegative, Positive
from hil.nodes.filtering.base import FilterNode
from hil.nodes.node import Context, Diagnosis
from plants.model import Array

Samples = Annotated[int, Field(ge=1)]


@dataclass(kw_only=True)
class ScheduledFilterNode(FilterNode):
    """Linearises the plant where the sensor `schedule`, by default its first, reads `points`."""

    points: Annotated[list[float], Field(min_length=1, max_length=50)]
    schedule: str | None = None
    # Local models hold at fixed parameters, so these are no options here.
    estimate: dict[str, Positive] = field(default_factory=dict, init=False)
    drift: dict[str, NonNegative] = field(default_factory=dict, init=False)

    def start(self, context: Context) -> None:
        plant = context.plant
        self.fused = FusedModel.of(plant, self.schedule or plant.outputs[0].name, self.points)
        super().start(context)

    def initialise(self, settings: dict[str, Any]) -> None:
        self.estimator = ScheduledFilter(self.fused, **settings)


@dataclass(kw_only=True)
class ScheduledBankNode(ScheduledFilterNode):
    """`hypotheses` gives each sensor bias and actuator offset to look for, with a telling size.

    By default they are all of the plant's, at their typical sizes. The rest is `BiasIsolator`'s.
    """

    hypotheses: dict[str, Positive] | None = None
    average: Samples = 20
    threshold: Positive = 5.0
    confirm: Samples = 120
    smallest: Positive = 0.2

    def initialise(self, settings: dict[str, Any]) -> None:
        # The isolator starts this filter anew after each fault, wherever the plant then is.
        vague = settings | {"covariance": 1e4 * settings["covariance"]}
        estimator, biases = ScheduledFilter(self.fused, **vague), self._biases()
        self._bank = HypothesisBank(estimator, biases)
        self._isolator = BiasIsolator(
            estimator,
            biases,
            average=self.average,
            threshold=self.threshold,
            confirm=self.confirm,
            smallest=self.smallest,
        )

    def update(self, y: Array, u: Array, dt: float) -> Diagnosis:
        outputs, shares = self.model.output_names, self._isolator.step(y, u, dt)
        signals = {f"residual.{name}": share for name, share in zip(outputs, shares, strict=True)}
        for name, residuals in self._bank.step(y, u, dt).items():
            signals |= {f"{name}.{y}": r for y, r in zip(outputs, residuals, strict=True)}
        sizes = {name: share * self._sizes[name] for name, share in self._isolator.faults.items()}
        candidates = ["+".join(sorted(sizes))] if sizes else []
        return Diagnosis(self._isolator.alarm, candidates, sizes=sizes, signals=signals)

    def _biases(self) -> dict[str, Bias]:
        sensors = [f"bias_{name}" for name in self.model.output_names]
        actuators = [f"offset_{name}" for name in self.model.input_names]
        library = self.model.plant.fault_library
        typical = {f.name: f.typical for f in library if f.name in (*sensors, *actuators)}
        self._sizes = typical if self.hypotheses is None else self.hypotheses
        for name in self._sizes:
            require_one_of("bias or offset", name, typical, "hypotheses")
        return {
            name: Bias(
                sensor=size * np.array([name == sensor for sensor in sensors]),
                actuator=size * np.array([name == actuator for actuator in actuators]),
            )
            for name, size in self._sizes.items()
        }
