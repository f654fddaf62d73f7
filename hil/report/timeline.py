"""A recording as a stack of plots on one time axis, with the faults marked."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from hil.recording.recording import Block, Recording
from hil.report.charts import FAULT, PALETTE, chart
from hil.scoring.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, MOST_LINES, MOST_NAMED_FAULTS = 8, 8, 8
_PANEL_INCHES, _GAP_INCHES, _STRIP_INCHES = 1.45, 0.42, 0.24


@dataclass
class Panel:
    """`lines` and `dashed` map a label to its column; a dashed line takes its twin's colour."""

    title: str
    lines: dict[str, str]
    dashed: dict[str, str] = field(default_factory=dict)
    ranked: bool = False
    """Whether to keep only the lines that stand out."""


def timeline(recording: Recording, result: Result) -> Markup | None:
    panels = [*_tag_panels(recording), *_node_panels(recording, result)]
    flags = [f"{node}.{kind}" for node in result.nodes for kind in ("alarm", "warning")]
    flags = [name for name in flags if name in recording.columns]
    columns = [name for p in panels for name in (*p.lines.values(), *p.dashed.values())]
    data = recording.outline([*columns, *flags])
    panels = [p for p in panels if any(np.isfinite(data[c]).any() for c in p.lines.values())]
    if len(data["time"]) < 2 or not panels:
        return None
    heights = [_STRIP_INCHES * len(flags)] * bool(flags) + [_PANEL_INCHES] * len(panels)
    total = sum(heights) + _GAP_INCHES * (len(heights) + 1.2)

    def draw(figure: Figure) -> None:
        top = total
        stack: list[Axes] = []
        for height in heights:  # placed by hand: a layout engine would draw everything twice
            top -= _GAP_INCHES + height
            axes = figure.add_axes((0.075, top / total, 0.765, height / total))
            axes.set_xlim(data["time"][0], recording.end)
            axes.locator_params(axis="y", nbins=4)
            _mark_faults(axes, result, recording.end, named=not stack)
            stack.append(axes)
        if flags:
            _draw_flags(stack[0], flags, data)
        for axes, panel in zip(stack[bool(flags) :], panels, strict=True):
            _draw_panel(axes, panel, data)
        for axes in stack[:-1]:
            axes.set_xticks([])
        stack[-1].grid(False, axis="x")
        stack[-1].set_xlabel("Time (s)")

    return chart(draw, 10, total)


def _tag_panels(recording: Recording) -> list[Panel]:
    """Tags of one role and unit share a panel."""
    panels: dict[tuple[str, str], Panel] = {}
    tags: dict[str, Any] = recording.document["tags"]
    for role, kind in (("sensor", "Readings"), ("actuator", "Commands")):
        for name, tag in tags.items():
            if tag["role"] == role and name in recording.columns:
                title = f"{kind} ({tag['unit']})" if tag["unit"] else name
                panel = panels.setdefault((role, title), Panel(title, {}))
                panel.lines[name] = name
                if f"{name}_sp" in recording.columns:
                    panel.dashed[name] = f"{name}_sp"
    shown = list(panels.values())[:MOST_PANELS]
    if len(panels) > MOST_PANELS:
        shown[-1].title += f" (and {len(panels) - MOST_PANELS} more in signals.csv)"
    return shown


def _node_panels(recording: Recording, result: Result) -> list[Panel]:
    panels = []
    for node in result.nodes:
        own = {c.removeprefix(f"{node}."): c for c in recording.columns if c.startswith(f"{node}.")}
        groups = {"residual.": "residuals", "p.": "candidate probabilities"}
        if "warning" in own:
            groups["size."] = "fault trend"
        for prefix, title in groups.items():
            lines = {n.removeprefix(prefix): c for n, c in own.items() if n.startswith(prefix)}
            panels.append(Panel(f"{node}: {title}", lines, ranked=True))
        for title, names in (
            ("test statistic", ("statistic", "threshold")),
            ("time to the limit (s)", ("time_to_limit", "earliest", "latest")),
        ):
            panels.append(Panel(f"{node}: {title}", {n: own[n] for n in names if n in own}))
    return [panel for panel in panels if panel.lines]


def _draw_panel(axes: Axes, panel: Panel, data: Block) -> None:
    labels = list(panel.lines)
    if panel.ranked and len(labels) > MOST_LINES:
        size = {n: np.nan_to_num(np.abs(data[column])) for n, column in panel.lines.items()}
        highest = max(values.max() for values in size.values())
        labels = [label for label in labels if size[label].max() >= 0.1 * highest]
        labels.sort(key=lambda label: -size[label].sum())
    handles = []
    for label, colour in zip(labels[:MOST_LINES], PALETTE, strict=False):
        handles += axes.plot(data["time"], data[panel.lines[label]], color=colour, linewidth=0.9)
        if label in panel.dashed:
            axes.plot(data["time"], data[panel.dashed[label]], "--", color="#444", linewidth=0.7)
    if "statistic" in panel.lines:
        axes.set_yscale("symlog")
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(panel.title + "; set points dashed" * bool(panel.dashed), y=1)
    if labels != [panel.title]:
        names = [
            label if len(label) <= 16 else f"{label[:7]}…{label[-8:]}"
            for label in labels[:MOST_LINES]
        ]
        axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1.06), labelspacing=0.25)


def _draw_flags(axes: Axes, flags: list[str], data: Block) -> None:
    for row, name in enumerate(flags):
        on = np.nan_to_num(data[name]) > 0
        edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
        times = np.append(data["time"], axes.get_xlim()[1])[edges].reshape(-1, 2)
        bars = [(start, end - start) for start, end in times]
        axes.broken_barh(bars, (row - 0.3, 0.6), color=PALETTE[5], linewidth=0.5)
        axes.text(
            1.01, row, name.replace(".", " "), transform=axes.get_yaxis_transform(), va="center"
        )
    axes.set_ylim(len(flags) - 0.5, -0.5)
    axes.set_yticks([])


def _mark_faults(axes: Axes, result: Result, end: float, named: bool) -> None:
    across = axes.get_xaxis_transform()
    spans = [(f["start"], f.get("end", end) - f["start"]) for f in result.faults]
    axes.broken_barh(spans, (0, 1), transform=across, color=FAULT, alpha=0.07, linewidth=0)
    gaps = [(start, stop - start) for start, stop in result.link["gaps"]]
    axes.broken_barh(gaps, (0, 1), transform=across, color="#5f6368", alpha=0.2, linewidth=0)
    if len(result.faults) <= MOST_NAMED_FAULTS:
        onsets: dict[float, list[str]] = {}
        for fault in result.faults:
            onsets.setdefault(fault["start"], []).append(fault["name"])
        for index, (start, names) in enumerate(onsets.items()):
            axes.axvline(start, color=FAULT, linewidth=0.9)
            if named:
                lift = (2, 3 + 11 * (index % 2))
                text = "+".join(names)
                axes.annotate(text, (start, 1), lift, across, "offset points", color=FAULT)
