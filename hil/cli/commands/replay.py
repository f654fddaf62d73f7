"""`hil replay`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import log_options as reading
from hil.cli import options


def replay(
    bench: options.BenchArgument,
    log: reading.LogPath,
    train: Annotated[
        Path | None,
        Option(metavar="LOG", help="A healthy log for data-driven nodes to learn from."),
    ] = None,
    train_rows: Annotated[
        int | None, Option(metavar="N", min=1, help="Learn from this log's first rows instead.")
    ] = None,
    label: Annotated[
        str | None, Option(metavar="COLUMN", help="Score against this column; 0 is healthy.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Hide a column from the nodes. Repeatable.")
    ] = None,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    time: reading.Time = None,
    period: reading.Period = None,
    mapping: reading.Map = None,
    unit: reading.Units = None,
    time_unit: reading.TimeUnit = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run a bench's nodes over a log, with faults added if you like; score and report."""
    from drivers import InputError
    from hil.cli.output import progress
    from hil.cli.results import show_result
    from hil.config.faults import parse_faults
    from hil.replay.replay import Replay
    from hil.runtime.signals import signals_interrupt

    if train and train_rows:
        raise InputError("--train and --train-rows both give the healthy data; drop one")
    # What a user's node or plant prints must not land in the result.
    with signals_interrupt(), redirect_stdout(sys.stderr):
        loaded = options.bench_from(bench, settings, seed=seed, duration=duration)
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
            label=label,
            ignore=ignore,
            train_rows=train_rows,
        )
        faults = parse_faults(fault or ())
        replaying = Replay(loaded, log, how, train=train, faults=faults, duration=duration)
        print(*replaying.notes, sep="\n")
        with progress(loaded.name, replaying.rows) as show:
            result = replaying.run(out, progress=show)
    show_result(result, loaded.table(), as_json)
