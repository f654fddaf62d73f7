"""Draws a timeline as a matplotlib figure, for a user to change or save."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import Locator

from hil.results.report.axis import Axis, drawable, tick_label
from hil.results.report.charts import chart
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
    Curve,
    Subplot,
    Timeline,
    shortened,
    text_width,
)

_INCH = 72


class _Ticks(Locator):
    """The report's ticks, for whatever limits the user goes on to set."""

    def __init__(self, most: int, logarithmic: bool = False) -> None:
        self._most, self._logarithmic = most, logarithmic

    def __call__(self) -> Any:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        return np.array(Axis(low, high, self._logarithmic).ticks(self._most))


def timeline_figure(timeline: Timeline) -> Figure:
    def draw(figure: Figure) -> None:
        for top, plot in timeline.stacked():
            bottom, height = (
                1 - (top + plot.height) / timeline.height,
                plot.height / timeline.height,
            )
            axes = figure.add_axes((LEFT / WIDTH, bottom, (RIGHT - LEFT) / WIDTH, height))
            axes.set_xlim(timeline.start, timeline.end)
            axes.grid(False, axis="x")
            for marker in timeline.markers:
                axes.axvline(marker.time, c=marker.colour, lw=0.9, ls=":" if marker.dotted else "-")
            _draw_subplot(axes, plot, timeline)
        first = figure.axes[0]
        for marker, right, up in timeline.named_markers():
            place = (marker.time, 1), (right, up), first.get_xaxis_transform(), "offset points"
            first.annotate(marker.label, *place, color=marker.colour)
        for axes in figure.axes[:-1]:
            axes.set_xticks([])
        _set_ticks(figure.axes[-1].xaxis, _Ticks(MOST_TIME_TICKS), LEFT)
        figure.axes[-1].set_xlabel("Time (s)")
        figure.text(LEFT / WIDTH, 1 - 9 / timeline.height, shortened(timeline.note, WIDTH - LEFT))

    return chart(draw, WIDTH / _INCH, timeline.height / _INCH).figure


def _draw_subplot(axes: Axes, plot: Subplot, timeline: Timeline) -> None:
    if plot.logarithmic:
        axes.set_yscale("symlog")
        axes.minorticks_off()
    axes.set_ylim(plot.axis.low, plot.axis.high)
    for bars in plot.bars:
        spans = [(start, end - start) for start, end in bars.stretches]
        rise, across = (bars.bottom, bars.top - bars.bottom), axes.get_xaxis_transform()
        axes.broken_barh(
            spans, rise, transform=across, color=bars.colour, alpha=bars.opacity, lw=0.5
        )
        if bars.label:
            middle = (bars.bottom + bars.top) / 2
            label = shortened(bars.label, LANE_ROOM)
            axes.text(1.01, middle, label, transform=axes.transAxes, va="center")
    drawn = [(_draw_curve(axes, curve), curve.label) for curve in plot.curves]
    for curve in plot.curves:
        if (rows := timeline.dots(plot, curve)).size:
            place = curve.time[rows], drawable(curve.values[rows])
            axes.plot(*place, "o", color=curve.colour, alpha=curve.opacity, ms=DOT, mew=0)
    if named := [(artist, label) for artist, label in drawn if label]:
        artists, labels = zip(*named, strict=True)
        blank = [""] * len(labels)  # Before 3.10, matplotlib drops a label that starts with `_`.
        key = axes.legend(
            artists,
            blank,
            loc="upper left",
            bbox_to_anchor=(1, 1.06),
            labelspacing=0.25,
            handlelength=1.6,
            handletextpad=0.6,
        )
        for text, label in zip(key.texts, labels, strict=True):
            text.set_text(shortened(label, LEGEND_ROOM))
    if plot.curves:
        _set_ticks(axes.yaxis, _Ticks(MOST_VALUE_TICKS, plot.logarithmic), TICK_ROOM)
    else:
        axes.set_yticks([])
    axes.set_title(shortened(plot.title, TITLE_ROOM), y=1)


def _set_ticks(side: XAxis | YAxis, ticks: _Ticks, room: float) -> None:
    side.set_major_locator(ticks)
    side.set_major_formatter(lambda value, _: tick_label(value))
    widest = max(text_width(tick_label(tick)) for tick in ticks())
    side.set_tick_params(labelsize=min(9, 8 * room / widest))  # small letters come out wider


def _draw_curve(axes: Axes, curve: Curve) -> Artist:
    time, values, colour, alpha = curve.time, drawable(curve.values), curve.colour, curve.opacity
    if curve.floor is not None:
        return axes.fill_between(time, curve.floor, values, color=colour, alpha=alpha, lw=0)
    line = "--" if curve.dashed else "-"
    return axes.plot(time, values, line, color=colour, alpha=alpha, lw=curve.width)[0]
