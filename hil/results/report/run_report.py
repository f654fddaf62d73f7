"""report.html: the verdict, the scores, then the run over time."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from drivers import InputError
from hil.results.recording.folder import replace_file
from hil.results.recording.recording import Recording
from hil.results.report import summary
from hil.results.report.notebook import embedded
from hil.results.report.page import render
from hil.results.report.svg import timeline_svg
from hil.results.report.timeline import timeline
from hil.results.scoring.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(recording: Recording, result: Result) -> None:
    replace_file(result.report, _page(recording, result))


def run_in_notebook(recording: Recording, result: Result) -> str:
    return embedded(_page(recording, result))


def run_figure(recording: Recording, result: Result) -> Figure:
    from hil.results.report.figure import timeline_figure

    if (plots := timeline(recording, result)) is None:
        raise InputError(f"{result.folder} holds too few rows to plot")
    return timeline_figure(plots)


def _page(recording: Recording, result: Result) -> str:
    template, plots = Path(__file__).parent / "templates/run.html", timeline(recording, result)
    drawn = plots and timeline_svg(plots)
    return render(template, recording=recording, result=result, summary=summary, timeline=drawn)
