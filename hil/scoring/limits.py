"""Holds a node's scores against its limits."""

from __future__ import annotations

from collections.abc import Iterator

from hil.config.bench import Limits
from hil.scoring.episodes import LABELLED, EpisodeScore
from hil.scoring.result import Score
from hil.scoring.times import rounded

_SIZELESS = ("stuck_", "noise_", "dropout_", "link_", LABELLED)


def sized_faults(faults: list[str]) -> list[str]:
    return [name for name in faults if not name.startswith(_SIZELESS)]


def broken_limits(score: Score, limits: Limits, faulty: bool) -> Iterator[str]:
    """A sentence for each limit that does not hold. `faulty` says whether any fault was on."""
    diagnostic = limits.model_dump(exclude_defaults=True, exclude={"rmse", "warning_lead"})
    if diagnostic and score.alarms is None:
        yield "gave no diagnosis"
        return
    for episode in score.episodes:
        what = f"{'+'.join(episode.faults)} at {rounded(episode.start)} s"
        yield from (f"{what} {problem}" for problem in _episode_problems(episode, limits))
    if limits.correct and not score.correct and all(e.correct for e in score.episodes):
        yield "is in alarm at the end, with no fault on"
    yield from _above("false alarms", score.false_alarms, limits.false_alarms)
    yield from _above("false-alarm rate", score.false_alarm_rate, limits.false_alarm_rate)
    if faulty:
        yield from _below("F1", score.f1, limits.f1)
    if limits.rmse is not None and not score.rmse:
        yield "estimated no true state, so its RMSE is unknown"
    for state, rmse in (score.rmse or {}).items():
        yield from _above(f"RMSE of {state}", rmse, limits.rmse)
    if limits.warning_lead is not None and score.withdrawn_warnings is None:
        yield "gave no prognosis that a [prognosis] limit could score"
    elif score.crossing is not None:
        yield from _below("warning lead", score.warning_lead, limits.warning_lead)


def _episode_problems(episode: EpisodeScore, limits: Limits) -> Iterator[str]:
    numbers = (limits.isolation_delay, limits.candidates, limits.size_error)
    isolating = limits.correct or any(number is not None for number in numbers)
    if episode.missed:
        if isolating or limits.detection_delay is not None:
            yield "was missed"
        return
    yield from _above("had detection delay", episode.detection_delay, limits.detection_delay)
    if not isolating or LABELLED in episode.faults:
        return
    if not episode.correct:
        yield f"was diagnosed as {', '.join(episode.candidates) or 'nothing by name'}"
        return
    yield from _above("had isolation delay", episode.isolation_delay, limits.isolation_delay)
    yield from _above("left candidates:", len(episode.candidates), limits.candidates or 1)
    if limits.size_error is not None and sized_faults(episode.faults):
        if episode.size_error is None:
            yield "was given no size"
        yield from _above("had size error", episode.size_error, limits.size_error)


def _above(what: str, value: float | None, limit: float | None) -> Iterator[str]:
    if limit is not None and value is not None and value > limit:
        yield f"{what} {value:.4g}, over the limit of {limit:g}"


def _below(what: str, value: float | None, limit: float | None) -> Iterator[str]:
    if limit is not None and (value or 0) < limit:
        yield f"{what} {value or 0:.4g}, under the limit of {limit:g}"
