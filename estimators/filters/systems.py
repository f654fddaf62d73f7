"""What a filter needs of a model, and how a compiled plant provides it."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from estimators.filters.rules import Points
from estimators.filters.square_root import correct_model, predict_model
from plants.model import Array, Model

Names = tuple[str, ...]


class System(ABC):
    """A model as filters see it. Arrays come checked; `square_root` explains the two steps."""

    state_names: Names
    input_names: Names
    output_names: Names

    def initial_state(self) -> Array:
        return np.zeros(len(self.state_names))

    def nominal_input(self) -> Array:
        return np.zeros(len(self.input_names))

    def declared_noise(self) -> tuple[Array, Array] | None:
        """The variances of the process noise per second and of the sensors, if it knows them."""
        return None

    @abstractmethod
    def advance(self, state: Array, u: Array, dt: float) -> Array:
        """The noise-free state `dt` later."""

    @abstractmethod
    def observe(self, state: Array, u: Array) -> Array:
        """The noise-free readings."""

    @abstractmethod
    def predict(
        self, points: Points, state: Array, root: Array, u: Array, dt: float, noise: Array
    ) -> bool:
        """Moves `state` and `root` on, in place."""

    @abstractmethod
    def correct(
        self,
        points: Points,
        state: Array,
        root: Array,
        u: Array,
        y: Array,
        noise: Array,
        report: Array,
    ) -> tuple[float, float]:
        """Corrects `state` and `root`, in place."""


class CompiledSystem(System):
    def __init__(self, model: Model) -> None:
        self.model = model
        self.state_names = model.state_names
        self.input_names = model.input_names
        self.output_names = model.output_names

    def initial_state(self) -> Array:
        return self.model.initial_state()

    def nominal_input(self) -> Array:
        return np.array([u.nominal for u in self.model.plant.inputs], dtype=float)

    def declared_noise(self) -> tuple[Array, Array]:
        plant, disturbance = self.model.plant, np.zeros(len(self.state_names))
        disturbance[: len(plant.states)] = [x.disturbance for x in plant.states]
        return disturbance**2, np.square([float(y.noise) for y in plant.outputs])

    def advance(self, state: Array, u: Array, dt: float) -> Array:
        return self.model.advance(state, u, dt)

    def observe(self, state: Array, u: Array) -> Array:
        return self.model.observe(state, u)

    def predict(
        self, points: Points, state: Array, root: Array, u: Array, dt: float, noise: Array
    ) -> bool:
        model, (reach, bend) = self.model, points
        return predict_model(model.layout, model.theta, reach, bend, state, root, u, dt, noise)

    def correct(
        self,
        points: Points,
        state: Array,
        root: Array,
        u: Array,
        y: Array,
        noise: Array,
        report: Array,
    ) -> tuple[float, float]:
        model, (reach, bend) = self.model, points
        return correct_model(
            model.layout, model.theta, reach, bend, state, root, u, y, noise, report
        )
