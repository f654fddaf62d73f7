"""`hil calibrate`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli import options, output
from hil.cli.log_options import Reading, reads_logs


@reads_logs()
def calibrate(
    bench: options.BenchArgument,
    log: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Healthy logs, or runs' folders.")
    ],
    out: Annotated[Path, typer.Option(metavar="NEW.toml", help="The calibrated bench to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace it and its report.")] = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Fit a bench's model, noise and thresholds to healthy logs."""
    from hil.studies.calibration import tables

    # What a user's plant prints must not land in the result.
    with redirect_stdout(sys.stderr), output.progress("Calibrating", 1.0) as show:
        result = hil.calibrate(
            bench,
            log,
            out=out,
            force=force,
            settings=settings or (),
            progress=show,
            on_note=print,
            **reading,
        )
    summary = result.summary()
    if as_json:
        output.print_json(result.to_json())
    else:
        console = output.stdout()
        for table in tables.tables(summary):
            console.print(output.table(table.headers, table.rows, table.title), "")
        for line in (*tables.remarks(summary), f"Wrote {out} and {summary['report']}"):
            console.print(line, soft_wrap=True)
    if warning := tables.warning(summary):
        output.stderr().print(f"Warning: {warning}", style="yellow", soft_wrap=True)
