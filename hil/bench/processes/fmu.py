"""A plant whose `type` is an FMU. The FMU itself is the truth, from its own initial state."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from drivers import InputError, Sample, Tag
from hil.bench.config.bench import Bench
from hil.bench.errors import BenchError
from hil.bench.processes.simulation import Simulation, given_states, held_inputs
from hil.bench.tags import STATUS_NAMES
from plants import ModelError, Plant
from plants.fmu import CoSimulation, ModelExchange, fmu_plant
from plants.fmu.equations import FmuEquations, knowns
from plants.fmu.probes import takes_late
from plants.model import Array

LAG_STEPS = 8
"""A lagging actuator moves in this many steps in a scan."""


@wraps(fmu_plant)  # whose signature the options are checked against
def read_plant(file: Path, **options: Any) -> Plant:
    with _raising(InputError):
        return fmu_plant(file, (*STATUS_NAMES, "link_ok"), **options)


class FmuSimulation(Simulation):
    """Every output has a `true.NAME`, as users seldom know which variables became the states."""

    @classmethod
    def describe(cls, bench: Bench, plant: Plant | None) -> dict[str, Tag]:
        tags = super().describe(bench, plant)
        for y in plant.measured if plant else ():
            tags.setdefault(name := f"true.{y.name}", Tag(name, y.unit, role="truth"))
        return tags

    def __init__(self, bench: Bench, plant: Plant) -> None:
        super().__init__(bench, plant)
        self.tags = self.describe(bench, plant)

    def read(self) -> Sample:
        sample = super().read()
        return Sample(sample.time, {**self._true_outputs, **sample.values})

    def _start(self, bench: Bench, disturbances: dict[str, float]) -> None:
        plant, equations = self.plant, self.plant.dynamics
        assert isinstance(equations, FmuEquations)
        self._fmu = fmu = equations.fmu
        kind = ModelExchange if equations.exchanged else CoSimulation
        self._measured, self._sources = plant.measured, plant.sources
        self._own = len(plant.states) - len(plant.unmeasured)
        self._has_states = equations.exchanged and bool(fmu.states)
        given = given_states(bench, plant)
        if not self._has_states and (
            given or any(x.disturbance for x in plant.states[: self._own])
        ):
            raise InputError(
                f"{fmu.path}: only with model exchange can its states be given `initial` values or "
                "a `disturbance`; remove those"
            )
        held = held_inputs(bench, plant, self.tags) | disturbances
        self._commands = np.array([held[u.name] for u in plant.inputs], dtype=float)
        self._states = np.array([held.get(x.name, x.initial) for x in plant.states], dtype=float)
        self._sizes = np.zeros(len(plant.process_faults))
        self._knowns = knowns(fmu, plant)
        self._healthy = np.array([fmu.variables[f.name].start for f in plant.process_faults])
        self._restarting = {
            fault.name
            for fault in plant.process_faults
            if fmu.variables[fault.name].variability == "fixed"
            and not takes_late(fmu, kind, fault.name)
        }
        if self._restarting and not self._has_states:
            raise InputError(
                f"{fmu.path}: the fault {min(self._restarting)} is a parameter that is fixed once "
                "it has started; make it an input or tunable, or export with model exchange"
            )
        trims = {p.name: p.value for p in plant.trim_parameters}
        self._gain, self._offset, self._lag = (
            np.array([trims[f"{trim}_{u.name}"] for u in plant.inputs])
            for trim in ("gain", "offset", "lag")
        )
        self._scale, self._bias = (
            np.array([trims[f"{trim}_{y.name}"] for y in plant.outputs])
            for trim in ("gain", "bias")
        )
        self._range = np.array([[u.low, u.high] for u in plant.inputs]).reshape(-1, 2).T
        self._positions = self._settled(self._commands)
        self._set = self._values(self._positions)
        with _raising(InputError):
            changed = {
                v.name: self._set[v.name] for v in self._knowns if self._set[v.name] != v.start
            }
            self._instance = kind(fmu, changed)
            self._instance.max_step = equations.max_step
            self._fetch()
        for i, x in enumerate(plant.states):
            self._states[i] = given.get(x.name, self._states[i])

    def _move(self, u: Array, dt: float, end: float) -> None:
        settled, steps = self._settled(u), LAG_STEPS if self._lag.any() else 1
        with _raising(BenchError), np.errstate(divide="ignore"):
            self._push()
            for _ in range(steps):
                gap, decay = self._positions - settled, np.exp(-dt / steps / self._lag)
                self._apply(self._values(settled + gap * self._lag * steps / dt * (1 - decay)))
                self._positions = settled + gap * decay
                self._instance.step(dt / steps)
            self._fetch()

    def _measure(self, u: Array, out: Array) -> None:
        with _raising(BenchError):
            self._push()
            outputs = self._outputs()
            names = (f"true.{y.name}" for y in self._measured)
            self._true_outputs = dict(zip(names, outputs.tolist(), strict=True))
            values = np.concatenate([self._states, self._positions, outputs])
            out[:] = (1 + self._scale) * values[self._sources] + self._bias

    def close(self) -> None:
        self._instance.close()

    def _settled(self, u: Array) -> Array:
        """As a `Model` has it. What a gain fault adds beyond an actuator's range is delivered."""
        limited = np.clip(u, *self._range)
        return np.asarray(
            (1 + self._gain) * (np.clip(limited + self._offset, *self._range) + u - limited)
        )

    def _values(self, delivered: Array) -> dict[str, float]:
        parameters = [p.value for p in self.plant.parameters]
        values = [
            *delivered,
            *self._states[self._own :],
            *parameters,
            *(self._healthy + self._sizes),
        ]
        return {v.name: float(value) for v, value in zip(self._knowns, values, strict=True)}

    def _apply(self, values: dict[str, float]) -> None:
        instance = self._instance
        changed = {name: value for name, value in values.items() if value != self._set[name]}
        if isinstance(instance, ModelExchange) and changed.keys() & self._restarting:
            time, states = instance.time, instance.states
            instance.restart(values)
            instance.place(time, states, {})
        else:
            instance.set(changed)
        self._set = values

    def _outputs(self) -> Array:
        return np.array(self._instance.get(y.name for y in self._measured))

    def _fetch(self) -> None:
        instance = self._instance
        found = instance.states if isinstance(instance, ModelExchange) else []
        self._states[: self._own] = self._fetched = np.array(found or self._outputs())

    def _push(self) -> None:
        """Hands over what an initial value or a random walk has done to the states."""
        instance, own = self._instance, slice(self._own)
        moved = self._states[own] != np.clip(self._fetched, self._low[own], self._high[own])
        if isinstance(instance, ModelExchange) and self._has_states and moved.any():
            self._fetched = np.where(moved, self._states[own], self._fetched)
            instance.place(instance.time, self._fetched.tolist(), {})


@contextmanager
def _raising(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise kind(str(error)) from None
