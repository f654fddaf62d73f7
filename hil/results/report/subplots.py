"""A description of plots on one time axis, which `svg` and `figure` both draw.

Lengths are in points, from the top left corner.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from hil.results.report.axis import Axis
from plants.model import Array

WIDTH, LEFT, RIGHT = 720, 54, 605
LETTER = 5.2
"""The width of an average letter."""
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


@dataclass(frozen=True)
class Timeline:
    start: float
    end: float
    subplots: Sequence[Subplot]
    markers: Sequence[Marker] = ()

    @property
    def height(self) -> float:
        return self._title_room + sum(_GAP + plot.height for plot in self.subplots) + 1.2 * _GAP

    def stacked(self) -> Iterator[tuple[float, Subplot]]:
        """Each subplot, after the place of its top edge."""
        top = self._title_room + _GAP
        for plot in self.subplots:
            yield top, plot
            top += plot.height + _GAP

    def named_markers(self) -> Iterator[tuple[Marker, float, float]]:
        """Each, with how far its name starts to the right of its top and above it."""
        for index, marker in enumerate(self.markers):
            room = WIDTH - float(self.x(marker.time)) - LETTER * len(marker.label)
            yield marker, min(2, room), self._title_room + 3 + _ROW * (index % 2)

    def x(self, time: ArrayLike) -> Array:
        return LEFT + (RIGHT - LEFT) * Axis(self.start, self.end).share(time)

    @property
    def _title_room(self) -> float:
        return 16 if self.subplots[0].title else 0
