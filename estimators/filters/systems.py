"""What a filter needs of a model, and how a compiled plant provides it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from estimators.errors import EstimationError
from estimators.filters.rules import Linearised, Points
from estimators.filters.square_root import correct_model, predict_model, workspace
from plants.model import Array, InputHistory, Model
from plants.model.jit import as_annotated
from plants.model.model import require_room

Names = tuple[str, ...]
Predict = Callable[[Array, Array, Array, float, Array], bool]
"""`(state, root, u, dt, noise)`: works in place, and answers as `square_root.predict`."""
Correct = Callable[[Array, Array, Array, Array, Array, Array], tuple[float, float]]
"""`(state, root, u, y, noise, report)`: works in place, and answers as `square_root.correct`."""


class System(ABC):
    """A model as filters see it. Arrays come to it checked, as contiguous floats."""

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

    def history(self) -> InputHistory | None:
        return None

    def set_time(self, time: float) -> None:  # noqa: B027 (only one with a history needs it)
        """Says when the next step ends and readings are taken."""

    @abstractmethod
    def advance(self, state: Array, u: Array, dt: float) -> Array:
        """The noise-free state `dt` later."""

    @abstractmethod
    def observe(self, state: Array, u: Array) -> Array:
        """The noise-free readings."""

    @abstractmethod
    def steps(self, points: Points) -> tuple[Predict, Correct]:
        """The two steps of a filter with these points."""


class CompiledSystem(System):
    def __init__(self, model: Model) -> None:
        for name in {f"dead_time_{u}" for u in model.input_names}.intersection(model.estimated):
            if name in (trim.name for trim in model.plant.trim_parameters):
                raise EstimationError(f"no filter can estimate {name}; fit it by calibration")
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
        return disturbance**2, np.square([float(y.error) for y in plant.outputs])

    def history(self) -> InputHistory | None:
        return self.model.history()

    def set_time(self, time: float) -> None:
        self.model.time = time

    def advance(self, state: Array, u: Array, dt: float) -> Array:
        return self.model.advance(state, u, dt)

    def observe(self, state: Array, u: Array) -> Array:
        return self.model.observe(state, u)

    def steps(self, points: Points) -> tuple[Predict, Correct]:
        model, states = self.model, len(self.state_names)
        require_room(model, (2 if points[0] else 1) * states + 1)
        work = workspace(states, len(self.output_names))
        # Readings that are linear in the state give the same under every rule, so the cheapest.
        gains = {f"gain_{name}" for name in self.output_names}.intersection(model.estimated)
        linear = max(model.plant.sources, default=0) < len(model.plant.states) and not gains
        reading_points = Linearised().points(0) if linear else points
        # Looking at the types of all these arrays would take a tenth of a step.
        return (
            partial(as_annotated(predict_model), model.layout, model.theta, *points, work),
            partial(as_annotated(correct_model), model.layout, model.theta, *reading_points, work),
        )
