"""`hil inspect`."""

from __future__ import annotations

from hil.cli import log_options as log
from hil.cli.options import JsonOption


def inspect(
    path: log.LogPath,
    time: log.Time = None,
    period: log.Period = None,
    time_unit: log.TimeUnit = None,
    date_order: log.DateOrder = None,
    decimal: log.Decimal = None,
    encoding: log.Encoding = None,
    sheet: log.Sheet = None,
    unit: log.Units = None,
    json: JsonOption = False,
) -> None:
    """Show how a log is read: its rows, its columns, and all that was assumed."""
    from drivers.logs import ReadOptions, read_log
    from drivers.logs.summary import summarise
    from hil.cli.output import print_json, stdout, table

    options = ReadOptions(
        time=time,
        period=period,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        units=log.pairs("--unit", unit),
    )
    summary = summarise(read_log(path, options))
    if json:
        print_json(summary)
        return
    console = stdout()
    console.print(
        f"{path}: {summary['rows']:,} rows over {summary['duration']:.10g} s, "
        f"usually {summary['period']:.6g} s apart\n"
    )
    fields = ("name", "unit", "first", "last", "min", "max", "missing")
    rows = [[_shown(column[field]) for field in fields] for column in summary["columns"]]
    console.print(table([field.capitalize() for field in fields], rows))
    console.print()
    if summary["text_columns"]:
        console.print(f"Columns of text: {', '.join(summary['text_columns'])}.")
    for note in summary["notes"]:
        console.print(note)


def _shown(value: object) -> object:
    return f"{value:.7g}" if isinstance(value, float) else value
