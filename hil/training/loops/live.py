"""A shift's loops as they run. All that they do to the plant, they do by the bench's faults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hil.bench.config.faults import FaultSettings
from hil.bench.config.problems import require_one_of
from hil.engine.engine import Engine
from hil.engine.faults.injector import Injector
from hil.training.loops.circuits import Circuit, LoopState, MeasurementCircuit, is_failure
from hil.training.loops.sheets import MeasurementSheet, OutputSheet, Sheets, loop_faults
from hil.training.loops.tools import Stroke, Tool, amount, share, tool_for, tools_for
from plants.faults import FaultId

FAILURE_DELAY = 4.0
"""Seconds for which a card passes on a failure current, before it flags the reading as bad."""


class LiveLoop:
    """One tag's circuit, joined to the engine."""

    def __init__(self, tag: str, sheet: MeasurementSheet | OutputSheet, engine: Engine) -> None:
        self.tag, self._plc = tag, engine.plc
        self.circuit: Circuit = sheet.circuit(engine.tags.operator[tag])
        self.state = LoopState(self.circuit, self.circuit.low)
        self.outputs = _outputs_moved_by(tag, engine)
        self.held: float | None = None
        """The current at which a tool holds it."""
        self._last_good, self._commands = 0.0, dict[str, float]()
        self._flagged = False
        self._faults: tuple[object, dict[str, float]] = None, {}

    @property
    def in_auto(self) -> bool:
        return not all(map(self._plc.in_manual, self.outputs))

    def bench_faults(self) -> dict[str, float]:
        if self._faults[0] != (cause := (self.circuit, self.held, self._flagged)):
            kinds = self.circuit.bench_faults(self.held) | ({"dropout": 1} if self._flagged else {})
            self._faults = cause, {FaultId(k, self.tag).name: size for k, size in kinds.items()}
        return self._faults[1]

    def follow_scan(self) -> None:
        scan, circuit = self._plc.last, self.circuit
        shown = scan.image.values[self.tag]
        if not isinstance(circuit, MeasurementCircuit):
            slip = scan.outputs[self.tag] - circuit.result(self._received(shown))
            self.state = LoopState(circuit, shown, slip)
            return
        sensed = true = scan.unfaulted[self.tag]
        if circuit.fault == "plugged":  # the bench's lag holds what has got through the line
            sensed = shown if self.held is None and math.isfinite(shown) else self.state.value
        self.state = LoopState(circuit, sensed, true - sensed)
        self._watch_for_failure(self._received(sensed), scan.image.time)

    def _received(self, value: float) -> float:
        return self.circuit.received(value) if self.held is None else self.held

    def _watch_for_failure(self, received: float, time: float) -> None:
        """Once the card flags a failure, the controller goes back to its last good output."""
        control = self._plc.control
        if not is_failure(received):
            self._last_good, self._flagged = time, False
            self._commands = {name: control.commands[name] for name in self.outputs}
        elif not self._flagged and time - self._last_good >= FAILURE_DELAY:
            self._flagged = True
            control.accept(self._commands)


@dataclass(frozen=True)
class ToolReading:
    """`state` is the truth about the loop, so only `label` and `text` are for the trainee."""

    tag: str
    tool: Tool
    state: LoopState
    began: float
    time: float
    upset: bool = False
    """Whether it broke into a live loop that was in auto."""
    overridden: bool = False
    """Whether an interlock had the output, whatever its loop was doing."""

    @property
    def label(self) -> str:
        return f"{self.state.circuit.name} · {self.tool.title}"

    @property
    def text(self) -> str:
        """With what the screen showed at that moment, unless the tool had the loop."""
        circuit, shown, words = self.state.circuit, self.state.shown, self.tool.words(self.state)
        if self.tool.holds(self.state, 1.0) is not None:
            return words
        if shown is None:
            return f"{words} (screen: no valid reading)"
        if isinstance(circuit, MeasurementCircuit):
            return f"{words} (screen: {amount(circuit, shown)})"
        return f"{words} (command: {amount(circuit, shown)}, {share(circuit, shown):z.1%})"


class InstrumentLoops:
    """Call `before_scan` and `after_scan` around each step of the engine."""

    def __init__(self, sheets: Sheets, engine: Engine) -> None:
        self.loops = {tag: LiveLoop(tag, sheet, engine) for tag, sheet in sheets.items()}
        self.faults = loop_faults(sheets)
        self.sizes: Mapping[str, float] = {}
        """The loop faults that are on."""
        self.readings: list[ToolReading] = []
        self._engine, self._injector = engine, Injector(self.faults, engine.bench.seed)
        self._job: ToolReading | None = None

    @property
    def upsets(self) -> int:
        return sum(reading.upset for reading in (*self.readings, self._job) if reading)

    def schedule(self, fault: FaultSettings) -> None:
        self._injector.schedule(fault)

    def repair(self, fault: str) -> None:
        self._injector.switch(fault, 0.0, self._now)

    def begin(self, tag: str, name: str, at: list[str], current: float | None) -> ToolReading:
        """Gives the reading to come, whose state is not yet the one that it will show."""
        require_one_of("loop", tag, self.loops)
        loop, now = self.loops[tag], self._now
        tool = tool_for(loop.circuit, name, at, current)
        self._job = ToolReading(tag, tool, loop.state, now, now + tool.seconds)
        return self._job

    def before_scan(self) -> None:
        if not self.loops:
            return
        time = self._engine.clock.due
        if (sizes := self._injector.update(time).sizes) != self.sizes:
            self.sizes = sizes
            on = {self.faults[n].id.target: (self.faults[n].id.kind, s) for n, s in sizes.items()}
            for tag, loop in self.loops.items():
                loop.circuit = loop.circuit.with_fault(*on.get(tag, ()))
        if job := self._job:
            self._job = self._work(job, time)
        self._engine.plc.imposed = {
            name: size for loop in self.loops.values() for name, size in loop.bench_faults().items()
        }

    def after_scan(self) -> ToolReading | None:
        """Gives the reading that this scan has completed."""
        for loop in self.loops.values():
            loop.follow_scan()
        if (job := self._job) is None or self._now < job.time:
            return None
        reading = replace(self.glance(job.tag, job.tool), began=job.began, upset=job.upset)
        if isinstance(job.tool, Stroke):  # about the command at which it began
            reading = replace(reading, state=replace(reading.state, value=job.state.value))
        self.readings.append(reading)
        self._job = self.loops[job.tag].held = None
        return reading

    def glance(self, tag: str, tool: Tool) -> ToolReading:
        """What the tool would read now, if it took no time and disturbed nothing."""
        scan, now = self._engine.plc.last, self._now
        overridden = bool(scan.tripped) and tag in scan.outputs
        return ToolReading(tag, tool, self.loops[tag].state, now, now, overridden=overridden)

    def sheets(self) -> list[dict[str, Any]]:
        """What the trainee is told of each loop, which is the same whatever has failed."""
        return [_sheet(loop) for loop in self.loops.values()]

    @property
    def _now(self) -> float:
        return self._engine.plc.last.image.time

    def _work(self, job: ToolReading, time: float) -> ToolReading:
        loop, progress = self.loops[job.tag], min((time - job.began) / job.tool.seconds, 1.0)
        loop.held = job.tool.holds(LoopState(loop.circuit, job.state.value), progress)
        if loop.held is None or job.upset or not loop.in_auto:
            return job
        # Lifting a wire of a dead loop changes nothing.
        dead = loop.state.shown is None or not loop.circuit.received(loop.state.value)
        return replace(job, upset=not (dead and is_failure(loop.held)))


def _outputs_moved_by(tag: str, engine: Engine) -> list[str]:
    """A bench's own controller may use any reading for any output."""
    bench, driven = engine.bench, list(engine.tags.driven)
    if tag in driven:
        return [tag]
    if bench.controller:
        return driven
    return [loop.output for name, loop in bench.loops.items() if name == tag]


def _sheet(loop: LiveLoop) -> dict[str, Any]:
    circuit = loop.circuit
    told = "name", "unit", "low", "high", "supply", "load", "cable", "lift_off", "air"
    facts = {key: value for key in told if (value := getattr(circuit, key, math.inf)) != math.inf}
    described = "label", "seconds", "cost", "connects", "currents", "effect"
    tools = [
        {"name": name} | {key: getattr(tool, key) for key in described}
        for name, tool in tools_for(circuit).items()
    ]
    parts = sorted(circuit.parts)
    return {"tag": loop.tag, **facts, "parts": parts, "outputs": loop.outputs, "tools": tools}
