"""report.html: the verdict, the scores, then the run over time."""

from __future__ import annotations

from pathlib import Path

from hil.recording.folder import replace_file
from hil.recording.recording import Recording
from hil.report import summary
from hil.report.page import render
from hil.report.timeline import timeline
from hil.scoring.result import Result


def write_report(recording: Recording, result: Result) -> None:
    page = render(
        Path(__file__).parent / "templates" / "run.html",
        result=result,
        description=recording.bench.get("description", ""),
        headline=summary.headline(result),
        sentences=summary.sentences(result, recording.bench),
        failures=summary.failures(result),
        tables=summary.tables(result),
        timeline=timeline(recording, result),
        timing=summary.timing(result),
        notes=recording.document.get("notes", []),
        versions=recording.document.get("versions", {}),
    )
    replace_file(result.report, page)
