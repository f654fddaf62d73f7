"""`hil inspect`."""

from hil.cli import options
from hil.cli.log_options import LogPath, Reading, reads_logs
from hil.cli.output import print_json, stdout, table


@reads_logs(without=("map", "ignore", "label"))
def inspect(path: LogPath, json: options.JsonOption = False, *, reading: Reading) -> None:
    """Show how a log is read: its rows, its columns, and all that was assumed."""
    from drivers.logs import ReadOptions, read_log
    from drivers.logs.summary import summarise

    log = read_log(path, ReadOptions(**reading))
    summary = summarise(log)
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
