"""Finds the sizes at which a fault becomes dangerous, and at which it is detected in time.

Neither need hold for every larger size: a large fault may do its harm before the alarm. So a ladder
of sizes is tried first, and then each step across which the effect changes is halved.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

from hil.bench.fault_catalogue import FaultType, has_size
from hil.studies.campaign.plan import FailureMode
from hil.studies.fmea.effects import Effect
from hil.studies.fmea.plan import FmeaPlan, distinct

_RUNGS, _RUNG_RATIO = 7, 3.0
_SMALLEST_SHARE = 1e-6
"""Of the largest size. The ladder grows down to this, while its lowest rung has an effect."""
_UNBOUNDED = 100.0
"""A fault that takes any size is searched up to this many times its listed one."""
_KEPT = ("violated", "dangerous", "in_time", "uncovered", "warning_time", "error", "command")
_ON_OR_OFF = ("link_freeze", "link_disconnect")


class SizeSearch:
    """For one fault and sign. Sizes here have no sign."""

    def __init__(
        self, mode: FailureMode, sign: int, largest: float, unit: str, resolution: float
    ) -> None:
        self._mode, self._sign, self._largest, self._unit = mode, sign, largest, unit
        self._resolution = resolution
        self.effects: dict[float, Effect] = {}

    def mode(self, size: float) -> FailureMode:
        return self._mode.sized(self._sign * size)

    def take(self, known: Iterable[tuple[FailureMode, Effect]]) -> None:
        """Those that are this fault at a size in its range need not be run again."""
        for mode, effect in known:
            size = self._sign * (mode.size or 0)
            if 0 < size <= self._largest and mode == self.mode(size):
                self.effects[size] = effect

    def wanted(self) -> list[float]:
        """The sizes to try next; none once it is done."""
        ladder = [
            self._largest,
            *(_short(self._largest / _RUNG_RATIO**k) for k in range(1, _RUNGS)),
        ]
        if untried := [size for size in ladder if size not in self.effects]:
            return untried
        tried = self._tried()
        sizes = [
            _short(math.sqrt(low * high))
            for (low, below), (high, above) in pairwise(tried)
            if _outcome(below) != _outcome(above) and high > low * (1 + self._resolution)
        ]
        if tried and any(_outcome(tried[0][1])) and tried[0][0] > _SMALLEST_SHARE * self._largest:
            sizes.append(_short(tried[0][0] / 10))
        return [size for size in sizes if size not in self.effects]

    def result(self) -> dict[str, Any]:
        tried, sign = self._tried(), self._sign
        return {
            "fault": self._mode.fault,
            "sign": sign,
            "ramp": self._mode.ramp,
            "unit": self._unit,
            "largest": sign * self._largest,
            "smallest_dangerous": next((sign * s for s, e in tried if e.dangerous), None),
            "smallest_detected": next((sign * s for s, e in tried if e.in_time), None),
            "bands": list(self._bands(tried)),
            "tried": [
                {"size": sign * size} | {key: getattr(self.effects[size], key) for key in _KEPT}
                for size in sorted(self.effects)
            ],
        }

    def _tried(self) -> list[tuple[float, Effect]]:
        return [(s, self.effects[s]) for s in sorted(self.effects) if not self.effects[s].error]

    def _bands(self, tried: list[tuple[float, Effect]]) -> Iterator[dict[str, Any]]:
        """Each ends at the next size that was found to be covered."""
        for uncovered, group in groupby(enumerate(tried), key=lambda item: item[1][1].uncovered):
            places = [place for place, _ in group]
            if uncovered:
                start, end = tried[places[0]][0], tried[min(places[-1] + 1, len(tried) - 1)][0]
                names = (name for place in places for name in tried[place][1].violated)
                yield {
                    "from": self._sign * start,
                    "to": self._sign * end,
                    "violated": list(dict.fromkeys(names)),
                    "command": tried[places[len(places) // 2]][1].command,
                }


def size_searches(plan: FmeaPlan) -> Iterator[SizeSearch]:
    """Listed modes that differ only in size share a search, which keeps their ramp and times."""
    settings = plan.bench.fmea
    for mode in distinct(mode.sized(1.0) for mode in plan.modes):
        kind = plan.catalogue[mode.fault]
        listed = max(abs(other.size or 0) for other in plan.modes if other.fault == mode.fault)
        for sign, bound in ((1, kind.high), (-1, -kind.low)) if _size_matters(kind) else ():
            if (largest := min(bound, settings.largest.get(mode.fault, math.inf))) > 0:
                largest = largest if math.isfinite(largest) else _UNBOUNDED * listed
                yield SizeSearch(mode, sign, largest, kind.unit, settings.resolution)


def _size_matters(kind: FaultType) -> bool:
    any_size = not (has_size(kind.name) or kind.unit or math.isfinite(kind.high))
    return not (any_size or kind.name in _ON_OR_OFF)


def _outcome(effect: Effect) -> tuple[bool, bool, bool]:
    return effect.dangerous, effect.in_time, effect.uncovered


def _short(size: float) -> float:
    return float(f"{size:.4g}")
