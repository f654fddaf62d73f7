"""`hil replay`."""

from typing import Annotated

from typer import Option

import hil
from hil.cli import options
from hil.cli.log_options import LogPath, Reading, Train, TrainRows, reads_logs
from hil.cli.output import working

Truth = Annotated[
    str | None,
    Option(metavar="NAME[@START]", help="What was really wrong: none, unknown, leak, clog+leak."),
]


@reads_logs()
def replay(
    bench: options.BenchArgument,
    log: LogPath,
    train: Train = None,
    train_rows: TrainRows = None,
    truth: Truth = None,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
    junit: options.JunitOption = None,
    *,
    reading: Reading,
) -> None:
    """Run a bench's nodes over a log, with faults added if you like; score and report."""
    from hil.cli.results import show_result
    from hil.results.recording.recording import Recording

    with working("Replaying") as show:
        try:
            result = hil.replay(
                bench,
                log,
                train=train,
                train_rows=train_rows,
                truth=truth,
                faults=fault or (),
                seed=seed,
                duration=duration,
                settings=settings or (),
                out=out,
                progress=show,
                on_note=print,
                **reading,
            )
        except hil.BenchError as error:
            if (result := error.result) is None:
                raise
    show_result(result, Recording(result.folder).bench, as_json, junit)
