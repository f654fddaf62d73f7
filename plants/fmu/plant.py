"""The plant that an FMU describes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from plants.fmu.archive import Fmu, Variable
from plants.fmu.equations import FmuEquations
from plants.fmu.instance import CoSimulation
from plants.fmu.model_exchange import ModelExchange
from plants.model import Disturbance, Fault, Input, ModelError, Output, Parameter, Plant, State
from plants.model.plant import require_known

TINY = 1e-4


def fmu_plant(
    file: Path | str,
    reserved: tuple[str, ...] = (),
    /,
    faults: dict[str, float] | None = None,
    measured: tuple[str, ...] = (),
    unmeasured: tuple[str, ...] = (),
    outputs: tuple[str, ...] = (),
    ranges: dict[str, tuple[float, float]] | None = None,
    units: dict[str, str] | None = None,
    co_simulation: bool = False,
    max_step: Annotated[float, Field(gt=0)] | None = None,
) -> Plant:
    """Its inputs, outputs, parameters, units and ranges come from the file.

    `faults` gives the inputs or parameters that are process faults, each with a typical size, which
    adds to its start value. `measured` and `unmeasured` name the inputs that are disturbances, and
    `outputs` any variables to read in place of the FMU's outputs. `ranges` and `units` replace
    those in the file. It runs by model exchange if it can, unless `co_simulation` is set.
    """
    fmu, faults = Fmu.read(Path(file), reserved), faults or {}
    variables = _amended(fmu, ranges or {}, units or {})
    inputs, parameters, own_outputs = (
        {v.name: variables[v.name] for v in fmu.having(causality)}
        for causality in ("input", "parameter", "output")
    )
    faulty = _find("input or parameter", faults, inputs | parameters)
    sizes = dict(zip(faulty, faults.values(), strict=True))
    seen, unseen = _find("input", measured, inputs), _find("input", unmeasured, inputs)
    sensors = _find("variable", outputs, variables) or list(own_outputs.values())
    roles = [*sizes, *seen, *unseen]
    if twice := [v.name for v in roles if roles.count(v) > 1]:
        raise fmu.error(f"{twice[0]} is named twice among faults, measured and unmeasured")
    if not sensors:
        raise fmu.error('has no output; name the variables to read, as in options.outputs = ["h"]')
    exchanged = bool(fmu.description.modelExchange) and not co_simulation
    initial = _initial_states(fmu, exchanged)
    held = [variables[x.name] for x in fmu.states] if initial else []
    states = _states(held, initial, sensors) or [_true_value(y) for y in sensors]
    equations = FmuEquations(fmu, exchanged, math.inf if max_step is None else max_step)
    return Plant(
        name=fmu.path.stem,
        states=states,
        inputs=[_input(v, v in seen, v in unseen) for v in inputs.values() if v not in sizes],
        outputs=[Output(**_described(y), data_type=y.data_type) for y in sensors],
        parameters=[
            Parameter(**_described(v), value=v.start) for v in parameters.values() if v not in sizes
        ],
        faults=[_fault(fmu, variable, size) for variable, size in sizes.items()],
        dynamics=equations,
        measure=equations,
        max_step=max_step or 1.0,
    )


def _find(kind: str, names: Collection[str], among: Mapping[str, Variable]) -> list[Variable]:
    """Each may be spelt as the FMU does, or as we do."""
    known = {v.declared_name: v for v in among.values()} | dict(among)
    try:
        require_known(kind, names, known)
    except ModelError as error:
        raise ModelError(f"{error!s:.400}") from None  # it may have thousands to list
    return [known[name] for name in names]


def _amended(
    fmu: Fmu, ranges: Mapping[str, tuple[float, float]], units: Mapping[str, str]
) -> dict[str, Variable]:
    found = dict(fmu.variables)
    for variable, (low, high) in zip(
        _find("variable", ranges, found), ranges.values(), strict=True
    ):
        if not low < high:
            raise ModelError(f"the range of {variable.name} must be [low, high], with low the less")
        found[variable.name] = replace(variable, low=low, high=high)
    for variable, unit in zip(_find("variable", units, found), units.values(), strict=True):
        found[variable.name] = replace(variable, unit=unit)
    return found


@lru_cache(maxsize=16)
def _initial_states(fmu: Fmu, exchanged: bool) -> list[float]:
    """Starts it once, which also shows early whether it can be loaded."""
    instance = ModelExchange(fmu) if exchanged else CoSimulation(fmu)
    states = instance.states if isinstance(instance, ModelExchange) else []
    instance.close()
    return states


def _described(variable: Variable) -> dict[str, Any]:
    ranged = variable.low < variable.high
    bounds = {"low": variable.low, "high": variable.high} if ranged else {}
    return {
        "name": variable.name,
        "unit": variable.unit,
        "description": variable.description,
        **bounds,
    }


def _states(
    variables: list[Variable], initial: list[float], sensors: list[Variable]
) -> list[State]:
    outputs = {f"_D_outputAlias_{y.declared_name}": y.name for y in sensors}
    states = []
    for variable, value in zip(variables, initial, strict=True):
        state = State(**_described(variable), initial=value)
        if (
            variable.nominal < TINY
        ):  # The solver and the filters take a state's scale from its range.
            far = abs(value) + 1000 * variable.nominal
            state = replace(state, low=max(state.low, -far), high=min(state.high, far))
        # An FMU only declares its range, and a tank may well fill beyond it. The lower bound is
        # kept, since it is what keeps the equations out of the root of a negative number.
        high = max(state.high + state.span, value)
        name = outputs.get(variable.declared_name, variable.name)
        states.append(replace(state, name=name, low=min(state.low, value), high=high))
    return states


def _true_value(sensor: Variable) -> State:
    """With no states to show, the truth is each output before its noise."""
    return State(sensor.name, sensor.unit, description=sensor.description)


def _input(variable: Variable, measured: bool, unmeasured: bool) -> Input:
    fields = _described(variable)
    # Tools write a start of 0 where the model gives none, whatever its range.
    nominal = min(max(variable.start, variable.low), variable.high)
    fields |= {"data_type": variable.data_type, "nominal": nominal}
    return Disturbance(**fields, measured=measured) if measured or unmeasured else Input(**fields)


def _fault(fmu: Fmu, variable: Variable, typical: float) -> Fault:
    if not 0 < abs(typical) < math.inf:
        raise fmu.error(f"give the fault {variable.name} a typical size other than 0")
    low, high = (0.0, 1.0) if variable.data_type == "bool" else (variable.low, variable.high)
    fault = Fault(**_described(variable), typical=abs(typical))
    return replace(fault, low=low - variable.start, high=high - variable.start)
