"""Fault-tolerant control: the bench's PID loops, reconfigured by a node's diagnosis."""

import math
from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from drivers import InputError, Sample
from estimators import EstimationError
from estimators.accommodation import Feedforward, Sizes, VirtualSensor
from hil.bench.config.problems import at, placed, require_one_of
from hil.engine.answers import Diagnosis
from hil.engine.controller import ControlContext, Controller
from hil.engine.controllers.pid import PidLoops
from plants.model import Array

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]

# In scans.
TRANSFER, PATIENCE, FEEDFORWARD_EVERY = 20, 60, 10
TOLERANCE = 0.1
"""Of a sensor's range."""
NEAR_LIMIT = 0.1
"""Of an actuator's range. Noise keeps a saturated command from resting on its limit."""
UNCERTAIN, OUT_OF_REACH = "its value is too uncertain", "its set point is out of reach"


class TolerantControl(Controller):
    """Corrects or replaces faulty readings and feeds other faults forward, or else falls back.

    A command takes `transfer` seconds to cross its whole range after a switch. `tolerance` is how
    far each controlled value may be from its set point, or be in doubt, for `patience` seconds
    before the actuators go to their `fallback` values.
    """

    def __init__(
        self,
        node: str = "diagnoser",
        fallback: dict[str, float] | None = None,
        tolerance: dict[str, Annotated[float, Field(gt=0)]] | None = None,
        patience: Seconds | None = None,
        transfer: Seconds | None = None,
    ) -> None:
        self._node, self._fallback, self._tolerance = node, fallback or {}, tolerance or {}
        self._patience, self._transfer = patience, transfer

    def start(self, context: ControlContext) -> None:
        with placed(lambda keys: "[controller] of type tolerant"), at():
            self._check(context)
        assert context.model
        self._context, self._plant, tags = context, context.model, context.tags
        self._outputs = {sensor: loop.output for sensor, loop in context.loops.items()}
        spans = {name: tag.high - tag.low for name, tag in tags.items()}
        self._tolerance = {s: TOLERANCE * spans[s] for s in self._outputs} | self._tolerance
        self._fallback = {u: tags[u].safe for u in self._outputs.values()} | self._fallback
        scans = self._transfer / context.period if self._transfer else TRANSFER
        self._slew = {u: spans[u] / scans for u in self._fallback}
        self._pid = PidLoops()
        self._pid.start(context)
        self._sensor = VirtualSensor(self._plant, context.period)
        self._feedforward = Feedforward(self._plant, list(self._outputs.values()))
        self._added = dict.fromkeys(self._outputs.values(), 0.0)
        self._named: frozenset[str] = frozenset()
        self._transferring: set[str] = set()
        self._trouble: dict[str, tuple[float, float]] = {}
        """Since when each loop has been out of its tolerance, and by how much it was then."""
        self._time = self._alarm_at = math.nan
        self._scans, self._fallen = 0, ""

    def to_manual(self, actuator: str) -> None:
        """The operator has seen to it, so a fallback is over when they hand back."""
        self._pid.to_manual(actuator)
        self._fallen, self._trouble = "", {}

    def step(self, sample: Sample) -> dict[str, float]:
        candidates, switched = self._diagnosis(sample.time)
        inputs = np.array([sample.values[u.name] for u in self._plant.inputs], dtype=float)
        estimates = self._observe(sample, inputs, candidates)
        values, actions = dict(sample.values), []
        for sensor, estimate in estimates.items():
            values[sensor], doubt, action = self._reading(sensor, sample, estimate, candidates)
            actions += [action] * bool(action)
            self._watch(sensor, sample, values[sensor], doubt)
        self._scans = 0 if switched else self._scans + 1
        if switched or (candidates and not self._scans % FEEDFORWARD_EVERY):
            self._feed_forward(sample, inputs, candidates, switched)
        actions += ["the fault is fed forward"] * any(self._added.values())
        if not candidates:
            self._trouble = {}
            # A plant at rest may hide its fault, so only an operator takes a set point up again.
            self._fallen = self._fallen if self._fallen.endswith(OUT_OF_REACH) else ""
        for actuator in self._fallback if self._fallen else ():
            self._pid.to_manual(actuator)
        commands = self._pid.step(Sample(sample.time, values))
        self._report(values, actions)
        return self._bumpless(commands | self._fallback if self._fallen else commands, sample)

    def _diagnosis(self, time: float) -> tuple[list[Sizes], bool]:
        """The candidates, and whether they are others than before."""
        answer = self._context.answers[self._node]
        if not isinstance(answer, Diagnosis) or not answer.alarm:
            answer = Diagnosis(False)
        named = frozenset(answer.candidates)
        switched, self._named, was = named != self._named, named, self._named
        if switched:
            self._transferring.update(self._added)
            self._alarm_at = self._alarm_at if was else time
        sizes, parts = answer.sizes, (name.split("+") for name in answer.candidates)
        return [{f: sizes.get(f, math.nan) for f in faults} for faults in parts], switched

    def _observe(
        self, sample: Sample, inputs: Array, candidates: list[Sizes]
    ) -> dict[str, tuple[float, float]]:
        """Each controlled value with its sd, while there is a fault."""
        dt, self._time = max(0.0, sample.time - self._time), sample.time
        readings = np.array([sample.good(y.name) for y in self._plant.outputs], dtype=float)
        try:
            self._sensor.step(dt, inputs, readings, candidates[0] if candidates else {})
            estimates = self._sensor.estimates() if candidates else {}
        except EstimationError:  # The plain loops do not need it, so they must not stop for it.
            self._sensor, estimates = VirtualSensor(self._plant, self._context.period), {}
        lost = math.nan, math.inf
        return {sensor: estimates.get(sensor, lost) for sensor in self._outputs if candidates}

    def _reading(
        self, sensor: str, sample: Sample, estimate: tuple[float, float], candidates: list[Sizes]
    ) -> tuple[float, float, str]:
        """What the loop is given, by how much that may be wrong, and the action in words."""
        raw = float(sample.values[sensor])
        mended = [self._sensor.corrected(sensor, raw, faults) for faults in candidates]
        if all(value is None for value in mended):
            return estimate[0], 3 * estimate[1], f"{sensor} is replaced by its estimate"
        changes = [(estimate[0] if value is None else value) - raw for value in mended]
        change = _agreed(changes)
        doubt = float(np.ptp(changes)) + 3 * estimate[1] * (None in mended)
        return raw + change, doubt, f"{sensor} is corrected" if change else ""

    def _watch(self, sensor: str, sample: Sample, value: float, doubt: float) -> None:
        """Falls back once a loop has been beyond its tolerance for long, and is no nearer."""
        output, tolerance = self._outputs[sensor], self._tolerance[sensor]
        limits = self._context.tags[output]
        near = NEAR_LIMIT * (limits.high - limits.low)
        at_limit = not limits.low + near < sample.values[output] < limits.high - near
        error = abs(sample.values[f"{sensor}_sp"] - value)
        uncertain = not doubt <= tolerance
        if output in self._context.overridden or not (uncertain or at_limit * error > tolerance):
            self._trouble.pop(sensor, None)
            return
        since, first = self._trouble.setdefault(sensor, (sample.time, error))
        if sample.time - since >= (self._patience or PATIENCE * self._context.period):
            del self._trouble[sensor]
            if not self._fallen and (uncertain or error > 0.9 * first):
                cause = UNCERTAIN if uncertain else OUT_OF_REACH
                self._fallen = f"{sensor} cannot be controlled, as {cause}"
                self._transferring.update(self._fallback)

    def _feed_forward(
        self, sample: Sample, inputs: Array, candidates: list[Sizes], switched: bool
    ) -> None:
        held = {sensor: sample.values[f"{sensor}_sp"] for sensor in self._outputs}
        changes = [self._feedforward.changes(held, inputs, one) for one in candidates or [{}]]
        for loop in self._context.loops.values():
            output = loop.output
            wanted = _agreed(change[output] for change in changes)
            wanted *= abs(wanted) > 0.01 * self._slew[output]
            # By the time of a late switch, the integral has already taken most of the fault.
            rate = loop.ki / loop.kp if loop.kp else math.inf
            taken = 1 - math.exp(-rate * (sample.time - self._alarm_at or 1e-9)) if switched else 0
            self._pid.shift(output, (wanted - self._added[output]) * (1 - taken))
            if abs(wanted - self._added[output]) > self._slew[output]:
                self._transferring.add(output)
            self._added[output] = wanted

    def _bumpless(self, commands: dict[str, float], sample: Sample) -> dict[str, float]:
        for actuator in self._transferring.intersection(commands):
            step, slew = commands[actuator] - sample.values[actuator], self._slew[actuator]
            if abs(step) > slew and self._context.tags[actuator].data_type == "real":
                commands[actuator] = sample.values[actuator] + math.copysign(slew, step)
            else:
                self._transferring.remove(actuator)
        return commands

    def _report(self, values: dict[str, float], actions: list[str]) -> None:
        self.signals = {
            "reconfigured": bool(actions) and not self._fallen,
            "fallback": bool(self._fallen),
            **{f"reading.{sensor}": values[sensor] for sensor in self._outputs},
            **{f"feedforward.{u}": added for u, added in self._added.items()},
        }
        if self._fallen:
            state = ", ".join(f"{name} = {value:g}" for name, value in self._fallback.items())
            self.note = f"{self._fallen}; fell back to {state}"
        else:
            self.note = "; ".join(actions)

    def _check(self, context: ControlContext) -> None:
        plant, loops = context.model, context.loops
        if plant is None or not loops:
            raise InputError("it needs a [plant] and at least one of [loops]")
        for kind, given, known in (
            ("node", [self._node], context.answers),
            ("loop in `tolerance`", self._tolerance, loops),
            ("actuator in `fallback`", self._fallback, context.initial),
            ("plant output", loops, [y.name for y in plant.outputs]),
            ("plant input", [one.output for one in loops.values()], [u.name for u in plant.inputs]),
        ):
            for name in given:
                require_one_of(kind, name, known)
        for name, value in self._fallback.items():
            if not (tag := context.tags[name]).low <= value <= tag.high:
                raise InputError(f"fallback.{name} must be from {tag.low:g} to {tag.high:g}")


def _agreed(changes: Iterable[float]) -> float:
    """The least change if all go one way, or else none: it helps whichever candidate is true."""
    ordered = sorted(changes)
    return 0.0 if math.isnan(sum(ordered)) else max(ordered[0], min(ordered[-1], 0.0))
