"""A campaign's report.html."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from hil.results.report.charts import PALETTE, Chart, chart
from hil.results.report.page import render
from hil.studies.campaign import summary
from hil.studies.campaign.statistics import Run, faulty, grouped, runs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_ACROSS = 4


def campaign_page(campaign: dict[str, Any]) -> str:
    charts = {"delays": delay_chart, "detection_by_size": _detection_by_size}
    template = Path(__file__).with_suffix(".html")
    return render(template, campaign=campaign, summary=summary, runs_of=runs_of, **charts)


def delay_chart(runs: list[Run]) -> Chart:
    groups = grouped(faulty(runs), "fault")
    kinds = {"Detection": "detection_delay", "Isolation": "isolation_delay"}
    height = 0.3 * len(groups) + 1

    def draw(figure: Figure) -> None:
        figure.subplots_adjust(0.13, 0.55 / height, 0.98, 1 - 0.35 / height, wspace=0.08)
        both = figure.subplots(1, 2, sharey=True)
        for axes, (title, key) in zip(both, kinds.items(), strict=True):
            for row, group in enumerate(groups.values()):
                known = [run[key] for run in group if run[key] is not None]
                if known:
                    shown = np.quantile(known, np.linspace(0, 1, min(len(known), 60)))
                    lift = (np.arange(len(shown)) * 0.618 % 1 - 0.5) * 0.5
                    axes.plot(shown, row + lift, ".", color=PALETTE[0], alpha=0.5, markersize=5)
                    axes.plot([np.median(known)] * 2, [row - 0.38, row + 0.38], color="#222")
            axes.set(
                title=f"{title} delay; the bar is the median", xlabel="Seconds after the onset"
            )
            axes.set_xlim(left=0)
        both[0].set_yticks(range(len(groups)), list(groups))
        both[0].set_ylim(len(groups) - 0.5, -0.5)

    return chart(draw, 10, height)


def _detection_by_size(faults: dict[str, Any], runs: list[Run]) -> Markup | None:
    sizes = {run["fault"]: run["size"] for run in runs}
    curves = {
        fault: sorted(
            tally.get("by_size", [tally | {"size": sizes[fault]}]), key=lambda t: t["size"]
        )
        for fault, tally in faults.items()
        if sizes[fault] is not None
    }
    rows = -(-len(curves) // _PANELS_ACROSS)
    height = 1.5 * rows + 0.5

    def draw(figure: Figure) -> None:
        figure.subplots_adjust(0.06, 0.35 / height, 0.98, 1 - 0.6 / height, 0.15, 0.7)
        for index, (fault, tallies) in enumerate(curves.items()):
            axes = figure.add_subplot(rows, _PANELS_ACROSS, index + 1)
            at = np.arange(len(tallies))
            for kind, shift in (("detected", -0.06), ("correct", 0.06)):
                share = np.array([tally[kind] / tally["runs"] for tally in tallies])
                bounds = np.array([tally["intervals"][kind] for tally in tallies]).T
                marker = "o-" if kind == "detected" else "s--"
                axes.errorbar(at + shift, share, abs(bounds - share), fmt=marker, ms=4, label=kind)
            axes.set(title=fault, ylim=(-0.05, 1.08), xlim=(-0.5, len(tallies) - 0.5))
            axes.set_xticks(at, [f"{tally['size']:g}" for tally in tallies])
            first = index % _PANELS_ACROSS == 0
            axes.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"] if first else [""] * 3)
        figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=2)

    return chart(draw, 10, height) if curves else None
