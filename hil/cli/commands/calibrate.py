"""`hil calibrate`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import log_options as reading
from hil.cli.options import BenchArgument, JsonOption, SetOption, bench_from


def calibrate(
    bench: BenchArgument,
    log: reading.LogPath,
    out: Annotated[Path, typer.Option(metavar="NEW.toml", help="The calibrated bench to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace it and its report.")] = False,
    settings: SetOption = None,
    time: reading.Time = None,
    period: reading.Period = None,
    mapping: reading.Map = None,
    unit: reading.Units = None,
    time_unit: reading.TimeUnit = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a bench's model, noise and thresholds to a healthy log."""
    from hil.calibration import bench_file, procedure, report, tables
    from hil.cli import output
    from hil.replay.loading import load_plant_log

    with redirect_stdout(sys.stderr):  # What a user's plant prints must not land in the result.
        loaded = bench_from(bench, settings)
        _, plant = procedure.plant_of(loaded)
        bench_file.check_target(out, loaded, replace=force)
        how = loaded.log.overridden(
            time=time,
            period=period,
            map=reading.pairs("--map", mapping),
            units=reading.pairs("--unit", unit),
            time_unit=time_unit,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
        healthy = load_plant_log(log, plant, how)
        for note in healthy.notes:
            print(note)
        with output.progress("Calibrating", 1.0) as show:
            calibration = procedure.calibrate(loaded, healthy, show)
        bench_file.write_bench(calibration, out, replace=force)
        page = report.write_report(calibration, out, replace=force)

    summary = calibration.summary()
    if as_json:
        output.print_json(summary | {"out": str(out), "report": str(page)})
    else:
        console = output.stdout()
        for table in tables.tables(summary):
            console.print(output.table(table.headers, table.rows, table.title), "")
        for line in (*tables.remarks(summary), f"Wrote {out} and {page}"):
            console.print(line, soft_wrap=True)
    if warning := tables.warning(summary):
        output.stderr().print(f"Warning: {warning}", style="yellow", soft_wrap=True)
