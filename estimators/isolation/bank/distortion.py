"""Faults with a memory, such as stiction or a slow sensor, as part of a hypothesis filter.

The fault's own equation is run on the command, or on the reading that the filter expects. What it
adds to that signal acts as an offset or a bias for one step. The logarithm of its size is a state
of the filter, and runs of the equation at a size either side give the slope.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from plants.faults import FaultId, FaultKind, shipped_kinds
from plants.model import Array, Plant
from plants.model.jit import in_place
from plants.model.kernels import Matrix
from plants.model.quantities import PlantSignal

SECANT = 0.1
"""The step in the logarithm of the size over which the slope is taken."""
SIZE_SD, SIZE_WALK = 0.5, 0.001
"""How far that logarithm may be from its trial value, and how far it may move in a step."""


class DistortionType(NamedTuple):
    equation: type[FaultKind]
    signal: PlantSignal
    role: str
    position: int
    """Of the signal, among the plant's inputs or outputs."""
    trial_sizes: tuple[float, ...]
    acts_as: str
    """The bias or offset that has the same effect for one step."""


def distortion_types(plant: Plant, period: float) -> dict[str, DistortionType]:
    """By name, each fault of the plant's signals whose kind has sizes to be tried from."""
    signals: list[tuple[PlantSignal, str, int]]
    signals = [(u, "actuator", plant.inputs.index(u)) for u in plant.actuators]
    signals += [(y, "sensor", j) for j, y in enumerate(plant.outputs) if y.data_type != "bool"]
    found = {}
    for kind, equation in shipped_kinds().items():
        for signal, role, position in signals:
            sizes = tuple(filter(math.isfinite, equation.trial_sizes(signal, period)))
            if sizes and role in equation.roles and signal.data_type in equation.data_types:
                name = FaultId(kind, signal.name).name
                acts_as = FaultId("bias" if role == "sensor" else "offset", signal.name).name
                found[name] = DistortionType(equation, signal, role, position, sizes, acts_as)
    own = {fault.name for fault in plant.faults}
    return {name: one for name, one in found.items() if name not in own}


class Distortion:
    """One such fault under way, with the memory of its equation."""

    def __init__(self, of: DistortionType) -> None:
        self.type, self._time, self._effect = of, 0.0, 0.0
        self.signal = 0.0
        """For a sensor, the sum of the predicted changes. A correction of the state is none."""
        self._largest = of.equation.sizes(of.signal)[2]
        random = np.random.default_rng(0)
        self._runs = [of.equation(of.signal, of.role, random) for _ in range(3)]

    def size(self, logarithm: float) -> float:
        return min(math.exp(min(max(logarithm, -50.0), 50.0)), self._largest)

    def act(self, value: float, dt: float, state: Array, covariance: Array, slack: float) -> None:
        """Sets the last state, the effect on `value`, from the one before it, the log of the size.

        `slack` is a further sd of the effect.
        """
        self._time = time = self._time + dt
        size, (below, main, above) = self.size(state.item(-2)), self._runs
        rested, kept = main.position, 0.0
        if rested is not None:
            main.position = rested = rested + state.item(-1) - self._effect
            below, above, moved = _twin(main), _twin(main), _twin(main)
            self._runs = [below, main, above]
            moved.position = rested + (step := 1e-7 * (abs(rested) + abs(value)) + 1e-12)
            kept = moved.expected(value, size, time)
        smaller = below.expected(value, size * math.exp(-SECANT), time)
        now = main.expected(value, size, time)
        larger = above.expected(value, size * math.exp(SECANT), time)
        if rested is not None:  # The share of an error in the position that outlasts this step.
            kept = min(max((kept - now) / step, 0.0), 1.0)
        state[-1] = self._effect = now - value
        slope = (now - smaller if larger == rested else (larger - smaller) / 2) / SECANT
        unknown = main.scatter(value, size) ** 2 + (slack * (1 - 0.9 * kept)) ** 2
        carry_effect(covariance, kept, slope * (now != rested), unknown)


@in_place
def carry_effect(covariance: Matrix, kept: float, slope: float, unknown: float) -> None:
    """P, as effect ← `kept` effect + `slope` log size + noise, whose variance is `unknown`."""
    effect, size = len(covariance) - 1, len(covariance) - 2
    covariance[size, size] += SIZE_WALK * SIZE_WALK
    own = kept * covariance[effect, effect] + slope * covariance[size, effect]
    for i in range(effect):
        shared = kept * covariance[effect, i] + slope * covariance[size, i]
        covariance[effect, i] = covariance[i, effect] = shared
    covariance[effect, effect] = kept * own + slope * covariance[effect, size] + unknown


def _twin(run: FaultKind) -> FaultKind:
    """As `copy.copy`, in a fifth of the time."""
    twin = object.__new__(type(run))
    twin.__dict__ = run.__dict__.copy()
    return twin
