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

    @classmethod
    def covering(cls, values: ArrayLike, logarithmic: bool = False, margin: float = 0.05) -> Self:
        """`margin` is the room beyond the values at each end, as a share of their span."""
        known = np.clip(np.extract(np.isfinite(values), values), -_HUGE, _HUGE)
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        if high - low <= 1e-12 * abs(high) + 1 / _HUGE:
            room = 0.05 * (abs(high) if abs(high) > 1 / _HUGE else 1)
            low, high = low - room, high + room
        ends = cls(low, high, logarithmic)._scaled([low, high])
        ends += margin * np.diff(ends) * [-1, 1]
        if logarithmic:
            decades = np.clip(abs(ends) - 1 / 0.9, 0, math.log10(_HUGE))
            ends = np.clip(0.9 * ends, -1, 1) * _LINEAR * 10**decades
        return cls(float(ends[0]), float(ends[1]), logarithmic)

    def share(self, values: ArrayLike) -> Array:
        """From 0 at the axis's start to 1 at its end. A value beyond an end is at that end."""
        low, high = self._scaled([self.low, self.high])
        with np.errstate(over="ignore"):
            between = (self._scaled(values) - low) / (high - low)
        return np.asarray(np.clip(between, 0, 1))

    def ticks(self, most: int) -> list[float]:
        """At least two round values, and at most `most`, which must be five or more."""
        if not self.logarithmic:
            return _multiples(self.low, self.high, most)
        powers = 10.0 ** np.arange(301)
        for digits in ([1], [1, 2, 5]):
            sizes = np.outer(powers, digits).ravel()
            rounds = np.concatenate([-sizes[::-1], [0], sizes])
            shown = [
                float(f"{tick:g}") for tick in rounds[(rounds > self.low) & (rounds < self.high)]
            ]
            if len(shown) >= 2:
                return shown[:: math.ceil(len(shown) / most)]
        return _multiples(self.low, self.high, most)

    def _scaled(self, values: ArrayLike) -> Array:
        if not self.logarithmic:
            return np.asarray(values, dtype=float)
        size = np.abs(values) / _LINEAR
        decades = np.minimum(size, 1) / 0.9 + np.log10(np.maximum(size, 1))
        return np.asarray(np.copysign(decades, values))


def drawable(values: Array) -> Array:
    """With those that no axis reaches brought within reach, and NaN for those not finite."""
    return np.where(np.isfinite(values), np.clip(values, -_HUGE, _HUGE), np.nan)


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
