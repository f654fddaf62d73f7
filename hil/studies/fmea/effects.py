"""What a failure mode did, as the worst of its runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hil.bench.config.fmea import FmeaSettings
from hil.studies.campaign.execution.worker import Record
from hil.studies.campaign.plan import HEALTHY


@dataclass(frozen=True, kw_only=True)
class Effect:
    violated: list[str] = field(default_factory=list)
    """The requirements that were broken, the first one first."""
    dangerous: bool = False
    detected: bool = False
    in_time: bool = False
    """Whether it was detected, and early enough before any violation."""
    uncovered: bool = False
    """Whether some run broke a requirement with no alarm in time."""
    warning_time: float | None = None
    """From the alarm to the first violation; negative if the alarm came later."""
    detection_delay: float | None = None
    violation_delay: float | None = None
    """From the onset to the first violation."""
    trips: list[str] = field(default_factory=list)
    diagnosis: list[str] = field(default_factory=list)
    """The candidates of the first node that has any."""
    margins: dict[str, float | None] = field(default_factory=dict)
    error: str | None = None
    command: str = ""
    """Repeats the worst run."""


def worst_effect(records: Sequence[Record], settings: FmeaSettings) -> Effect:
    effects = [_effect(record, settings) for record in records]
    worst = min(effects, key=_severity)
    return replace(
        worst,
        violated=list(dict.fromkeys(name for e in (worst, *effects) for name in e.violated)),
        dangerous=any(effect.dangerous for effect in effects),
        detected=all(effect.detected for effect in effects),
        in_time=all(effect.in_time for effect in effects),
        trips=sorted({name for effect in effects for name in effect.trips}),
        margins={name: _least_margin(effects, name) for name in worst.margins},
    )


def _effect(record: Record, settings: FmeaSettings) -> Effect:
    onset, command = record.get("onset"), record["command"]
    if record["error"] or (onset is None and record["fault"] != HEALTHY):
        return Effect(error=record["error"] or "the fault never began", command=command)
    scores, alarm_at = record["requirements"], record["alarm_at"]
    times = {name: score["violated_at"] for name, score in scores.items() if score["held"] is False}
    violated_at = min(times.values(), default=None)
    warning = _between(alarm_at, violated_at)
    in_time = alarm_at is not None and (warning is None or warning >= settings.warning)
    answers = (node["candidates"] for node in record["nodes"].values() if node["candidates"])
    return Effect(
        violated=sorted(times, key=times.__getitem__),
        dangerous=bool(times),
        detected=alarm_at is not None,
        in_time=in_time,
        uncovered=bool(times) and not in_time,
        warning_time=warning,
        detection_delay=_between(onset or 0, alarm_at),
        violation_delay=_between(onset or 0, violated_at),
        trips=[trip["interlock"] for trip in record["trips"]],
        diagnosis=next(answers, []),
        margins={name: score["margin"] for name, score in scores.items()},
        command=command,
    )


def _between(start: float | None, end: float | None) -> float | None:
    return None if start is None or end is None else round(end - start, 6)


def _severity(effect: Effect) -> tuple[float, ...]:
    """The worst is the least."""
    warning = -math.inf if effect.warning_time is None else effect.warning_time
    flags = not effect.error, not effect.uncovered, not effect.dangerous, effect.detected
    return *flags, warning, -(effect.detection_delay or 0)


def _least_margin(effects: Sequence[Effect], name: str) -> float | None:
    margins = (effect.margins.get(name) for effect in effects)
    return min((margin for margin in margins if margin is not None), default=None)
