"""Where values lie along an axis, and which of them get a tick."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from plants.model import Array

_LINEAR = 2.0
"""A logarithmic axis is linear up to this size, as matplotlib's is."""
_HUGE = 1e300
"""No axis is fitted to larger values, so that no difference overflows."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    logarithmic: bool = False
    margin: float = 0
    """The room beyond each of `low` and `high`, as a share of the distance between them."""

    @classmethod
    def covering(cls, values: ArrayLike, logarithmic: bool = False, margin: float = 0.05) -> Self:
        known = np.clip(np.extract(np.isfinite(values), values), -_HUGE, _HUGE)
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        if high - low <= 1e-12 * abs(high) + 1 / _HUGE:
            room = 0.05 * (abs(high) if abs(high) > 1 / _HUGE else 1)
            low, high = low - room, high + room
        return cls(low, high, logarithmic, margin)

    def share(self, values: ArrayLike) -> Array:
        """From 0 at the axis's start to 1 at its end. A value beyond an end is at that end."""
        low, high = self._scaled([self.low, self.high])
        with np.errstate(over="ignore"):
            between = (self._scaled(values) - low) / (high - low)
        return np.asarray(np.clip((between + self.margin) / (1 + 2 * self.margin), 0, 1))

    def ticks(self, most: int) -> list[float]:
        """At least two round values, and at most `most`, which must be five or more."""
        if not self.logarithmic:
            room = self.margin * (self.high - self.low)
            return _multiples(self.low - room, self.high + room, most)
        powers = np.array([float(f"1e{exponent}") for exponent in range(301)])
        decades = np.concatenate([-powers[::-1], [0], powers])
        shares = self.share(decades)
        shown: list[float] = decades[(shares > 0) & (shares < 1)].tolist()
        if len(shown) < 2:
            return _multiples(self.low, self.high, most)
        return shown[:: math.ceil(len(shown) / most)]

    def _scaled(self, values: ArrayLike) -> Array:
        if not self.logarithmic:
            return np.asarray(values, dtype=float)
        size = np.abs(values) / _LINEAR
        decades = np.minimum(size, 1) / 0.9 + np.log10(np.maximum(size, 1))
        return np.asarray(np.copysign(decades, values))


def _multiples(low: float, high: float, most: int) -> list[float]:
    """Those of the finest round step that gives no more than `most`."""
    finest = math.floor(math.log10((high - low) / most))
    for exponent, digit in product((finest, finest + 1), (1, 2, 5)):
        step = digit * 10.0**exponent
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(counts) <= most:
            break
    return [float(f"{count * digit}e{exponent}") for count in counts]  # as 3 * 0.1 is not 0.3


def tick_label(value: float) -> str:
    """With every digit that it has, as ticks far from 0 differ only in the last."""
    short = f"{value:g}"
    return (short if float(short) == value else f"{value:.15g}").replace("-", "\N{MINUS SIGN}")
