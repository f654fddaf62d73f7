"""The bench's `[loops]` and `[commands]`: PID loops and open-loop programmes."""

from __future__ import annotations

import math

from simple_pid import PID

from drivers import Sample, Tag
from hil.bench.config.control import LoopSettings
from hil.engine.controller import ControlContext, Controller


class PidLoop:
    """simple-pid, with conditional integration and a transfer from manual that does not bump."""

    def __init__(self, settings: LoopSettings, output: Tag, start: float) -> None:
        self._settings, self._low, self._high = settings, output.low, output.high
        # No output_limits: they would clamp the integral that a bumpless transfer needs.
        self._pid = PID(settings.kp, 0.0, settings.kd, sample_time=None, starting_output=start)
        self._unlimited = start
        self.feedforward = 0.0

    def to_manual(self) -> None:
        self._pid.auto_mode = False

    def stand_still(self) -> None:
        """Keeps the integral, but forgets the last reading, which would kick the derivative."""
        if self._pid.auto_mode:
            self._pid.auto_mode = False
            self._pid.set_auto_mode(True, last_output=self._pid.components[1])

    def step(self, setpoint: float, reading: float, last: float, dt: float) -> float:
        if not math.isfinite(reading):
            self.stand_still()
            return last
        pid, error = self._pid, setpoint - reading
        if not pid.auto_mode:
            pid.set_auto_mode(True, last_output=last - self._settings.kp * error)
            self._unlimited, self.feedforward = last, 0.0
        push = self._settings.ki * error
        winding_up = self._unlimited >= self._high if push > 0 else self._unlimited <= self._low
        pid.Ki = 0.0 if winding_up else self._settings.ki
        pid.setpoint = setpoint
        self._unlimited = float(pid(reading, dt=dt) or 0.0) + self.feedforward
        return min(max(self._unlimited, self._low), self._high)


class PidLoops(Controller):
    def start(self, context: ControlContext) -> None:
        self._context, self._time = context, math.nan
        self._loops: dict[str, tuple[str, str, PidLoop]] = {}
        for sensor, settings in context.loops.items():
            output = settings.output
            loop = PidLoop(settings, context.tags[output], context.initial[output])
            self._loops[output] = sensor, f"{sensor}_sp", loop

    def to_manual(self, actuator: str) -> None:
        if actuator in self._loops:
            self._loops[actuator][2].to_manual()

    def shift(self, actuator: str, change: float) -> None:
        """Adds to a loop's output from now on, as a feedforward does."""
        self._loops[actuator][2].feedforward += change

    def step(self, sample: Sample) -> dict[str, float]:
        context, values, time = self._context, sample.values, sample.time
        dt, self._time = time - self._time if time > self._time else context.period, time
        commands = {name: programme.at(time) for name, programme in context.programmes.items()}
        for output, (sensor, setpoint, loop) in self._loops.items():
            if output in context.overridden:
                loop.stand_still()
            else:
                commands[output] = loop.step(values[setpoint], values[sensor], values[output], dt)
        return commands
