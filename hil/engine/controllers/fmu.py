"""`[controller] type = "Mine.fmu"`: a Functional Mock-up Unit, as modelling tools export it."""

import math
from collections.abc import Collection
from pathlib import Path

from pydantic import Field

from drivers import InputError, Sample
from drivers.errors import unknown
from hil.bench.config.bench import Bench
from hil.bench.config.problems import at, require_one_of
from hil.bench.config.section import Positive, Section
from hil.bench.controllers import readable_tags
from hil.bench.tags import BenchTags
from hil.engine.controller import ControlContext, Controller, readable_values
from plants.fmu import CoSimulation, Fmu, ModelExchange


class FmuControllerSettings(Section):
    type: str
    map: dict[str, str] = Field(default_factory=dict)
    """The FMU's variable for each tag, where their names differ."""
    parameters: dict[str, float | bool] = Field(default_factory=dict)
    """Its parameters, and any inputs that are to stay constant."""
    max_step: Positive | None = None


class FmuController(Controller):
    """It runs one period ahead on each scan's readings, and its outputs then are the commands.

    FMI does not promise that an output follows an input until a step has been taken.
    """

    schema = FmuControllerSettings

    def __init__(self, bench: Bench, settings: FmuControllerSettings, tags: BenchTags) -> None:
        with at("type"):
            fmu = Fmu.read(Path(settings.type))
        readable, parameters = readable_tags(bench, tags), {}
        for name, value in settings.parameters.items():
            with at("parameters", name):
                parameters[_variable(fmu, name, ("parameter", "input"))] = value
        inputs = {v.name: v.name for v in fmu.having("input") if v.name not in parameters}
        outputs = {v.name: v.name for v in fmu.having("output") if v.name in tags.driven}
        outputs = {name: tag for name, tag in outputs.items() if tag not in settings.map}
        for tag, name in settings.map.items():
            with at("map", tag):
                require_one_of("tag", tag, readable)
                sides = ["input", "output"] if tag in tags.driven else ["input"]
                found = _variable(fmu, name, sides)
                (inputs if fmu.variables[found].causality == "input" else outputs)[found] = tag
        for name, tag in inputs.items():
            if tag not in readable:
                raise InputError(
                    f"the FMU's input {name} is not connected: add it to `map` or `parameters` "
                    f"({unknown('tag', tag, readable)})"
                )
        if not outputs:
            actuators = ", ".join(tags.driven)
            raise InputError(f"no output of the FMU is one of {actuators}; name one in `map`")
        self._fmu, self._parameters, self._max_step = fmu, parameters, settings.max_step or math.inf
        self._inputs, self._outputs = inputs, outputs  # the tag for each variable
        self._others = [v.name for v in fmu.having("output") if v.name not in outputs]
        self.signals = dict.fromkeys(self._others, math.nan)

    def start(self, context: ControlContext) -> None:
        self._context = context
        kind = CoSimulation if self._fmu.description.coSimulation else ModelExchange
        self._instance = kind(self._fmu, {**self._parameters, **self._values(context.first)})
        self._instance.max_step = self._max_step

    def step(self, sample: Sample) -> dict[str, float]:
        instance, period = self._instance, self._context.period
        instance.set(self._values(sample))
        while instance.time < sample.time + period / 2:  # many take only steps of one length
            instance.step(period)
        self.signals = dict(zip(self._others, instance.get(self._others), strict=True))
        return dict(zip(self._outputs.values(), instance.get(self._outputs), strict=True))

    def close(self) -> None:
        self._instance.close()

    def _values(self, sample: Sample) -> dict[str, float]:
        """Only a real number can be NaN, so a failed sensor of another type reads 0."""
        values, variables = readable_values(sample, self._context), self._fmu.variables
        return {
            name: 0 if variables[name].data_type != "real" and math.isnan(values[t]) else values[t]
            for name, t in self._inputs.items()
        }


def _variable(fmu: Fmu, name: str, causalities: Collection[str]) -> str:
    """Our name for a variable, which may be given as the FMU spells it."""
    found = [variable for causality in causalities for variable in fmu.having(causality)]
    names = {v.declared_name: v.name for v in found} | {v.name: v.name for v in found}
    require_one_of(" or ".join(causalities), name, names)
    return names[name]
