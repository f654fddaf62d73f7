"""What each of a trainee's readings ruled out, and the cheapest readings that leave no doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from hil.training.exercises.schema import NOTHING, Site, answer_for
from hil.training.field_checks import Finding, carry_out
from hil.training.loops.faults import KINDS
from hil.training.loops.inference import expected, ruled_out
from hil.training.loops.live import ToolReading
from hil.training.loops.tools import Voltmeter, tools_for
from hil.training.shift import Shift, ShiftRecord
from plants.faults import FaultId

_MOMENTS = 8
"""How many moments of the shift are tried for the sure path."""

Answers = frozenset[str]


@dataclass(frozen=True)
class PathStep:
    time: float
    label: str
    text: str
    cost: float
    seconds: float
    rules_out: Answers = frozenset()
    note: str = ""
    """Why it could rule nothing out."""
    expected: str = ""
    """What a sound loop would have read instead."""
    intrusive: bool = False
    upset: bool = False


def compare_paths(shift: Shift, record: ShiftRecord) -> dict[str, Any]:
    """For the debrief of `shift`, which is `record` run to its end."""
    site, truth = shift.site, shift.draw.answer
    reported = shift.reported.time if shift.reported else shift.time
    yours = steps_taken(shift, reported)
    screen, moments = _moments(shift, record, reported)
    doubts = _answers(site) - screen
    shortest: Sequence[PathStep] = ()
    if truth != NOTHING:
        paths = [cheapest_cover(steps, doubts) for steps in (*moments, yours)]
        shortest = min(paths, key=lambda path: (len(_left(doubts, path)), *_price(path)))
    fault = shift.loops.faults.get(truth)
    sheets = {sheet["tag"]: sheet for sheet in shift.loops.sheets()}
    return {
        "failed": fault and {"kind": fault.id.kind, "sheet": sheets[fault.id.target]},
        "screen": _named(site, screen),
        "yours": _told(site, yours, doubts, truth),
        "shortest": _told(site, shortest, doubts, truth) if truth != NOTHING else None,
    }


def steps_taken(shift: Shift, until: float) -> list[PathStep]:
    steps = [_reading_step(shift, reading) for reading in shift.loops.readings]
    steps += [_check_step(shift, f) for f in shift.findings if f.check in shift.site.checks]
    return sorted((step for step in steps if step.time <= until), key=lambda step: step.time)


def cheapest_cover(steps: Sequence[PathStep], doubts: Answers) -> list[PathStep]:
    """The steps of least cost, and then least time, that rule out as much as all of them do."""
    useful: list[PathStep] = []
    for step in sorted(steps, key=lambda s: (*_price([s]), -len(s.rules_out & doubts))):
        if not any(step.rules_out & doubts <= cheaper.rules_out for cheaper in useful):
            useful.append(step)
    means = {name: [step for step in useful if name in step.rules_out] for name in doubts}

    @cache
    def cover(left: Answers) -> tuple[PathStep, ...]:
        if not left:
            return ()
        hardest = min(left, key=lambda name: (len(means[name]), name))
        return min(((step, *cover(left - step.rules_out)) for step in means[hardest]), key=_price)

    path = cover(frozenset(name for name in doubts if means[name]))
    return sorted(path, key=lambda step: (step.time, -len(step.rules_out & doubts)))


def _price(path: Sequence[PathStep]) -> tuple[float, float]:
    return sum(step.cost for step in path), sum(step.seconds for step in path)


def _left(doubts: Answers, path: Sequence[PathStep]) -> Answers:
    return doubts.difference(*(step.rules_out for step in path))


def _answers(site: Site) -> Answers:
    return frozenset({NOTHING, *site.failures})


def _showing_from(shift: Shift) -> float:
    """When the fault had grown large enough for a reading to be sure of it."""
    if (fault := shift.draw.fault) is None or shift.onset is None:
        return 0.0
    if fault.name not in shift.loops.faults:
        return shift.onset
    least = KINDS[shift.loops.faults[fault.name].id.kind].least
    return shift.onset + fault.ramp * least / abs(fault.size)


def _moments(
    finished: Shift, record: ShiftRecord, reported: float
) -> tuple[Answers, list[list[PathStep]]]:
    """What the screen ruled out by the report, and every reading to be had at some moments.

    The shift runs with the trainee's moves, but without their tools and their repair.
    """
    site, start = finished.site, _showing_from(finished)
    fault = finished.loops.faults.get(record.draw.answer)
    end = min(max(reported, start + site.par), site.duration)
    spread = (end - (end - start) * number / _MOMENTS for number in range(_MOMENTS))
    due = sorted({*spread, reported if reported >= start else end}, reverse=True)
    # Once one loop reads wrong, the others have nothing to add.
    tags = [fault.id.target] if fault else list(site.sheets)
    screen, moments = frozenset[str](), []
    for shift in Shift.replay(record, without=["check", "use_tool", "report"]):
        if shift.time <= reported < shift.time + shift.bench.period and shift.time >= start:
            for tag, loop in shift.loops.loops.items():
                screen |= _as_answers(shift, tag, ruled_out(loop.state))
        if record.draw.fault and due and shift.time >= due[-1]:
            due.pop()
            moments.append(list(_every_step(shift, tags)))
        if shift.time > end:
            break
    return screen, sorted(moments, key=lambda steps: abs(steps[0].time - reported))


def _every_step(shift: Shift, tags: Sequence[str]) -> Iterator[PathStep]:
    for tag in tags:
        kinds = tools_for(shift.loops.loops[tag].circuit).values()
        # Of equal steps the first is kept, and volts take the most arithmetic to understand.
        for kind in sorted(kinds, key=lambda kind: kind is Voltmeter):
            for tool in kind.usual_uses():
                yield _reading_step(shift, shift.loops.glance(tag, tool))
    for name, check in shift.site.checks.items():
        yield _check_step(shift, carry_out(name, check, shift.panel, shift.faults_on))


def _reading_step(shift: Shift, reading: ToolReading) -> PathStep:
    tool, note = reading.tool, _too_early(shift, reading.began)
    if reading.overridden:
        note = "An interlock had the output, so this says nothing of the loop."
    kinds = set() if note else ruled_out(reading.state, tool)
    found = reading.time, reading.label, reading.text, tool.cost, tool.seconds
    gone = _as_answers(shift, reading.tag, kinds)
    sound = "" if reading.overridden else expected(reading.state, tool)
    return PathStep(*found, gone, note, sound, bool(tool.effect), reading.upset)


def _check_step(shift: Shift, finding: Finding) -> PathStep:
    """A check that `reads` a value can point to a fault, but a small one can hide from it."""
    check, answers = shift.site.checks[finding.check], _answers(shift.site)
    if finding.value is None:
        text = finding.text or ""
        suspects = {name for name in answers if check.finds.get(name, check.otherwise) == text}
    else:
        text, on = f"{finding.value:.4g} {finding.unit}".rstrip(), shift.draw.fault
        suspects = {n for n in answers if n == check.plus or FaultId.parse(n).target == check.reads}
        gap = (on.size if on else 0.0) if finding.showed is None else finding.value - finding.showed
        if not (on and answer_for(on.name) in suspects and abs(gap) > 2 * check.error):
            suspects = {*answers}
    note = _too_early(shift, finding.time)
    gone = frozenset() if note else answers - suspects
    return PathStep(finding.time, finding.label, text, check.cost, check.seconds, gone, note)


def _too_early(shift: Shift, time: float) -> str:
    if shift.onset is not None and time < shift.onset:
        return "The fault had not begun."
    return "The fault was still too small to be sure of." if time < _showing_from(shift) else ""


def _as_answers(shift: Shift, tag: str, kinds: set[str]) -> Answers:
    """A loop that is not sound rules out every answer elsewhere, as only one thing fails."""
    here = {name: f.id.kind for name, f in shift.loops.faults.items() if f.id.target == tag}
    return frozenset(name for name in _answers(shift.site) if here.get(name, "") in kinds)


def _told(site: Site, path: Sequence[PathStep], doubts: Answers, truth: str) -> dict[str, Any]:
    steps = []
    for step in path:
        told = {key: value for key, value in vars(step).items() if key != "rules_out"}
        steps.append(told | {"ruled_out": _named(site, step.rules_out, doubts)})
        doubts -= step.rules_out
    cost, seconds = _price(path)
    return {
        "steps": steps,
        "cost": cost,
        "seconds": seconds,
        "left": _named(site, doubts - {truth}),
    }


def _named(site: Site, answers: Answers, among: Answers | None = None) -> list[dict[str, Any]]:
    """Those that are `among` others, by place. `every` says that `answers` has the whole place."""
    told = answers if among is None else answers & among
    places: dict[str, dict[str, str]] = {}
    for name, failure in site.failures.items():
        places.setdefault(failure.where, {})[name] = failure.what
    named = [{"where": site.label(NOTHING), "what": [], "every": False}] * (NOTHING in told)
    for where, there in places.items():
        if what := [words for name, words in there.items() if name in told]:
            named.append({"where": where, "what": what, "every": there.keys() <= answers})
    return named
