"""One trainee's turn at one plant. It has no clock, and its record replays it exactly."""

from __future__ import annotations

import threading
import weakref
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from pydantic import Field

from drivers.errors import InputError, WriteRefused
from hil.bench.config.problems import require_one_of
from hil.bench.config.section import Section
from hil.engine.engine import Engine
from hil.training.exercises.recordings import recorded_engine
from hil.training.exercises.schema import NOTHING, Draw, Exercise, Site
from hil.training.field_checks import Finding, carry_out
from hil.training.loops.live import InstrumentLoops
from hil.training.panel.panel import Panel, true_value

MAX_ACTIONS = 10_000

Method = Literal["write", "set_manual", "check", "use_tool", "report"]


class Action(Section):
    scans: int
    """How many scans had been made when it was taken."""
    method: Method
    arguments: list[Any]


class ShiftRecord(Section):
    exercise: Exercise
    draw: Draw
    actions: list[Action] = Field(default_factory=list)
    scans: int = 0


@dataclass(frozen=True)
class Report:
    time: float
    answer: str
    repair: str


@dataclass(frozen=True)
class Errand:
    """A field check or a use of a tool. A trainee is on one at a time."""

    name: str
    label: str
    seconds: float
    cost: float
    ends: float


class Shift:
    """Any thread may call it. `briefing` and `view` are all that the trainee may be shown."""

    def __init__(self, exercise: Exercise, draw: Draw) -> None:
        self.exercise, self.site, self.draw = exercise, exercise.site, draw
        engine = (recorded_engine if draw.excerpt else _simulated_engine)(self.site, draw)
        # A user's controller has a thread or a process, and marking makes many shifts.
        weakref.finalize(self, engine.close)
        self.bench = engine.bench
        self.panel = Panel(engine, self.site.limits, self.site.diagram)
        self.loops = InstrumentLoops(self.site.sheets, engine)
        self.faults = {**engine.tags.faults, **self.loops.faults}
        """Every fault that could be drawn."""
        if (fault := draw.fault) and not draw.excerpt:
            (self.loops if fault.name in self.loops.faults else engine.plc).schedule(fault)
        self.checks: list[Errand] = []
        self.findings: list[Finding] = []
        self.trips: list[dict[str, Any]] = []
        self.reported: Report | None = None
        self.onset: float | None = None
        self.repaired_at: float | None = None
        self.seconds_outside = 0.0
        self._actions: list[Action] = []
        self._lock = threading.RLock()
        self.step()

    @classmethod
    def replay(cls, record: ShiftRecord, without: Collection[Method] = ()) -> Iterator[Self]:
        """Runs a shift again to its end, `without` some actions, and yields it after each scan."""
        after: defaultdict[int, list[Action]] = defaultdict(list)
        for action in record.actions:
            if action.method not in without:
                after[action.scans].append(action)
        shift = cls(record.exercise, record.draw)
        while True:
            for action in after[shift.scans]:
                getattr(shift, action.method)(*action.arguments)
            yield shift
            if shift.over:
                return
            shift.step()

    @classmethod
    def resumed(cls, record: ShiftRecord) -> Self:
        scans = cls.replay(record)
        return next(shift for shift in scans if shift.over or shift.scans >= record.scans)

    @property
    def scans(self) -> int:
        return self.panel.engine.clock.scans

    @property
    def time(self) -> float:
        return self.panel.seen.time

    @property
    def over(self) -> bool:
        return self.time >= self.site.duration

    @property
    def faults_on(self) -> dict[str, float]:
        """A loop's fault goes by its own name here, not by those that it acts through."""
        if self.draw.excerpt and (fault := self.draw.fault):
            return {fault.name: 1.0} if self.time >= fault.onsets[0] else {}
        plc = self.panel.plc
        scheduled = {n: size for n, size in plc.last.faults.sizes.items() if n not in plc.imposed}
        return scheduled | {**self.loops.sizes}

    def record(self) -> ShiftRecord:
        with self._lock:
            actions = list(self._actions)
            return ShiftRecord(
                exercise=self.exercise, draw=self.draw, actions=actions, scans=self.scans
            )

    def step(self) -> None:
        with self._lock:
            self.loops.before_scan()
            held = self.panel.tripped
            scan = self.panel.engine.step()
            self.trips += [{"time": self.time, "name": n} for n in scan.tripped if n not in held]
            if self.onset is None and self.faults_on:
                self.onset = self.time
            if reading := self.loops.after_scan():
                self.findings.append(Finding("", reading.label, reading.time, reading.text))
            elif (errand := self._errand) and errand.name and self.time >= errand.ends:
                check = self.site.checks[errand.name]
                self.findings.append(carry_out(errand.name, check, self.panel, self.faults_on))
            if self.site.recorded:  # nothing that the trainee does can keep it within limits
                return
            for name, (low, high) in self.site.limits.items():
                if name not in scan.outputs and not low <= true_value(scan, name) <= high:
                    self.seconds_outside += self.bench.period
                    break

    def write(self, values: Mapping[str, float]) -> None:
        with self._lock:
            self._require_room()
            self.panel.write(values)
            self._note("write", dict(values))

    def set_manual(self, output: str, manual: bool) -> None:
        with self._lock:
            self._require_room()
            self.panel.set_manual(output, manual)
            self._note("set_manual", output, manual)

    def acknowledge(self, alarms: list[int]) -> None:
        self.panel.acknowledge(alarms)

    def check(self, name: str) -> None:
        """Sets out on a field check, whose finding comes when its time is up."""
        with self._lock:
            require_one_of("check", name, self.site.checks)
            self._require_free_hands()
            check = self.site.checks[name]
            self._set_out(name, check.label, check.seconds, check.cost)
            self._note("check", name)

    def use_tool(self, loop: str, tool: str, at: list[str], current: float | None = None) -> None:
        """Puts a tool on the loop of a tag, `at` two terminals or a place if it needs them."""
        with self._lock:
            self._require_free_hands()
            job = self.loops.begin(loop, tool, at, current)
            self._set_out("", job.label, job.tool.seconds, job.tool.cost)
            self._note("use_tool", loop, tool, list(at), current)

    def report(self, answer: str, repair: str) -> None:
        """Each is the name of one of the site's failures, or "none". The right repair works."""
        with self._lock:
            choices = [*self.site.failures, NOTHING]
            require_one_of("answer", answer, choices)
            require_one_of("repair", repair, choices)
            if self.reported:
                raise InputError("Your report is already in, and cannot be changed.")
            self.reported = Report(self.time, answer, repair)
            self._note("report", answer, repair)
            if self.draw.fault and self.onset is not None and self._mends(repair):
                self.repaired_at = self.time
                if (fault := self.draw.fault.name) in self.loops.faults:
                    self.loops.repair(fault)
                elif not self.site.recorded:
                    self.panel.plc.instructor.write({f"fault.{fault}": 0.0})

    def briefing(self) -> dict[str, Any]:
        site = self.site
        return {
            "title": site.title,
            "grade": self.exercise.grade,
            "brief": site.brief,
            "duration": site.duration,
            "recorded": site.recorded,
            "checks": [
                {"name": name, "label": check.label, "seconds": check.seconds, "cost": check.cost}
                for name, check in site.checks.items()
            ],
            "loops": self.loops.sheets(),
            "failures": [
                {"name": name, "what": f.what, "where": f.where, "repair": f.repair}
                for name, f in site.failures.items()
            ],
        }

    def view(self, cursor: str = "") -> dict[str, Any]:
        with self._lock:
            view = self.panel.view(cursor)
            view["findings"] = [asdict(finding) for finding in self.findings]
            view["checking"] = asdict(self._errand) if self._errand else None
            view["report"] = asdict(self.reported) if self.reported else None
        return view | {"briefing": self.briefing()} if "layout" in view else view

    def _mends(self, repair: str) -> bool:
        """Failures that share the words of a repair share the repair."""
        failures = self.site.failures
        return repair != NOTHING and failures[repair].repair == failures[self.draw.answer].repair

    @property
    def _errand(self) -> Errand | None:
        """The one that has brought no finding yet."""
        return self.checks[-1] if len(self.checks) > len(self.findings) else None

    def _require_free_hands(self) -> None:
        if self._errand:
            raise InputError("You are still out on another check; wait for its result.")

    def _set_out(self, name: str, label: str, seconds: float, cost: float) -> None:
        self.checks.append(Errand(name, label, seconds, cost, self.time + seconds))

    def _require_room(self) -> None:
        if len(self._actions) >= MAX_ACTIONS:
            raise WriteRefused(f"a shift takes at most {MAX_ACTIONS:,} changes")

    def _note(self, method: Method, *arguments: Any) -> None:
        self._actions.append(Action(scans=self.scans, method=method, arguments=list(arguments)))


def _simulated_engine(site: Site, draw: Draw) -> Engine:
    return Engine(site.healthy_bench().model_copy(update={"seed": draw.seed}))
