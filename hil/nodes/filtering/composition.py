"""The papers' names for filters, each a point rule and an adaptation, with options to vary them."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from drivers import InputError
from estimators import filters
from estimators.filters import Filter
from estimators.filters.adaptations import Adaptation
from estimators.filters.rules import Rule
from estimators.filters.systems import System
from hil.bench.config.options import call_with_options
from hil.nodes.filtering.base import FilterNode
from plants.model import Model

FilterName = Literal["ekf", "ukf", "aukf", "faukf", "stukf", "sckf", "stsckf"]
AdaptationName = Literal["fading", "fuzzy-fading", "strong-tracking", "sriyananda", "yoshimura"]

_ADAPTATIONS: dict[AdaptationName, type[Adaptation]] = {
    "fading": filters.Fading,
    "fuzzy-fading": filters.FuzzyFading,
    "strong-tracking": filters.StrongTracking,
    "sriyananda": filters.Sriyananda,
    "yoshimura": filters.Yoshimura,
}
_FILTERS: dict[FilterName, tuple[Rule, AdaptationName | None]] = {
    "ekf": (filters.Linearised(), None),
    "ukf": (filters.Unscented(), None),
    "aukf": (filters.Unscented(), "fading"),
    "faukf": (filters.Unscented(), "fuzzy-fading"),
    "stukf": (filters.Unscented(), "strong-tracking"),
    "sckf": (filters.Cubature(), None),
    "stsckf": (filters.Cubature(), "strong-tracking"),
}


@dataclass(kw_only=True)
class ComposedNode(FilterNode):
    """`adaptation` replaces the filter's own, and `tuning` holds the adaptation's arguments."""

    kappa: float | None = None
    adaptation: AdaptationName | None = None
    tuning: dict[str, float | list[float] | list[str]] = field(default_factory=dict)
    filter: FilterName = field(init=False)
    """An option of the nodes that build on a filter; fixed by the type of a plain estimator."""

    def initialise(self, settings: dict[str, Any]) -> None:
        self.estimator = self.compose(self.model, settings)

    def compose(self, model: Model | System, settings: dict[str, Any]) -> Filter:
        rule, usual = _FILTERS[self.filter]
        if self.kappa is not None:
            if not isinstance(rule, filters.Unscented):
                raise InputError(f"kappa belongs to unscented filters; {self.filter} takes none")
            rule = filters.Unscented(self.kappa)
        adaptation = self._adaptation(self.adaptation or usual, settings)
        return Filter(model, rule=rule, adaptation=adaptation, **settings)

    def _adaptation(self, kind: AdaptationName | None, start: dict[str, Any]) -> Adaptation | None:
        if kind is None:
            if self.tuning:
                raise InputError("tuning needs an adaptation to tune; add `adaptation`")
            return None
        defaults: dict[str, Any] = {}
        if kind == "yoshimura":
            defaults = {"parameters": list(self.estimate)}
        elif kind == "fuzzy-fading":
            rest = self.model.observe(self.model.initial_state())
            defaults = {"mean": rest, "sd": 2 * np.sqrt(start["measurement_noise"])}
        built: Adaptation = call_with_options(_ADAPTATIONS[kind], defaults | self.tuning)
        return built


Ekf, Ukf, Aukf, Faukf, Stukf, Sckf, Stsckf = (
    type(name.title(), (ComposedNode,), {"filter": name, "__module__": __name__})
    for name in _FILTERS
)
