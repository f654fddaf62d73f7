"""Finds an exercise's logs, takes the times that it left to them, and checks that they fit."""

import math
from pathlib import Path

from drivers.errors import InputError
from hil.bench.config.problems import Problem, at, require_one_of
from hil.runtime.replay.loading import expanded
from hil.training.exercises.recordings import source_of
from hil.training.exercises.schema import NOTHING, Exercise, LabelledLog, Site

_FEWEST_ROWS = 20


def with_logs_read(exercise: Exercise, folder: Path) -> Exercise:
    """The exercise with each of its recordings found, completed and checked."""
    site = exercise.site
    recordings: list[LabelledLog] = []
    for index, written in enumerate(exercise.recordings):
        with at("recordings", index):
            require_one_of("failure", written.truth, [*site.failures, NOTHING], "truth")
            if written.truth == NOTHING and written.start is not None:
                raise Problem(("start",), "a healthy log has no onset; leave this out")
            for path in expanded([folder / written.log]):
                recording = _with_times(written, str(path.absolute()), site)
                recordings.append(recording)
                _check_times(exercise, recording)
                _check_signals(site, recording.log, recordings[0].log)
    if recordings and not exercise.fault_names:
        raise Problem(("recordings",), "all are healthy; add one with a fault")
    return exercise.model_copy(update={"recordings": recordings})


def _with_times(recording: LabelledLog, log: str, site: Site) -> LabelledLog:
    """For the file `log`, with any `start` or `end` that `recording` left to it."""
    source = source_of(site, log)
    time, labels = source.log.time, source.labels
    first = int(labels.argmax()) if labels is not None and labels.any() else None
    start, last = recording.start, len(time) - 1
    if recording.truth == NOTHING:
        last = last if first is None else max(first - 1, 0)
    elif start is None and first is not None:
        start = float(time[first])
    elif start is None and (column := site.healthy_bench().log.label):
        raise InputError(
            f"{log}: no row is labelled as faulty in '{column}'; "
            f"give the `start` of {recording.truth}, or check the file"
        )
    end = min(recording.end or math.inf, float(time[last]))
    return recording.model_copy(update={"log": log, "start": start or 0.0, "end": end})


def _check_times(exercise: Exercise, recording: LabelledLog) -> None:
    """Every shift at a site is as long as any other, or its length would give the log away."""
    duration, (earliest, latest) = exercise.site.duration, exercise.skips(recording)
    start, end = recording.start or 0.0, recording.end or 0.0
    if end < duration:
        rows = "healthy rows" if recording.truth == NOTHING else "rows"
        raise InputError(
            f"{recording.log} has {rows} for {end:g} s, and a shift lasts {duration:g} s; "
            "shorten the site's `duration`, or leave this log out"
        )
    if earliest > latest:
        low, high = exercise.onset
        raise InputError(
            f"{recording.log}: its fault starts at {start:g} s of {end:g} s, so no stretch of "
            f"{duration:g} s has the onset from {low:g} to {high:g} s; change `onset`, or the "
            "site's `duration`"
        )
    if (period := source_of(exercise.site, recording.log).log.period) * _FEWEST_ROWS > duration:
        raise InputError(
            f"{recording.log} has a row every {period:g} s, which leaves a shift fewer than "
            f"{_FEWEST_ROWS}; lengthen the site's `duration`"
        )


def _check_signals(site: Site, log: str, first: str) -> None:
    tags, expected = source_of(site, log).tags, source_of(site, first).tags
    if odd := sorted(tags.keys() ^ expected.keys()):
        raise InputError(
            f"only one of {log} and {first} has {', '.join(odd[:5])}, which would tell a trainee "
            "which is playing; hide it with `log.ignore`"
        )
    for name in site.limits:
        with at("limits"):
            require_one_of("tag", name, sorted(tags))
