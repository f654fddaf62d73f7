"""`[controller] type = "sequence"`: a sequential function chart with one active step."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from drivers import InputError, Sample
from hil.bench.conditions import Condition
from hil.bench.config.bench import Bench
from hil.bench.config.control import ConditionText
from hil.bench.config.problems import at, require_one_of
from hil.bench.config.section import Positive, Section
from hil.bench.controllers import readable_tags
from hil.bench.tags import BenchTags
from hil.engine.controller import ControlContext, Controller, readable_values

_ELAPSED = "elapsed"


class Branch(Section):
    when: ConditionText
    next: str


class SequenceStep(Section):
    name: str
    set: dict[str, float | bool] = Field(default_factory=dict)
    """An actuator that only other steps set is at its safe value."""
    until: ConditionText | None = None
    next: str | None = None
    """By default the step below, and the first after the last."""
    branches: list[Branch] = Field(default_factory=list)
    """Other ways out, which are tried first, in order."""
    timeout: Positive | None = None
    on_timeout: str | None = None
    """By default `next`."""

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.on_timeout and not self.timeout:
            raise ValueError("`on_timeout` needs a `timeout` in seconds; add it")
        if self.next and not (self.until or self.timeout):
            raise ValueError("`next` needs `until` or `timeout` to say when; add one")
        return self


class SequenceSettings(Section):
    type: str
    steps: Annotated[list[SequenceStep], Field(min_length=1)]


class _Transition(NamedTuple):
    condition: Condition
    target: int
    is_timeout: bool = False


class StepSequence(Controller):
    """It starts in the first step, and stays in each for a scan at least."""

    schema = SequenceSettings

    def __init__(self, bench: Bench, settings: SequenceSettings, tags: BenchTags) -> None:
        steps, readable = settings.steps, [*readable_tags(bench, tags), _ELAPSED]
        names = [step.name for step in steps]
        self._transitions = []
        for index, step in enumerate(steps):
            with at("steps", index):
                if step.name in names[:index]:
                    raise InputError(f"two steps are called '{step.name}'; rename one")
                for name, value in step.set.items():
                    with at("set", name):
                        require_one_of("actuator", name, tags.driven)
                        tags.driven[name].check(value)
                self._transitions.append(_transitions(step, names, readable))
        self._safe = {name: tags.driven[name].safe for step in steps for name in step.set}
        self._outputs = [self._safe | step.set for step in steps]
        self._active, self._timeouts, self._elapsed, self._time = 0, 0, 0.0, math.nan
        self.signals = {"step": 1, "timeouts": 0}

    def start(self, context: ControlContext) -> None:
        self._context = context

    def step(self, sample: Sample) -> dict[str, float]:
        dt, self._time = sample.time - self._time, sample.time
        is_held = self._safe and all(name in self._context.overridden for name in self._safe)
        if dt > 0 and not is_held:
            self._elapsed = round(self._elapsed + dt, 9)
            values = readable_values(sample, self._context) | {_ELAPSED: self._elapsed}
            for condition, target, is_timeout in self._transitions[self._active]:
                if condition(values):
                    self._active, self._elapsed = target, 0.0
                    self._timeouts += is_timeout
                    break
        self.signals = {"step": self._active + 1, "timeouts": self._timeouts}
        return self._outputs[self._active]


def _transitions(step: SequenceStep, names: list[str], readable: list[str]) -> list[_Transition]:
    """The ways out of a step, in the order in which they are tried. Raises `InputError`."""

    def condition(key: str, text: str) -> Condition:
        with at(key):
            return Condition(text).require(readable)

    def target(key: str, name: str) -> int:
        require_one_of("step", name, names, key)
        return names.index(name)

    below = (names.index(step.name) + 1) % len(names)
    following = below if step.next is None else target("next", step.next)
    fallback = following if step.on_timeout is None else target("on_timeout", step.on_timeout)
    ways = []
    for index, branch in enumerate(step.branches):
        with at("branches", index):
            ways.append(_Transition(condition("when", branch.when), target("next", branch.next)))
    if step.until:
        ways.append(_Transition(condition("until", step.until), following))
    if step.timeout:
        ways.append(_Transition(Condition(f"{_ELAPSED} >= {step.timeout!r}"), fallback, True))
    return ways
