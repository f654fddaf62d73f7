"""The tables that program the soft PLC: loops, set-point programmes and interlocks."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hil.bench.conditions import Condition
from hil.bench.config.section import NonNegative, Pair, Positive, Section

ConditionText = Annotated[str, AfterValidator(lambda text: Condition(text).text)]


class Programme(Section):
    """A value over time: a sine about `mean`, or `steps` of [time, value] that may `repeat`."""

    mean: float | None = None
    amplitude: NonNegative = 0.0
    period: Positive | None = None
    steps: list[Pair] = Field(default_factory=list)
    repeat: Positive | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.mean is None) == (not self.steps):
            raise ValueError("give either `mean` (with `amplitude` and `period`) or `steps`")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.amplitude and self.period is None:
            raise ValueError("`amplitude` needs a `period` in seconds")
        if any(before[0] >= after[0] for before, after in pairwise(self.steps)):
            raise ValueError("the times in `steps` must rise")
        return self

    @classmethod
    def of(cls, setting: float | Self) -> Self:
        return setting if isinstance(setting, Programme) else cls(mean=setting)

    @property
    def extremes(self) -> tuple[float, float]:
        levels = [value for _, value in self.steps] if self.mean is None else [self.mean]
        return min(levels) - self.amplitude, max(levels) + self.amplitude

    def at(self, time: float) -> float:
        wave = self.amplitude * math.sin(math.tau * time / self.period) if self.period else 0.0
        if self.mean is not None:
            return self.mean + wave
        phase = time % self.repeat if self.repeat else time
        return self.steps[max(bisect_right(self.steps, [phase, math.inf]) - 1, 0)][1] + wave


class LoopSettings(Section):
    """A PID loop on the sensor that names the table. Negative gains act in reverse."""

    output: str
    setpoint: float | Programme
    kp: float
    ki: float = 0.0
    kd: float = 0.0


class InterlockSettings(Section):
    when: ConditionText
    set: dict[str, float] | None = None
    """What it forces; by default every actuator, to its safe value."""
