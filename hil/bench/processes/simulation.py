"""The bench's plant, integrated from its equations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from drivers import InputError, Sample, Tag
from hil.bench.config.bench import Bench
from hil.bench.config.control import Programme
from hil.bench.config.plant import SimulationSettings
from hil.bench.disturbances import drivers
from hil.bench.errors import BenchError
from hil.bench.process import Process
from hil.bench.randomness import stream
from hil.bench.tags import simulation_tags
from plants import InputHistory, Model, Plant
from plants.model import Array, FaultId

_BLOCK = 256
"""Noise is drawn for this many scans at a time."""


class Simulation(Process):
    """The true plant, at rest on its first set points.

    Samples hold the readings, the inputs, and each state as `true.NAME`. To run other equations
    under the same noise, disturbances and dead times, override `_start`, `_move` and `_measure`.
    """

    @classmethod
    def describe(cls, bench: Bench, plant: Plant | None) -> dict[str, Tag]:
        return simulation_tags(_required(bench, plant))

    @classmethod
    def open(cls, bench: Bench, plant: Plant | None) -> Process:
        return cls(bench, _required(bench, plant))

    def __init__(self, bench: Bench, plant: Plant) -> None:
        self.plant = plant = bench.simulation.apply(plant)
        self.tags = simulation_tags(plant)
        self._drivers = drivers(bench, plant)
        self._start(bench, {name: driver.at(0) for name, driver in self._drivers.items()})
        self._time, self._history = 0.0, InputHistory(plant, before=self._commands)
        self._arrived = self._commands.copy()
        self._low, self._high = np.array([[x.low, x.high] for x in plant.states], dtype=float).T
        self._readings = np.empty(len(plant.outputs))
        self._noise = _sensor_noise(plant, bench.simulation, bench.seed)
        self._disturbance = _disturbance(plant, bench.seed)
        self._resolution = _resolution(plant, bench.simulation.bits)
        truths = [f"true.{x.name}" for x in plant.states]
        self._names = (*(signal.name for signal in (*plant.outputs, *plant.inputs)), *truths)
        self._cells = {u.name: (self._commands, i) for i, u in enumerate(plant.inputs)}
        first = len(plant.states) - len(plant.unmeasured)
        self._cells |= {x.name: (self._states, i) for i, x in enumerate(plant.unmeasured, first)}
        self._cells |= {
            fault.name: (self._sizes, i) for i, fault in enumerate(plant.process_faults)
        }

    def _start(self, bench: Bench, disturbances: dict[str, float]) -> None:
        """Makes the arrays `_states`, `_commands` and `_sizes`, the last of the process faults."""
        from plants.model import kernels  # numba is slow to import

        self._advance, self._observe, plant = kernels.advance, kernels.observe, self.plant
        self.model = model = Model(plant)
        self.state, self._commands = _first_rest(bench, model, self.tags, disturbances)
        self._states = self.state[: len(plant.states)]
        gains = [model.slots[FaultId("gain", u.name).name] for u in plant.inputs]
        self._gains = [
            (i, at, model.theta.item(at), u.low, u.high)
            for i, (u, at) in enumerate(zip(plant.inputs, gains, strict=True))
        ]
        slots = [model.slots[fault.name] for fault in plant.process_faults]
        self._sizes = model.theta[min(slots, default=0) :][: len(slots)]

    def _move(self, u: Array, dt: float, end: float) -> None:
        model, theta = self.model, self.model.theta
        for i, slot, gain, low, high in self._gains:
            # The model limits a command, so what a gain fault adds beyond that is its gain.
            value = u.item(i)
            limited = low if value < low else high if value > high else value
            theta[slot] = (1 + gain) * value / limited - 1 if value != limited != 0 else gain
        model.time = end
        self._advance(model.layout, theta, self.state, u, dt, self.state)

    def _measure(self, u: Array, out: Array) -> None:
        self._observe(self.model.layout, self.model.theta, self.state, u, out)

    def advance(self, time: float) -> None:
        dt, self._time = float(time - self._time), time
        if dt > 0:
            history, states = self._history, self._states
            if history.delays:
                for arrived, seconds in history.follow(self._commands, dt):
                    self._move(arrived, seconds, history.time)
                self._arrived = arrived
            else:
                self._arrived = self._commands.copy()
                self._move(self._arrived, dt, time)
            states += next(self._disturbance) * math.sqrt(dt)
            np.minimum(np.maximum(states, self._low), self._high, out=states)
        if self._drivers:
            self.write({name: driver.at(time) for name, driver in self._drivers.items()})

    def read(self) -> Sample:
        self._measure(self._arrived, self._readings)
        readings = self._readings + next(self._noise)
        if self._resolution is not None:
            step = self._resolution
            readings = np.where(
                step > 0, np.round(readings / (step + (step == 0))) * step, readings
            )
        values = [*readings.tolist(), *self._commands.tolist(), *self._states.tolist()]
        if not math.isfinite(sum(values)):
            raise BenchError(
                f"the simulation of {self.plant.name} gave NaN or infinity at {self._time:g} s; "
                "check its equations near that state, or give the plant a shorter max_step"
            )
        return Sample(self._time, dict(zip(self._names, values, strict=True)))

    def limited(self, commands: dict[str, float]) -> dict[str, float]:
        return commands

    def write(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            array, index = self._cells[name]
            array[index] = value


def held_inputs(bench: Bench, plant: Plant, tags: Mapping[str, Tag]) -> dict[str, float]:
    """Each input at time 0, if no loop moves it."""
    return {
        u.name: tags[u.name].cast(Programme.of(bench.commands.get(u.name, float(u.nominal))).at(0))
        for u in plant.inputs
    }


def given_states(bench: Bench, plant: Plant) -> dict[str, float]:
    return plant.by_element(bench.plant.initial if bench.plant else {}) | plant.by_element(
        bench.simulation.initial
    )


def _required(bench: Bench, plant: Plant | None) -> Plant:
    if plant is None:
        raise InputError(
            f"{bench.name} has no plant or device to run; it is for logs: "
            f"hil replay {bench.name} LOG"
        )
    return plant


def _first_rest(
    bench: Bench, model: Model, tags: Mapping[str, Tag], disturbances: dict[str, float]
) -> tuple[Array, Array]:
    setpoints = {name: Programme.of(loop.setpoint).at(0) for name, loop in bench.loops.items()}
    setpoints = {name: value for name, value in setpoints.items() if name in model.output_names}
    looped = {bench.loops[name].output for name in setpoints}
    held = {n: u for n, u in held_inputs(bench, model.plant, tags).items() if n not in looped}
    state, commands = model.steady_state(setpoints, held | disturbances)
    for name, value in given_states(bench, model.plant).items():
        state[model.state_names.index(name)] = value
    return state, commands


def _disturbance(plant: Plant, seed: int) -> Iterator[Array]:
    """An unmeasured disturbance's random walk is only what estimators believe of it."""
    random = stream(seed, "disturbance")
    sd = [0.0 if x in plant.unmeasured else x.disturbance for x in plant.states]
    while True:
        yield from random.standard_normal((_BLOCK, len(sd))) * sd


def _sensor_noise(plant: Plant, settings: SimulationSettings, seed: int) -> Iterator[Array]:
    random, spikes = stream(seed, "noise"), stream(seed, "spikes")
    sd, memory = [y.noise for y in plant.outputs], settings.noise_correlation
    last = random.standard_normal(len(sd))
    while True:
        block = random.standard_normal((_BLOCK, len(sd)))
        if memory:
            for row in block:
                last = row[:] = memory * last + math.sqrt(1 - memory**2) * row
        if settings.spikes:
            heights = spikes.uniform(10, 30, block.shape) * spikes.choice([-1, 1], block.shape)
            block += heights * (spikes.random(block.shape) < settings.spikes)
        yield from block * sd


def _resolution(plant: Plant, bits: int | None) -> Array | None:
    """One count of each sensor; 0 for one with no range to divide."""
    if bits is None:
        return None
    return np.array([y.span / (2**bits - 1) if math.isfinite(y.span) else 0 for y in plant.outputs])
