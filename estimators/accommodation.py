"""What a loop should be given in place of a faulty reading, and what it should add to a command.

The terms are those of Blanke et al. (2016): a virtual sensor, and fault accommodation.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from estimators.filters import Filter
from estimators.initial_state import reach, state_from_readings
from plants.model import Array, FaultId, Model, Plant

Sizes = Mapping[str, float]
"""The faults of one candidate, with their sizes; NaN where there is none."""

LOAD_DRIFT = 3e-4
"""The share of its range by which an actuator's effect may wander in one sample, as an sd."""
WEAKEST_GAIN = -0.5
"""Undoing a weaker gain would mostly amplify noise."""


class VirtualSensor:
    """An extended Kalman filter that knows the faults, and leaves out the sensors it cannot mend.

    It also follows a slow, unknown offset on each actuator. That takes up the model's error while
    the sensors can see it, and makes the estimate ever less certain once they cannot.
    """

    def __init__(self, plant: Plant, period: float) -> None:
        self._plant, driven = plant, plant.actuators
        self._model = model = Model(plant, estimate=[f"offset_{u.name}" for u in driven])
        self._healthy = model.theta.copy()
        self._process_faults = {fault.name for fault in plant.process_faults}
        self._own = np.array([y.error or 1e-4 * reach(y, 0.0) for y in plant.outputs])
        spans = np.array([2 * reach(u, u.nominal) for u in driven])
        lags = np.zeros(len(model.state_names) - len(plant.states) - spans.size)
        states = [reach(x, x.initial) / 10 for x in plant.states]
        self._prior = np.concatenate([states, lags + 1e-6, spans / 30]) ** 2
        drifts = [x.disturbance for x in plant.states], lags, LOAD_DRIFT * spans / math.sqrt(period)
        self._drift = np.concatenate(drifts) ** 2
        self._noise, self._started = self._own, False
        self._filter = self._new_filter(model.initial_state(), self._prior)

    def step(self, dt: float, commands: Array, readings: Array, faults: Sizes) -> None:
        """Takes the commands of the last `dt` seconds, and the readings that followed."""
        _impose(self._model, self._healthy, faults)
        commands = np.where(np.isfinite(commands), commands, self._filter.input)
        if faults or self._noise is not self._own:
            added = np.array([self._added_noise(y.name, faults) for y in self._plant.outputs])
            readings = np.where(np.isfinite(added), readings, math.nan)
            self._retune(np.hypot(self._own, np.nan_to_num(added)) if faults else self._own)
        if not self._started:
            start = state_from_readings(self._model, commands, readings, self._own)
            self._filter.reset(start, self._prior)
            self._started, dt = True, 0.0
        self._filter.predict(commands, dt)
        self._filter.update(readings)

    def estimates(self) -> dict[str, tuple[float, float]]:
        """What each sensor would read if it were sound, with its sd."""
        model, state, commands = self._model, self._filter.state, self._filter.input
        _impose(model, self._healthy, {})
        slope = model.linearise(state, commands, 0.0)[1]
        sd = np.sqrt(np.einsum("ij,jk,ik->i", slope, self._filter.covariance, slope))
        pairs = zip(model.observe(state, commands).tolist(), sd.tolist(), strict=True)
        return dict(zip(model.output_names, pairs, strict=True))

    def corrected(self, sensor: str, reading: float, faults: Sizes) -> float | None:
        """The reading with its bias and gain undone, or None if only the estimate will do."""
        bias, gain = faults.get(f"bias_{sensor}", 0.0), faults.get(f"gain_{sensor}", 0.0)
        named = [FaultId.parse(name, self._process_faults) for name in faults]
        others = {fault.kind for fault in named if fault.target == sensor} - {"bias", "gain"}
        mendable = not others and math.isfinite(bias) and gain > WEAKEST_GAIN
        return (reading - bias) / (1 + gain) if mendable else None

    def _added_noise(self, sensor: str, faults: Sizes) -> float:
        """NaN for a sensor that is of no use. One that is noisy or has gaps is still of some."""
        noise, gaps = f"noise_{sensor}", f"dropout_{sensor}"
        rest = {name: size for name, size in faults.items() if name not in (noise, gaps)}
        return math.nan if self.corrected(sensor, 0.0, rest) is None else faults.get(noise, 0.0)

    def _retune(self, noise: Array) -> None:
        if noise is self._own or not np.allclose(noise, self._noise, rtol=0.2, atol=0):
            self._noise, old = noise, self._filter
            self._filter = self._new_filter(old.state, old.covariance)
            self._filter.history = old.history

    def _new_filter(self, state: Array, covariance: Array) -> Filter:
        return Filter(
            self._model,
            state=state,
            covariance=covariance,
            process_noise=self._drift,
            measurement_noise=self._noise**2,
        )


class Feedforward:
    """By how much the commands must change, for a plant to rest where it did without a fault."""

    def __init__(self, plant: Plant, driven: Collection[str]) -> None:
        self._model, self._driven = Model(plant), driven
        self._healthy = self._model.theta.copy()
        self._own = {fault.name for fault in plant.process_faults}

    def changes(
        self, held: Mapping[str, float], commands: Array, faults: Sizes
    ) -> dict[str, float]:
        """For each driven actuator, under loops that hold these readings."""
        given = dict(zip(self._model.input_names, commands.tolist(), strict=True))
        fixed = {u: v for u, v in given.items() if u not in self._driven and math.isfinite(v)}
        sizes = {name: size for name, size in faults.items() if math.isfinite(size)}
        own = {name: size for name, size in sizes.items() if name in self._own}
        usual = needed = given
        if own or any(f"gain_{u}" in sizes for u in self._driven):
            usual = needed = self._at_rest(held, fixed, {})
        if own:
            needed = self._at_rest(held, fixed, own)
        return {
            u: needed[u] / (1 + max(sizes.get(f"gain_{u}", 0.0), -0.9))
            - usual[u]
            - sizes.get(f"offset_{u}", 0.0)
            for u in self._driven
        }

    def _at_rest(self, held: Mapping[str, float], fixed: Sizes, faults: Sizes) -> dict[str, float]:
        _impose(self._model, self._healthy, faults)
        commands = self._model.steady_state(held, fixed)[1].tolist()
        return dict(zip(self._model.input_names, commands, strict=True))


def _impose(model: Model, healthy: Array, faults: Sizes) -> None:
    """Gives the model those of the faults that are among its parameters."""
    slots = list(model.slots.values())
    model.theta[slots] = healthy[slots]
    for name, size in faults.items():
        if name in model.slots and math.isfinite(size):
            model.theta[model.slots[name]] += size
