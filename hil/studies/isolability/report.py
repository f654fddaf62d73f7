"""An analysis as a page, with a picture of which faults are slow or impossible to tell apart."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hil.results.report.charts import FAULT, Chart, chart
from hil.results.report.page import render
from hil.studies.isolability.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def matrix_chart(analysis: Analysis) -> Chart:
    side = 1.8 + 0.42 * len(analysis.result.faults)
    return chart(partial(_draw, analysis), width=max(side, 10), height=side)


def isolability_page(analysis: Analysis) -> str:
    template = Path(__file__).with_suffix(".html")
    return render(template, analysis=analysis, picture=matrix_chart(analysis))


def _draw(analysis: Analysis, figure: Figure) -> None:
    names, waits = [f.name for f in analysis.result.faults], analysis.result.separation_time
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    for (row, column), wait in np.ndenumerate(waits):
        if row == column:
            continue
        never, slowness = np.isinf(wait), min(wait / analysis.horizon, 1.0) ** 0.5
        colour = FAULT if never else str(0.97 - 0.75 * slowness)
        axes.bar(column, 0.94, 0.96, row - 0.47, color=colour)
        text = "never" if never else analysis.shown(wait, unit="")
        ink = "white" if slowness > 0.55 else "#202124"
        axes.text(column, row, text, ha="center", va="center", color=ink)
    axes.set_xticks(range(len(names)), names, rotation=30, ha="left", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(names) - 0.5, -0.5))
    axes.set(ylabel="The fault that is on", xlabel="The fault to rule out")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(False)
