"""Draws a timeline as inline SVG. That takes far less time than to import matplotlib."""

from collections.abc import Iterator
from html import escape

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from hil.bench.spans import spans
from hil.results.plain import legal_in_xml
from hil.results.report.axis import Axis, tick_label
from hil.results.report.charts import EDGE, GRID
from hil.results.report.subplots import (
    DOT,
    LANE_ROOM,
    LEFT,
    LEGEND_ROOM,
    MOST_TIME_TICKS,
    MOST_VALUE_TICKS,
    RIGHT,
    TICK_ROOM,
    TITLE_ROOM,
    WIDTH,
    Bars,
    Curve,
    Subplot,
    Timeline,
    shortened,
    text_width,
)
from plants.model import Array

_FINE = 10
"""Paths are in whole tenths of a point, which are short to write."""
_MIDDLE = 3.3
"""How far the baseline of a text lies below its middle."""


def timeline_svg(timeline: Timeline) -> Markup:
    parts = [part for top, plot in timeline.stacked() for part in _subplot(plot, top, timeline)]
    tops = [top for top, _ in timeline.stacked()]
    bottom = tops[-1] + timeline.subplots[-1].height
    for marker, right, up in timeline.named_markers():
        x = float(timeline.x(marker.time)) + right
        parts.append(_text(marker.label, x, tops[0] - up, fill=marker.colour))
    for tick in Axis(timeline.start, timeline.end).ticks(MOST_TIME_TICKS):
        x = float(timeline.x(tick))
        parts.append(_path([x, x], [bottom, bottom + 3.5], EDGE))
        parts.append(_tick(tick, x, bottom + 14, LEFT, "middle"))
    parts.append(_text("Time (s)", (LEFT + RIGHT) / 2, bottom + 27, text_anchor="middle"))
    parts.append(_text(timeline.note, LEFT, 9, WIDTH - LEFT))
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {timeline.height:g}"'
        f' font-size="9" stroke-linecap="round" stroke-linejoin="round">\n{"".join(parts)}</svg>'
    )


def _subplot(plot: Subplot, top: float, timeline: Timeline) -> Iterator[str]:
    bottom, axis = top + plot.height, plot.axis

    def y(values: ArrayLike) -> Array:
        return np.where(np.isfinite(values), bottom - plot.height * axis.share(values), np.nan)

    for tick in axis.ticks(MOST_VALUE_TICKS) if plot.curves else ():
        level = float(y(tick))
        yield _path([LEFT - 3.5, RIGHT], [level, level], GRID)
        yield _tick(tick, TICK_ROOM, level + _MIDDLE, TICK_ROOM, "end")
    for bars in plot.bars:
        low, high = bottom - plot.height * bars.bottom, bottom - plot.height * bars.top
        yield _bars(bars, timeline.x(np.reshape(bars.stretches, (-1, 2))), low, high)
        yield _text(bars.label, RIGHT + 5, (low + high) / 2 + _MIDDLE, LANE_ROOM)
    for marker in timeline.markers:
        dots = {"stroke_dasharray": "5 19"} if marker.dotted else {}
        yield _path(timeline.x([marker.time] * 2), [top, bottom], marker.colour, 0.9, **dots)
    for curve in plot.curves:
        floor = None if curve.floor is None else y(curve.floor)
        yield _curve(curve, timeline.x(curve.time), y(curve.values), floor)
        if (rows := timeline.dots(plot, curve)).size:
            apart = np.c_[y(curve.values[rows]), np.full(len(rows), np.nan)].ravel()
            x = timeline.x(curve.time[rows]).repeat(2)
            yield _path(x, apart, curve.colour, DOT, opacity=curve.opacity)
    yield _path([LEFT, LEFT, RIGHT], [top, bottom, bottom], EDGE)
    yield _text(plot.title, LEFT, top - 6, TITLE_ROOM, font_size=10, font_weight="bold")
    yield from _legend([curve for curve in plot.curves if curve.label], top)


def _legend(curves: list[Curve], top: float) -> Iterator[str]:
    ends = np.array([RIGHT + 8.0, RIGHT + 24.0])
    for row, curve in enumerate(curves):
        level = np.full(2, top + 4 + 11.5 * row)
        band = (level, None) if curve.floor is None else (level - 3, level + 3)
        yield _curve(curve, ends, *band)
        yield _text(curve.label, RIGHT + 30, level[0] + _MIDDLE, LEGEND_ROOM)


def _bars(bars: Bars, ends: Array, low: float, high: float) -> str:
    """Each has an outline, so that the briefest shows.

    That goes on to the far corner, since one of no height would else keep only its start.
    """
    x = ends[:, [0, 1, 1, 0, 0, 1, 1]].ravel()
    y = np.tile([low, low, high, high, low, low, np.nan], len(ends))
    return _path(x, y, bars.colour, 0.5, fill=bars.colour, opacity=bars.opacity)


def _curve(curve: Curve, x: Array, y: Array, floor: Array | None) -> str:
    if floor is None:
        dashes = {"stroke_dasharray": "24 18"} if curve.dashed else {}
        return _path(x, y, curve.colour, curve.width, opacity=curve.opacity, **dashes)
    outlines = [  # along the top and back along the floor, and then a gap
        np.r_[np.c_[x, y][start:end], np.c_[x, floor][start:end][::-1], [[np.nan, np.nan]]]
        for start, end in spans(np.isfinite(y + floor))
    ]
    x, y = np.concatenate([np.empty((0, 2)), *outlines]).T
    return _path(x, y, "none", fill=curve.colour, opacity=curve.opacity)


def _path(x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.8, **style: object) -> str:
    """A line with a gap at each NaN of `y`. A point between two gaps is as wide as the line."""
    x, y = np.rint(_FINE * np.array([x, y], dtype=float))
    padded = np.concatenate([[np.nan], y, [np.nan]])
    before, after = padded[:-2], padded[2:]
    kept = np.isfinite(y) & ((y != before) | (y != after))  # a level stretch needs only its ends
    if not kept.any():
        return ""
    steps = np.diff([x[kept], y[kept]], prepend=0).astype(int).T.ravel().tolist()
    moves = ["m%d,%dl0,0" if first else "%d,%d" for first in np.isnan(before[kept]).tolist()]
    style = {"fill": "none", "stroke": colour, "stroke_width": _FINE * width} | style
    steps_taken = " ".join(moves) % tuple(steps)
    return f'<path transform="scale({1 / _FINE})"{_attributes(style)} d="{steps_taken}"/>\n'


def _tick(value: float, x: float, y: float, room: float, anchor: str) -> str:
    """Squeezed, if it would be wider than `room`, since every digit counts."""
    label = tick_label(value)
    if text_width(label) <= room:
        return _text(label, x, y, text_anchor=anchor)
    return _text(label, x, y, text_anchor=anchor, textLength=room, lengthAdjust="spacingAndGlyphs")


def _text(text: str, x: float, y: float, room: float = WIDTH, **style: object) -> str:
    """Shortened, if it would be wider than `room`. It then shows in full under the pointer."""
    if not text:
        return ""
    short = shortened(text := legal_in_xml(text), room)
    full = f"<title>{escape(text)}</title>" * (short != text)
    return f'<text x="{x:.1f}" y="{y:.1f}"{_attributes(style)}>{escape(short)}{full}</text>\n'


def _attributes(style: dict[str, object]) -> str:
    return "".join(f' {name.replace("_", "-")}="{value}"' for name, value in style.items())
