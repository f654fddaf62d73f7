"""`hil.replay`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Unpack

from hil.bench.config.faults import parse_faults
from hil.bench.config.log import LogOptions
from hil.bench.keywords import check_keywords
from hil.bench.loading.in_code import BenchLike, with_options
from hil.results.publish import unbroken
from hil.results.scoring.result import Result
from hil.runtime.replay.loading import LogLike, Logs, as_log
from hil.runtime.replay.replay import LogReplay
from hil.runtime.replay.training import load_training


def replay(
    bench: BenchLike,
    log: LogLike,
    *,
    train: Logs | None = None,
    train_rows: int | None = None,
    truth: str | None = None,
    faults: Sequence[str] = (),
    seed: int | None = None,
    duration: float | None = None,
    settings: Sequence[str] = (),
    out: Path | str | None = None,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    **reading: Unpack[LogOptions],
) -> Result:
    """Runs a bench's nodes over a log and scores them, as `hil replay` does.

    Args:
        bench: A shipped bench's name, a file or a `Bench`. Its scheduled faults are not injected.
        log: A file, a run's folder, a `DataFrame` or the `Result` of a run.
        train: One healthy log or several, for nodes that learn from data.
        train_rows: How many of this log's first rows are healthy, in place of `train`.
        truth: What was really wrong, as `NAME[@START]`, or `"none"`.
        faults: Faults to add to the recorded signals, each as `NAME=SIZE@START[..END][~RAMP]`.
        seed: The random seed of those faults.
        duration: The time in seconds at which to stop, if before the log's end.
        settings: Changes to the bench, each as `KEY=VALUE`.
        out: The folder to record in. By default it is a new one under `runs/`.
        report: Whether to write `report.html` there.
        progress: Called now and then with the share that is done.
        on_note: Called with each sentence on how the log was read. Without it, those that cast
            doubt on the result are logged as warnings. The report lists them all.
        **reading: How to read the logs: the keys of a bench's `[log]` table.

    Raises:
        InputError: If the bench, a log or an option is not valid.
        BenchError: If a node crashed. Its `result` holds what was recorded until then.
    """
    check_keywords(out=out, progress=progress, on_note=on_note)
    loaded = with_options(bench, settings, seed=seed, duration=duration)
    how = loaded.log.overridden(**reading, train_rows=train_rows)
    replaying = LogReplay(
        loaded,
        as_log(log),
        how,
        train=load_training(train, loaded, how),
        truth=truth,
        faults=parse_faults(faults),
        duration=duration,
    )
    for note in replaying.notes if on_note else replaying.warnings:
        (on_note or logging.getLogger(__name__).warning)(note)
    folder = None if out is None else Path(out)
    return unbroken(replaying.run(folder, report=report, progress=progress))
