"""A stretch of a labelled log, played to a trainee in place of a simulation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.logs import Log
from hil.engine.clock import ScanClock
from hil.engine.engine import Engine
from hil.runtime.replay.log_process import LogProcess, replay_tags
from hil.runtime.replay.source import Source
from hil.training.exercises.schema import MAX_SCANS, NOTHING, Draw, Exercise, Site, healthy_bench


def recorded_engine(site: Site, draw: Draw) -> Engine:
    """It scans once for each row of the draw's excerpt. Nothing can be written to it."""
    assert draw.excerpt
    source = _excerpt(source_of(site, draw.excerpt.log), draw.excerpt.skip, site.duration)
    bench = site.healthy_bench().model_copy(
        update={"period": source.log.period, "controller": None, "interlocks": {}}
    )
    tags, _ = replay_tags(bench, source, ())
    tags = replace(tags, operator={n: replace(t, writable=False) for n, t in tags.operator.items()})
    return Engine(bench, _RowClock(source.log), process=LogProcess(source), tags=tags)


def healthy_logs(exercise: Exercise, draw: Draw) -> list[Log]:
    """What a diagnoser may learn from: the first `train_rows`, or else the other healthy logs."""
    site = exercise.site
    if draw.excerpt is None:
        return []
    if count := site.healthy_bench().log.train_rows:
        return [source_of(site, draw.excerpt.log).log.rows(0, count)]
    return [
        (log := source_of(site, each.log).log).rows(0, int(log.time.searchsorted(each.end or 0)))
        for each in exercise.recordings
        if each.truth == NOTHING and each.log != draw.excerpt.log
    ]


def source_of(site: Site, log: str) -> Source:
    return _load(log, site.bench, tuple(site.set))


@cache
def _load(log: str, bench_name: str, settings: tuple[str, ...]) -> Source:
    bench = healthy_bench(bench_name, settings)
    return Source.load(Path(log), bench, bench.log)


def _excerpt(source: Source, skip: float, duration: float) -> Source:
    """From `skip` to the first row past `duration`, thinned if it has more rows than a shift."""
    time = np.round(source.log.time - skip, 6)
    first, last = time.searchsorted([0, duration])
    if last == len(time) or first == last:
        raise InputError(f"{source.log.source} has no rows for a shift from {skip:g} s on")
    rows = np.arange(last, first - 1, -math.ceil((last + 1 - first) / MAX_SCANS))[::-1]
    columns = {name: values[rows] for name, values in source.log.columns.items()}
    log = replace(source.log, time=time[rows], columns=columns, texts={})
    return replace(source, log=log, link_ok=source.link_ok[rows], labels=None)


class _RowClock(ScanClock):
    """Gives the times of a log's rows, which may be uneven."""

    def __init__(self, log: Log) -> None:
        super().__init__(log.period)
        self._times = log.time

    def ticks(self, until: float = math.inf) -> Iterator[float]:
        while self.scans < len(self._times) and self._times[self.scans] < until:
            self.scans += 1
            yield float(self._times[self.scans - 1])
