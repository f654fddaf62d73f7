"""`hil isolability`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

import hil
from hil.cli import options, output

MOST_COLUMNS = 15
"""A larger matrix is left to the report."""


def isolability(
    bench: options.BenchArgument,
    onset: Annotated[
        float | None, Option(metavar="S", help="When faults start; by default 40% into the run.")
    ] = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show which faults can be seen and told apart, and which sensor to add."""
    with redirect_stdout(sys.stderr):  # What a user's plant prints must not land in the result.
        result = hil.analyse_isolability(
            bench, onset=onset, duration=duration, settings=settings or (), out=out
        )
    if out is None:
        result.save()
    document, analysis = result.to_json(), result.analysis
    if as_json:
        output.print_json(document)
        return
    console = output.stdout()
    faults, matrix, sensors = analysis.fault_table(), analysis.matrix(), analysis.sensor_table()
    console.print(output.table(faults.headers, faults.rows), "")
    if result.groups and len(matrix.rows) <= MOST_COLUMNS:
        console.print(output.table(matrix.headers, matrix.rows), "")
    for line in analysis.remarks():
        console.print(line, soft_wrap=True)
    if sensors.rows:
        console.print("", output.table(sensors.headers, sensors.rows), "")
    for line in (*analysis.sensor_remarks(), f"Picture: {document['report']}"):
        console.print(line, soft_wrap=True)
