"""Draws a timeline as a matplotlib figure, for a user to change or save."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.results.report.charts import chart
from hil.results.report.subplots import LEFT, RIGHT, WIDTH, Curve, Subplot, Timeline

_INCH = 72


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
            _draw_subplot(axes, plot)
        first = figure.axes[0]
        for marker, right, up in timeline.named_markers():
            place = (marker.time, 1), (right, up), first.get_xaxis_transform(), "offset points"
            first.annotate(marker.label, *place, color=marker.colour)
        for axes in figure.axes[:-1]:
            axes.set_xticks([])
        figure.axes[-1].set_xlabel("Time (s)")

    return chart(draw, WIDTH / _INCH, timeline.height / _INCH).figure


def _draw_subplot(axes: Axes, plot: Subplot) -> None:
    for bars in plot.bars:
        spans = [(start, end - start) for start, end in bars.stretches]
        rise, across = (bars.bottom, bars.top - bars.bottom), axes.get_xaxis_transform()
        axes.broken_barh(
            spans, rise, transform=across, color=bars.colour, alpha=bars.opacity, lw=0.5
        )
        if bars.label:
            middle = (bars.bottom + bars.top) / 2
            axes.text(1.01, middle, bars.label, transform=axes.transAxes, va="center")
    drawn = [(_draw_curve(axes, curve), curve.label) for curve in plot.curves]
    if named := [(artist, label) for artist, label in drawn if label]:
        artists, labels = zip(*named, strict=True)
        blank = [""] * len(labels)  # Before 3.10, matplotlib drops a label that starts with `_`.
        key = axes.legend(
            artists, blank, loc="upper left", bbox_to_anchor=(1, 1.06), labelspacing=0.25
        )
        for text, label in zip(key.texts, labels, strict=True):
            text.set_text(label)
    axes.locator_params(axis="y", nbins=4)
    if plot.logarithmic:
        axes.set_yscale("symlog")
    if plot.limits:
        axes.set_ylim(plot.limits)
    if not plot.curves:
        axes.set_yticks([])
    axes.yaxis.set_major_formatter("{x:g}")  # a multiplier would hide behind the title
    axes.set_title(plot.title, y=1)


def _draw_curve(axes: Axes, curve: Curve) -> Artist:
    time, values, colour, alpha = curve.time, curve.values, curve.colour, curve.opacity
    if curve.floor is not None:
        return axes.fill_between(time, curve.floor, values, color=colour, alpha=alpha, lw=0)
    line = "--" if curve.dashed else "-"
    return axes.plot(time, values, line, color=colour, alpha=alpha, lw=curve.width)[0]
