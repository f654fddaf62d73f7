"""A result in words and tables, the same for the terminal and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.bench.config.requirement import RequirementSettings
from hil.bench.requirements import RequirementScore
from hil.results.scoring.episodes import LABELLED, EpisodeScore
from hil.results.scoring.requirements import stated_requirements
from hil.results.scoring.result import Result, Score
from hil.results.scoring.times import rounded

MOST_LISTED = 20


@dataclass(frozen=True)
class Table:
    title: str
    headers: list[str]
    rows: Sequence[Sequence[str | None]]


def headline(result: Result) -> str:
    if result.error:
        return f"ERROR: {result.error}"
    crossed = crossing(result) is not None
    limit = "score limit" if crossed else "limit"  # not the plant's, which was crossed
    verdict = f"PASS: no {limit} was broken"
    if result.failures:
        names = tuple(f"{name} " for name in result.requirements)
        required = sum(failure.startswith(names) for failure in result.failures)
        counts = {"requirement": required, limit: len(result.failures) - required}
        parts = (counted(count, noun) for noun, count in counts.items() if count)
        verdict = f"FAIL: {' and '.join(parts)} did not hold"
    elif not result.judged:
        verdict = "PASS: the truth is not known, so no limit applied"
    elif not result.faults:
        verdict += ", and no fault was judged"
    if not result.failures and (held := sum(map(bool, result.requirements.values()))):
        verdict = f"{verdict};" if result.nodes else "PASS:"
        verdict += f" {counted(held, 'requirement')} held"
    broken = [name for name, score in result.requirements.items() if score.held is False]
    if broken and not result.failures:
        verdict += f"; advisory requirements were broken: {_some(broken, 4)}"
    if result.trips:
        verdict += f"; {counted(len(result.trips), 'interlock trip')}"
    if failed := sorted({sensor["tag"] for sensor in result.failed_sensors}):
        verdict += f"; {_some(failed, 4)} really failed"
    if not crossed:
        return verdict
    first = max(result.nodes, key=lambda name: result.nodes[name].warning_lead or 0)
    if lead := result.nodes[first].warning_lead:
        return f"{verdict}; {first} warned {rounded(lead)} s before the crossing"
    return f"{verdict}; no warning was on before the crossing"


def crossing(result: Result) -> float | None:
    """When the limit of `[prognosis]` first held."""
    return next((s.crossing for s in result.nodes.values() if s.crossing is not None), None)


def sentences(result: Result, bench: Mapping[str, Any]) -> Iterator[str]:
    """`bench` is the table of the bench that gave the result."""
    faults = [_fault(fault) for fault in result.faults]
    if faults:
        yield f"Truth: {_some(faults, 4)}."
    if any(score.withdrawn_warnings is not None for score in result.nodes.values()):
        when = crossing(result)
        crossed = "not crossed" if when is None else f"crossed at {rounded(when)} s"
        yield f"The limit {bench['prognosis']['limit']} was {crossed}."
    for name, score in result.nodes.items():
        if score.alarms is not None:
            yield f"{name} {_finding(score)}."
        if _forecasts(score):
            yield f"{name} {_warning(score, _limit_of(name, bench, score))}."
        if score.note:
            yield f"{name}: {score.note}"
        for why in dict.fromkeys(score.unjudged.values()):
            limits = [limit for limit in score.unjudged if score.unjudged[limit] == why]
            yield f"Not judged for {name}, as {why}: {', '.join(limits)}."
    if trips := [_trip(**trip) for trip in result.trips]:
        yield f"Interlocks tripped: {', '.join(trips)}."
    if result.reconfigurations and (last := result.reconfigurations[-1])["text"]:
        yield f"Control is reconfigured since {rounded(last['time'])} s: {last['text']}."
    if failed := [_failed(**sensor) for sensor in result.failed_sensors]:
        yield f"Sensors really failed, so alarms then are not false: {_some(failed, 4)}."
    if gaps := [f"{rounded(start)} to {rounded(end)} s" for start, end in result.link["gaps"]]:
        yield f"For some tags or all, the link gave no fresh data from {_some(gaps, 4)}."
    if (median := result.timing.get("response_p50_ms")) is not None:
        longest, late = result.timing["response_max_ms"], result.timing["late_answers"]
        yield (
            f"The controller answered in {median:g} ms (median) and {longest:g} ms at most"
            + f"; {counted(late, 'scan')} went on without its answer" * bool(late)
            + "."
        )
    elif "response_p50_ms" in result.timing and not result.error:
        yield "The controller's answers could not be timed, since none changed a command."
    if counts := [f"{k.replace('_', ' ')} {n}" for k, n in result.link["counters"].items()]:
        yield f"Counted on the device's link: {', '.join(counts)}."


def failures(result: Result) -> list[str]:
    hidden = len(result.failures) - MOST_LISTED
    return result.failures[:MOST_LISTED] + [f"… and {hidden} more in run.json"] * (hidden > 0)


def tables(result: Result, bench: Mapping[str, Any]) -> list[Table]:
    """Those that have rows, each without its empty columns."""
    nodes, stated = result.nodes.items(), stated_requirements(bench)
    several = [(n, e) for n, s in nodes if len(s.episodes) > 1 for e in s.episodes[:MOST_LISTED]]
    found = {
        "Requirements": [
            _requirement_row(name, score, stated[name].settings)
            for name, score in result.requirements.items()
        ],
        "Diagnosis": [_diagnosis_row(n, s) for n, s in nodes if s.alarms is not None],
        "Episodes": [_episode_row(name, episode) for name, episode in several],
        "Reconfigurations": [
            {"From": f"{rounded(one['time'])} s", "Control": one["text"] or "back to normal"}
            for one in result.reconfigurations[-MOST_LISTED:]
        ],
        "Estimation": [_estimation_row(n, s) for n, s in nodes if s.rmse or s.nis is not None],
        "Prognosis": [_prognosis_row(n, s) for n, s in nodes if _forecasts(s)],
    }
    made = []
    for title, rows in found.items():
        if rows:
            headers = [key for key in rows[0] if any(row[key] is not None for row in rows)]
            made.append(Table(title, headers, [[row[key] for key in headers] for row in rows]))
    return made


def timing(result: Result) -> str:
    facts = result.timing
    text = counted(facts["scans"], "scan")
    if facts["lateness_p50_ms"] is None:
        return text
    median, p99 = facts["lateness_p50_ms"], facts["lateness_p99_ms"]
    late = f"late by {median:g} ms (median) and {p99:g} ms (99th percentile)"
    return f"{text}, {counted(facts['overruns'], 'overrun')}, {late}"


def _fault(fault: dict[str, Any]) -> str:
    name, size, start = fault["name"], fault["size"], rounded(fault["start"])
    if ramp := fault.get("ramp"):
        aim = f" on its way to {size:g}" * (ramp["to"] != size)
        reached = f"{ramp['to']:.3g}" if aim else f"{size:g}"
        end = f" and ends at {rounded(fault['end'])} s" if "end" in fault else ""
        grows = f"from {ramp['from']:.3g} at {start} s to {reached} at {rounded(ramp['until'])} s"
        return f"{name} ramps {grows}{aim}{end}"
    what = "a labelled fault" if name == LABELLED else f"{name} = {size:g}" if size else name
    end = f" to {rounded(fault['end'])}" if "end" in fault else ""
    return f"{what} from {start}{end} s"


def _trip(interlock: str, time: float, readings: str) -> str:
    return f"{interlock} at {rounded(time)} s ({readings})"


def _failed(tag: str, start: float, end: float) -> str:
    return f"{tag} from {rounded(start)} to {rounded(end)} s"


def _forecasts(score: Score) -> bool:
    return score.withdrawn_warnings is not None or score.warning_at is not None


def _limit_of(node: str, bench: Mapping[str, Any], score: Score) -> str | None:
    """What a prognosis node warns of, unless that is the limit which was already stated."""
    table, shared = bench["nodes"][node], bench.get("prognosis", {}).get("limit")
    limit = (table.get("limit") or shared) if table["type"] == "prognosis" else None
    return None if limit == shared and score.withdrawn_warnings is not None else limit


def _warning(score: Score, limit: str | None) -> str:
    of = f" of {limit}" if limit else ""
    if score.warning_at is None:
        return f"gave no warning{of}"
    if score.warning_lead:
        return f"warned{of} {rounded(score.warning_lead)} s ahead"
    first = f"first warned{of} at {rounded(score.warning_at)} s"
    return first + ", but was not warning just before the crossing" * (score.warning_lead == 0)


def _finding(score: Score) -> str:
    if not score.alarms:
        return "raised no alarm"
    first = seconds(score.alarm_at)
    single = score.episodes[0] if len(score.episodes) == 1 else None
    if single and single.detection_delay is not None:
        alarmed = f"alarmed {rounded(single.detection_delay)} s after the onset"
    elif score.alarms == 1:
        alarmed = f"alarmed at {first}"
    else:
        alarmed = f"raised {score.alarms} alarms, the first at {first}"
    answer = _answer(score)
    if not answer.candidates:
        return alarmed
    named = _some([_sized(name, answer.sizes) for name in answer.candidates], 4, " or ")
    settled = single.isolation_delay if single else None
    return f"{alarmed}, and named {named}" + (
        "" if settled is None else f" after {rounded(settled)} s"
    )


def _answer(score: Score) -> Score | EpisodeScore:
    """What was named of the only fault, which may have ended early; else the last answer."""
    return score.episodes[0] if len(score.episodes) == 1 and score.episodes[0].candidates else score


def _sized(candidate: str, sizes: dict[str, float]) -> str:
    known = [f"{sizes[name]:.3g}" for name in candidate.split("+") if name in sizes]
    return f"{candidate} (final size {' and '.join(known)})" if known else candidate


def _requirement_row(
    name: str, score: RequirementScore, settings: RequirementSettings
) -> dict[str, str | None]:
    return {
        "Requirement": name + " (advisory)" * settings.advisory,
        "Held": _yes_no(score.held) or "not judged",
        "First broken": seconds(score.violated_at),
        "Margin": number(score.margin, ".4g"),
        "Says": settings.description or str(settings),
        "Note": score.note,
    }


def _diagnosis_row(name: str, score: Score) -> dict[str, str | None]:
    labelled = any(LABELLED in episode.faults for episode in score.episodes)
    return {
        "Node": name,
        "Answer": _some(_answer(score).candidates or [], 3) or None,
        **_judgement(score),
        "Alarms": str(score.alarms) if score.false_alarms is None else None,
        "False alarms": number(score.false_alarms, "d"),
        "F1": number(score.f1, ".3f") if labelled else None,
        "Detection rate": number(score.detection_rate, ".1%"),
        "False-alarm rate": number(score.false_alarm_rate, ".1%"),
    }


def _episode_row(name: str, episode: EpisodeScore) -> dict[str, str | None]:
    return {
        "Node": name,
        "Faults": "+".join(episode.faults),
        "Time": f"{rounded(episode.start)} to {rounded(episode.end)} s",
        "Answer": _some(episode.candidates, 3) or None,
        **_judgement(episode),
    }


def _judgement(score: Score | EpisodeScore) -> dict[str, str | None]:
    episodes = score.episodes if isinstance(score, Score) else [score]
    only_detects = episodes and not any(e.candidates or e.missed for e in episodes)
    return {
        "Correct": None if only_detects else _yes_no(score.correct),
        "Detected": seconds(score.detection_delay),
        "Isolated": seconds(score.isolation_delay),
        "Size error": number(score.size_error, ".1%"),
    }


def _estimation_row(name: str, score: Score) -> dict[str, str | None]:
    errors = [f"{x} {number(rmse, '.3g') or 'unknown'}" for x, rmse in (score.rmse or {}).items()]
    return {
        "Node": name,
        "RMSE": ", ".join(errors) or None,
        "Healthy NIS": number(score.nis, ".3g"),
        "Consistent": _yes_no(score.consistent),
    }


def _prognosis_row(name: str, score: Score) -> dict[str, str | None]:
    return {
        "Node": name,
        "First warning": seconds(score.warning_at),
        "Limit crossed": seconds(score.crossing),
        "Warning lead": seconds(score.warning_lead),
        "Prognostic horizon": seconds(score.prognostic_horizon),
        "α-λ": number(score.alpha_lambda, ".0%"),
        "Withdrawn": number(score.withdrawn_warnings, "d"),
    }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _some(items: Sequence[str], most: int, separator: str = ", ") -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


def number(value: float | None, form: str, unit: str = "") -> str | None:
    return None if value is None else format(value, form) + unit


def amount(value: float, unit: str = "") -> str:
    """To three digits, or a dash if it is not finite."""
    return f"{float(f'{value:.3g}'):g} {unit}".rstrip() if math.isfinite(value) else "–"


def seconds(value: float | None) -> str | None:
    return None if value is None else f"{rounded(value)} s"


def _yes_no(value: bool | None) -> str | None:
    return None if value is None else "yes" if value else "no"
