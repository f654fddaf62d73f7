"""What an FMU's description does not say, found by trying it. Each is tried once in a process."""

import contextlib
import math
from functools import lru_cache
from typing import Any

import numpy as np

from plants.fmu.archive import Fmu, FmuError, Variable
from plants.fmu.instance import Instance
from plants.fmu.model_exchange import ModelExchange
from plants.model import Array

PAIRS, HALVINGS = 24, 16


@lru_cache(maxsize=1024)
def takes_late(fmu: Fmu, kind: type[Instance], name: str) -> bool:
    """Whether setting a parameter on a running FMU has the effect of starting with that value.

    The standard promises that of no fixed parameter, but many tools allow it, and it is a thousand
    times as quick. It goes wrong where other values have been worked out from the parameter.
    """
    variable = fmu.variables[name]
    step = 0.05 * (abs(variable.start) or min(variable.high - variable.low, 1.0))
    changed = {name: variable.start + (step if variable.start + step <= variable.high else -step)}
    inputs = {v.name: _inside(v) for v in fmu.having("input")}
    watched = [v.name for v in fmu.variables.values() if v.causality != "parameter"]

    def outcome(early: dict[str, float], late: dict[str, float]) -> list[float]:
        with contextlib.closing(kind(fmu, early)) as instance:
            instance.set(inputs)
            instance.set_at_once(late)
            instance.step(1e-3 if kind is ModelExchange else min(fmu.step, 1.0))
            return instance.get(watched)

    try:
        nominal, early, late = outcome({}, {}), outcome(changed, {}), outcome({}, changed)
    except FmuError:
        return False
    return not _same(early, nominal) and _same(early, late)


@lru_cache(maxsize=16)
def memory(fmu: Fmu) -> str:
    """Says what it remembers beyond its continuous states, or nothing if none was found.

    It is brought to one point from two others. A hysteresis lies where an event indicator changes
    its sign, so even a narrow one is found by halving the way that has such a change.
    """
    instance, inputs = ModelExchange(fmu), fmu.having("input")
    variables, own = [*fmu.states, *inputs], len(fmu.states)
    usual = np.array([*instance.states, *(v.start for v in inputs)])
    low, high = np.array(
        [(0, 1) if v.data_type == "bool" else (v.low, v.high) for v in variables]
    ).T
    usual = usual.clip(low, high)
    random, names = np.random.default_rng(0), [y.name for y in fmu.having("output")]

    def anywhere() -> Array:
        spread = (np.abs(usual) + 1) * 10 ** random.uniform(-1, 2)
        return np.asarray(
            random.uniform(np.maximum(low, usual - spread), np.minimum(high, usual + spread))
        )

    def visit(time: float, point: Array) -> tuple[list[float], Any]:
        states, values = point[:own].tolist(), point[own:].tolist()
        instance.place(time, states, {v.name: x for v, x in zip(inputs, values, strict=True)})
        if not _same(instance.states, states):
            raise _Remembers("sets its own states at events")
        if instance.next_event <= time:
            raise _Remembers("has parts that run on a clock of their own")
        return [*instance.get(names), *instance.rates], np.array(instance.indicators) > 0

    def compare(time: float, one: Array, other: Array, halvings: int) -> None:
        middle, found, signs = (one + other) / 2, [], []
        for start in (one, other):
            instance.restart({})
            signs.append(visit(time / 2, start)[1])
            values, between = visit(time, middle)
            found.append(values)
        if not _same(*found):
            raise _Remembers("has a memory, such as a hysteresis or a delay")
        changes = [np.count_nonzero(at_end != between) for at_end in signs]
        if halvings and any(changes):
            compare(time, one if changes[0] >= changes[1] else other, middle, halvings - 1)

    try:
        for pair in range(PAIRS):
            with contextlib.suppress(FmuError):  # It need not hold everywhere.
                compare((0.0, 10.0, 1000.0)[pair % 3], anywhere(), anywhere(), HALVINGS)
    except _Remembers as found:
        return str(found)
    finally:
        instance.close()
    return ""


class _Remembers(Exception):
    pass


def _inside(variable: Variable) -> float:
    """A value of an input at which the plant is likely to be at work."""
    middle = (variable.low + variable.high) / 2
    return (
        1.0 if variable.data_type == "bool" else middle if math.isfinite(middle) else variable.start
    )


def _same(one: list[float], other: list[float]) -> bool:
    return bool(np.allclose(one, other, rtol=1e-7, atol=1e-12, equal_nan=True))
