"""Filters on the whole nonlinear plant, each answering with its estimate."""

from dataclasses import dataclass
from typing import Any, ClassVar

from estimators.filters import SuboptimalFilter
from hil.config.section import Share
from hil.nodes.filtering.composition import ComposedNode, FilterName
from hil.nodes.filtering.tracking import TrackingNode
from hil.nodes.node import Estimate
from plants.model import Array


class Ekf(ComposedNode):
    name: ClassVar[FilterName] = "ekf"

    def begin(self, settings: dict[str, Any]) -> None:
        self._filter = self.compose(self.name, self.model, settings)

    def track(self, y: Array, u: Array, dt: float) -> Estimate:
        return self.filtered(self._filter, y, u, dt)


class Ukf(Ekf):
    name = "ukf"


class Aukf(Ekf):
    name = "aukf"


class Faukf(Ekf):
    name = "faukf"


class Stukf(Ekf):
    name = "stukf"


class Sckf(Ekf):
    name = "sckf"


class Stsckf(Ekf):
    name = "stsckf"


@dataclass(kw_only=True)
class Suboptimal(TrackingNode):
    rate: Share = 0.05

    def begin(self, settings: dict[str, Any]) -> None:
        self._filter = SuboptimalFilter(self.model, rate=self.rate, **settings)

    def track(self, y: Array, u: Array, dt: float) -> Estimate:
        return self.filtered(self._filter, y, u, dt)
