"""A result in words and tables, the same for the terminal and the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.scoring.episodes import LABELLED, EpisodeScore
from hil.scoring.result import Result, Score

MOST_LISTED = 20


@dataclass(frozen=True)
class Table:
    title: str
    headers: list[str]
    rows: list[list[str | None]]


def headline(result: Result) -> str:
    if result.error:
        return f"ERROR: {result.error}"
    if result.failures:
        return f"FAIL: {_counted(len(result.failures), 'limit')} did not hold"
    return "PASS: no limit was broken"


def sentences(result: Result) -> Iterator[str]:
    faults = [_fault(fault) for fault in result.faults]
    if faults:
        yield f"Truth: {_some(faults, 4)}."
    for name, score in result.nodes.items():
        if score.alarms is not None:
            yield f"{name} {_finding(score)}."
        if score.note:
            yield f"{name}: {score.note}"
    if trips := ["{interlock} at {time:g} s ({readings})".format(**t) for t in result.trips]:
        yield f"Interlocks tripped: {_some(trips, 4)}."
    if gaps := [f"{start:g} to {end:g} s" for start, end in result.link["gaps"]]:
        yield f"The link gave no fresh data from {_some(gaps, 4)}."
    if counts := [f"{k.replace('_', ' ')} {n}" for k, n in result.link["counters"].items()]:
        yield f"Counted on the device's link: {', '.join(counts)}."


def failures(result: Result) -> list[str]:
    hidden = len(result.failures) - MOST_LISTED
    return result.failures[:MOST_LISTED] + [f"… and {hidden} more in run.json"] * (hidden > 0)


def tables(result: Result) -> list[Table]:
    """Those that have rows, each without its empty columns."""
    nodes = result.nodes.items()
    several = [(n, e) for n, s in nodes if len(s.episodes) > 1 for e in s.episodes[:MOST_LISTED]]
    found = {
        "Diagnosis": [_diagnosis_row(n, s) for n, s in nodes if s.alarms is not None],
        "Episodes": [_episode_row(name, episode) for name, episode in several],
        "Estimation": [_estimation_row(n, s) for n, s in nodes if s.rmse or s.nis is not None],
        "Prognosis": [
            _prognosis_row(name, score)
            for name, score in nodes
            if score.withdrawn_warnings is not None or score.warning_at is not None
        ],
    }
    made = []
    for title, rows in found.items():
        if rows:
            headers = [key for key in rows[0] if any(row[key] is not None for row in rows)]
            made.append(Table(title, headers, [[row[key] for key in headers] for row in rows]))
    return made


def timing(result: Result) -> str:
    facts = result.timing
    text = _counted(facts["scans"], "scan")
    if facts["lateness_p50_ms"] is None:
        return text
    median, p99 = facts["lateness_p50_ms"], facts["lateness_p99_ms"]
    late = f"late by {median:g} ms (median) and {p99:g} ms (99th percentile)"
    return f"{text}, {_counted(facts['overruns'], 'overrun')}, {late}"


def _fault(fault: dict[str, float | str]) -> str:
    what = (
        "a labelled fault" if fault["name"] == LABELLED else f"{fault['name']} = {fault['size']:g}"
    )
    end = f" to {fault['end']:g}" if "end" in fault else ""
    return f"{what} from {fault['start']:g}{end} s"


def _finding(score: Score) -> str:
    if not score.alarms:
        return "raised no alarm"
    single = score.episodes[0] if len(score.episodes) == 1 else None
    if single and single.detection_delay == 0 and (score.alarm_at or 0) < single.start:
        alarmed = f"first alarmed at {score.alarm_at:g} s, and was in alarm at the onset"
    elif single and single.detection_delay is not None:
        alarmed = f"alarmed {score.detection_delay:g} s after the onset"
    elif score.alarms == 1:
        alarmed = f"alarmed at {score.alarm_at:g} s"
    else:
        alarmed = f"raised {score.alarms} alarms, the first at {score.alarm_at:g} s"
    if not score.candidates:
        return alarmed
    named = _some([_sized(name, score.sizes) for name in score.candidates], 4, " or ")
    settled = single.isolation_delay if single else None
    return f"{alarmed}, and named {named}" + ("" if settled is None else f" after {settled:g} s")


def _sized(candidate: str, sizes: dict[str, float]) -> str:
    known = [f"{sizes[name]:.3g}" for name in candidate.split("+") if name in sizes]
    return f"{candidate} (size {' and '.join(known)})" if known else candidate


def _diagnosis_row(name: str, score: Score) -> dict[str, str | None]:
    labelled = any(LABELLED in episode.faults for episode in score.episodes)
    return {
        "Node": name,
        "Answer": _some(score.candidates or [], 3) or None,
        **_judgement(score),
        "Alarms": str(score.alarms) if score.false_alarms is None else None,
        "False alarms": number(score.false_alarms, "d"),
        "F1": number(score.f1, ".3f") if labelled else None,
        "False-alarm rate": number(score.false_alarm_rate, ".1%") if labelled else None,
        "Missed-alarm rate": number(score.missed_alarm_rate, ".1%") if labelled else None,
    }


def _episode_row(name: str, episode: EpisodeScore) -> dict[str, str | None]:
    return {
        "Node": name,
        "Faults": "+".join(episode.faults),
        "Time": f"{episode.start:g} to {episode.end:g} s",
        "Answer": _some(episode.candidates, 3) or None,
        **_judgement(episode),
    }


def _judgement(score: Score | EpisodeScore) -> dict[str, str | None]:
    episodes = score.episodes if isinstance(score, Score) else [score]
    only_detects = episodes and not any(e.candidates or e.missed for e in episodes)
    return {
        "Correct": None if only_detects else _yes_no(score.correct),
        "Detected": _seconds(score.detection_delay),
        "Isolated": _seconds(score.isolation_delay),
        "Size error": number(score.size_error, ".1%"),
    }


def _estimation_row(name: str, score: Score) -> dict[str, str | None]:
    errors = [f"{state} {rmse:.3g}" for state, rmse in (score.rmse or {}).items()]
    return {
        "Node": name,
        "RMSE": ", ".join(errors) or None,
        "Healthy NIS": number(score.nis, ".3g"),
        "Consistent": _yes_no(score.consistent),
    }


def _prognosis_row(name: str, score: Score) -> dict[str, str | None]:
    return {
        "Node": name,
        "First warning": _seconds(score.warning_at),
        "Limit crossed": _seconds(score.crossing),
        "Warning lead": _seconds(score.warning_lead),
        "Horizon": _seconds(score.prognostic_horizon),
        "α-λ": number(score.alpha_lambda, ".0%"),
        "Withdrawn": number(score.withdrawn_warnings, "d"),
    }


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _some(items: Sequence[str], most: int, separator: str = ", ") -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


def number(value: float | None, form: str, unit: str = "") -> str | None:
    return None if value is None else format(value, form) + unit


def _seconds(value: float | None) -> str | None:
    return number(value, "g", " s")


def _yes_no(value: bool | None) -> str | None:
    return None if value is None else "yes" if value else "no"
