"""A description of plots on one time axis, which `svg` and `figure` both draw.

Lengths are in points, from the top left corner.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import east_asian_width

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.bench.spans import spans
from hil.results.report.axis import Axis
from plants.model import Array

WIDTH, LEFT, RIGHT = 720, 54, 605
TICK_ROOM, LANE_ROOM, LEGEND_ROOM = LEFT - 7, WIDTH - RIGHT - 5, WIDTH - RIGHT - 30
TITLE_ROOM = (WIDTH - LEFT) / 1.27  # as its letters are larger, and bold
MOST_TIME_TICKS, MOST_VALUE_TICKS = 10, 5
DOT = 2.6
_GAP, _ROW = 30, 11

Stretches = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Curve:
    """It has a gap wherever a value is not finite. One with a label is in the legend."""

    time: Array
    values: Array
    colour: str
    label: str = ""
    width: float = 0.9
    opacity: float = 1
    dashed: bool = False
    floor: Array | None = None
    """Makes it a band, filled from here up to `values`."""


@dataclass(frozen=True)
class Bars:
    """Stretches of time, filled between two shares of a subplot's height."""

    stretches: Stretches
    colour: str
    opacity: float = 1
    bottom: float = 0
    top: float = 1
    label: str = ""


@dataclass(frozen=True)
class Marker:
    """A line through every subplot, which is named above the first."""

    time: float
    label: str
    colour: str
    dotted: bool = False


@dataclass(frozen=True)
class Subplot:
    title: str
    curves: Sequence[Curve] = ()
    bars: Sequence[Bars] = ()
    height: float = 104
    logarithmic: bool = False
    """Whether the axis is a symmetric logarithm, which is linear near 0."""
    limits: tuple[float, float] | None = None
    """By default the axis covers the curves, with a margin."""

    @cached_property
    def axis(self) -> Axis:
        if self.limits:
            return Axis.covering(self.limits, margin=0)
        drawn = [part for c in self.curves for part in (c.values, c.floor) if part is not None]
        return Axis.covering(np.concatenate([[], *drawn]), self.logarithmic)


@dataclass(frozen=True)
class Timeline:
    start: float
    end: float
    subplots: Sequence[Subplot]
    markers: Sequence[Marker] = ()
    note: str = ""
    """Stands above everything else."""

    @property
    def height(self) -> float:
        return self._top + sum(plot.height + _GAP for plot in self.subplots) + 0.2 * _GAP

    def stacked(self) -> Iterator[tuple[float, Subplot]]:
        """Each subplot, after the place of its top edge."""
        top = self._top
        for plot in self.subplots:
            yield top, plot
            top += plot.height + _GAP

    def named_markers(self) -> Iterator[tuple[Marker, float, float]]:
        """Each, with how far its name starts to the right of its top and above it."""
        for index, marker in enumerate(self.markers):
            room = WIDTH - float(self.x(marker.time)) - text_width(marker.label)
            yield marker, min(2, room), self._title_room + 3 + _ROW * (index % 2)

    def x(self, time: ArrayLike) -> Array:
        return LEFT + (RIGHT - LEFT) * Axis(self.start, self.end).share(time)

    def dots(self, plot: Subplot, curve: Curve) -> NDArray[np.intp]:
        """The first row of each piece of a line that is too short to see, and so gets a dot."""
        known = np.isfinite(curve.values)
        starts = spans(known)[:, 0]
        if curve.floor is not None or not starts.size:
            return starts[:0]
        places = np.where(
            known, [self.x(curve.time), plot.height * plot.axis.share(curve.values)], np.nan
        )
        sizes = np.fmax.reduceat(places, starts, axis=1) - np.fmin.reduceat(places, starts, axis=1)
        return starts.compress(np.hypot(*sizes) < DOT / 2)

    @property
    def _top(self) -> float:
        return _GAP + self._title_room + _ROW * bool(self.note)

    @property
    def _title_room(self) -> float:
        return 16 if self.subplots[0].title else 0


def text_width(text: str) -> float:
    """About that in DejaVu Sans, which is matplotlib's font and among the widest of browsers'."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW%@…+\N{MINUS SIGN}<>=" or east_asian_width(letter) in "WF":
        return 9
    return 3.4 if letter in " .,:;'()[]/-fijlrtI" else 6.6 if letter.isupper() else 5.7


def shortened(text: str, room: float) -> str:
    """Without its middle if need be, since names that are alike differ at either end."""
    short, kept = text, min(len(text), int(room))
    while text_width(short) > room:
        kept -= 1
        short = f"{text[: kept // 2]}…{text[-kept // 2 :]}"
    return short
