"""Replays a finished shift with the truth in view, marks it, and lets the diagnoser try it too."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from drivers import InputError
from hil.bench.errors import BenchError
from hil.nodes.node import Diagnosis
from hil.nodes.runner import NodeRunner
from hil.results.scoring.episodes import Decision, score_episode
from hil.training.exercises.recordings import healthy_logs
from hil.training.exercises.schema import NOTHING, Site
from hil.training.marking.evidence import Evidence
from hil.training.marking.grading import episode_of, mark
from hil.training.marking.paths import compare_paths
from hil.training.shift import Shift, ShiftRecord

DIAGNOSER = "diagnoser"
_MOST_ROWS = 1000
_MOST_MOVES = 200


def debrief(record: ShiftRecord) -> dict[str, Any]:
    """Plain data, fit for JSON. The plant runs on to the end of the shift as it was left."""
    shift = next(shift for shift in Shift.replay(record) if shift.over)
    exercise, site, report, panel = shift.exercise, shift.site, shift.reported, shift.panel
    # Whoever says that nothing has failed vouches for the whole shift.
    until = report.time if report and report.answer != NOTHING else shift.time
    # A log cannot be run again with another fault, so its label is taken at its word.
    evidence = None if site.recorded else Evidence(record, until)
    marked = mark(shift, evidence)
    stride = math.ceil(len(panel.rows) / _MOST_ROWS)
    repair = site.failures.get(report.repair) if report else None
    truth = {"columns": panel.true_columns, "rows": list(panel.true_rows)[::stride]}
    excerpt = record.draw.excerpt
    return {
        "title": exercise.title,
        "site": site.title,
        "grade": exercise.grade,
        "lesson": exercise.lesson,
        "score": marked.score,
        **asdict(marked),
        "fault": _fault(shift, evidence),
        "report": report
        and {
            "time": report.time,
            "answer": site.label(report.answer),
            "repair": repair.repair if repair else "No repair",
        },
        "repaired_at": shift.repaired_at,
        "checks": len(shift.checks),
        "findings": [asdict(finding) for finding in shift.findings],
        "paths": compare_paths(shift, record) if site.sheets else None,
        "moves": _moves(shift, record),
        "trips": shift.trips,
        "seconds_outside": round(shift.seconds_outside, 3),
        "diagnoser": _diagnoser(shift, record),
        "layout": panel.layout(truth=True),
        "rows": list(panel.rows)[::stride],
        "truth": None if excerpt else truth,
        "excerpt": excerpt and {"log": Path(excerpt.log).name, "skip": excerpt.skip},
    }


def _moves(shift: Shift, record: ShiftRecord) -> list[dict[str, Any]]:
    """What the trainee changed, in words. Their own client may have written thousands of times."""
    moves = []
    for action in record.actions:
        match action.method, action.arguments:
            case "set_manual", [output, manual]:
                texts = [f"Put {output} in {'manual' if manual else 'auto'}"]
            case "write", [values]:
                texts = [_written(shift, tag, value) for tag, value in values.items()]
            case _:
                continue
        time = round((action.scans - 1) * shift.bench.period, 3)
        moves += [{"time": time, "text": text} for text in texts]
    return moves[-_MOST_MOVES:]


def _written(shift: Shift, tag: str, value: float) -> str:
    if tag == "reset" and value:
        return "Reset the interlocks"
    return f"Set {tag} to {value:g} {shift.panel.engine.tags.operator[tag].unit}".rstrip()


def _fault(shift: Shift, evidence: Evidence | None) -> dict[str, Any] | None:
    drawn, site = shift.draw.fault, shift.site
    if drawn is None:
        return None
    failure = site.failures[shift.draw.answer]
    return {
        "name": drawn.name,
        "label": failure.label,
        "size": None if site.recorded else drawn.size,
        "unit": "" if site.recorded else shift.faults[drawn.name].unit,
        "onset": shift.onset,
        "ramp": drawn.ramp,
        "repair": failure.repair,
        "signs": failure.signs,
        "lookalikes": [
            {
                "label": site.label(other),
                "difference": text,
                "ruled_out": not evidence.fits(other) if evidence else None,
            }
            for other, text in failure.unlike.items()
        ],
    }


def _diagnoser(shift: Shift, record: ShiftRecord) -> dict[str, Any] | None:
    """What the bench's diagnoser makes of the trainee's screen, with no field check to help it."""
    if DIAGNOSER not in shift.bench.nodes:
        return None
    try:
        verdicts = _verdicts(shift, record)
    except (BenchError, InputError) as error:
        untrained = shift.site.recorded and not healthy_logs(shift.exercise, shift.draw)
        return None if untrained else {"error": str(error)}
    end = shift.time if shift.repaired_at is None or shift.site.recorded else shift.repaired_at
    episode = episode_of(shift, end)
    # From the screen alone, the most that can be known of a loop's fault is its signal.
    in_loop = shift.loops.faults.get(shift.draw.answer)
    signal = in_loop.id.target if in_loop else None
    on_signal = {name for name, fault in shift.faults.items() if fault.id.target == signal}
    named = [sorted(candidate.split("+")) for v in verdicts for candidate in v.candidates]
    as_right = {"+".join(names) for names in named if on_signal.intersection(names)}
    score = score_episode(episode, verdicts, also_right=as_right) if episode else None
    return {
        "signal": signal,
        "detection_delay": score and score.detection_delay,
        "isolation_delay": score and score.isolation_delay,
        "candidates": [_label(shift.site, name) for name in score.candidates] if score else [],
        "verdicts": [
            {"time": v.time, "candidates": [_label(shift.site, name) for name in v.candidates]}
            for v in verdicts
        ],
    }


def _verdicts(shift: Shift, record: ShiftRecord) -> list[Decision]:
    bench, tags = shift.site.healthy_bench(), shift.panel.engine.tags.operator
    bench = bench.model_copy(update={"period": shift.bench.period})
    training = healthy_logs(shift.exercise, shift.draw)
    simulated = shift.panel.engine.process.simulated
    runner = NodeRunner(
        bench, DIAGNOSER, tags, lambda values: None, training=training, simulated=simulated
    )
    verdicts = [Decision(0.0, False)]
    try:
        # A diagnoser would rightly take a calibrator for a fault.
        for untouched in Shift.replay(record, without=["use_tool"]):
            answer, last = runner.step(untouched.panel.seen), verdicts[-1]
            if isinstance(answer, Diagnosis) and (
                answer.alarm != last.alarm or {*answer.candidates} != {*last.candidates}
            ):
                verdicts.append(Decision(untouched.time, answer.alarm, list(answer.candidates)))
    finally:
        runner.close()
    return verdicts


def _label(site: Site, candidate: str) -> str:
    names = candidate.split("+")
    return " and ".join(site.label(name) if name in site.failures else name for name in names)
