"""A plant, compiled and ready to run on arrays."""

from __future__ import annotations

import traceback
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plants.model.history import InputHistory
from plants.model.newton import newton
from plants.model.plant import Plant, require_known
from plants.model.quantities import ModelError

Array = NDArray[np.float64]

MOST_AT_ONCE = 900 * 901
"""How many numbers the solver can move in one call. It keeps them on a stack of 8 MB."""


class ForeignEquations(ABC):
    """Stands for a plant's `dynamics` and `measure` where they are not Python, as in an FMU."""

    @abstractmethod
    def bind(self, plant: Plant) -> Binding:
        """Makes them ready for one model, or raises a `ModelError` that says why it cannot."""

    def __call__(self, *arguments: Any) -> Any:
        raise ModelError("these equations are not Python; run them through a plants.Model")


class Binding(NamedTuple):
    """The addresses of two C functions `f(x*, u*, theta*, out*)`; 0 for no `measure`."""

    dynamics: int
    measure: int
    timed: bool
    context: int = 0
    """An address that they find in `theta`."""
    owner: object = None
    """What has to stay alive while they are in use."""


class Model:
    """A compiled plant whose state may be augmented with some of its parameters.

    The state is the plant's own, then one position for each actuator if any of them lags, then
    the parameters, faults or trims named in `estimate` and `trend`, then a rate per second for
    each in `trend`. `state_names` lists it. Compiling happens once for each set of equations, so
    further models of one plant are cheap.

    A model has no memory. Its `time` is when a step ends and readings are taken, and its commands
    are those that have passed their dead time. An `InputHistory` gives both.
    """

    def __init__(
        self, plant: Plant, *, estimate: Sequence[str] = (), trend: Sequence[str] = ()
    ) -> None:
        from plants.model import kernels, native  # numba is slow to import

        self.plant = plant
        self.start_time = 0.0
        """Where the clock of a filter that is made of this model starts."""
        parameters = plant.all_parameters
        self.estimated = (*estimate, *trend)
        require_known("parameter", self.estimated, parameters)
        if len(set(self.estimated)) < len(self.estimated):
            raise ModelError(f"a parameter is estimated twice in {', '.join(self.estimated)}")
        self.slots = {name: slot for slot, name in enumerate(parameters, native.FIRST_PARAMETER)}
        self.input_names = tuple(u.name for u in plant.inputs)
        self.output_names = tuple(y.name for y in plant.outputs)
        own = tuple(x.name for x in plant.states)
        lags = [f"lag_{name}" for name in self.input_names]
        lagging = any(parameters[lag].value > 0 or lag in self.estimated for lag in lags)
        self._positions = self.input_names if lagging else ()
        rates = tuple(f"{name}_rate" for name in trend)
        self.state_names = (*own, *self._positions, *self.estimated, *rates)
        self.theta: Array = np.array(
            [
                *(0.0, 0.0, plant.max_step),
                *(p.value for p in parameters.values()),
                *(x.low for x in plant.states),
                *(x.high for x in plant.states),
                *(u.low for u in plant.inputs),
                *(u.high for u in plant.inputs),
            ],
            dtype=np.float64,
        )
        self.layout: NDArray[np.int64] = np.array(
            [
                *(0, 0, 0, 0),
                kernels.DISCRETE if plant.discrete else kernels.EXPLICIT,
                len(own),
                len(plant.inputs),
                len(plant.outputs),
                len(self._positions),
                len(self.estimated),
                len(rates),
                len(plant.measured),
                native.FIRST_PARAMETER + len(plant.parameters) + len(plant.process_faults),
                native.FIRST_PARAMETER + len(parameters),
                *plant.sources,
                *(self.slots[name] for name in self.estimated),
            ],
            dtype=np.int64,
        )
        self._link()

    def __getstate__(self) -> dict[str, Any]:
        return {n: value for n, value in vars(self).items() if n not in ("_kernels", "_binding")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    def _link(self) -> None:
        """Puts in the addresses of compiled code, which hold in one process only."""
        from plants.model import kernels, native, stiffness

        plant, self._kernels = self.plant, kernels
        if isinstance(plant.dynamics, ForeignEquations):
            self._binding = binding = plant.dynamics.bind(plant)
            # Nobody has chosen a step for them, and they may fail at the wild stages of one.
            self.layout[kernels.METHOD] = kernels.STIFF
        else:
            self._binding = binding = _compiled(plant, self.theta)
        self.layout[[kernels.DYNAMICS, kernels.MEASURE]] = binding.dynamics, binding.measure
        self.theta[native.CONTEXT] = binding.context
        stiffness.choose_solver(plant, self.layout, self.theta)

    @property
    def time(self) -> float:
        return float(self.theta[0])

    @time.setter
    def time(self, seconds: float) -> None:
        self.theta[0] = seconds

    def history(self) -> InputHistory | None:
        """A new one from `start_time`, if the plant has a dead time or depends on the time."""
        needed = self._binding.timed or any(self.plant.dead_times)
        return InputHistory(self.plant, self.start_time) if needed else None

    def initial_state(self, u: ArrayLike | None = None) -> Array:
        """The plant's initial states, with actuators settled at `u` and parameters as set."""
        z = np.zeros(len(self.state_names))
        own, lags = len(self.plant.states), len(self._positions)
        z[:own] = [x.initial for x in self.plant.states]
        for i, name in enumerate(self.estimated, own + lags):
            z[i] = self.theta[self.slots[name]]
        for i, command in enumerate(self._input(u)[:lags]):
            z[own + i] = self._kernels.demand(self.layout, self.theta, command, i)
        return z

    def advance(self, z: ArrayLike, u: ArrayLike | None, dt: float) -> Array:
        """The state `dt` seconds later, under a constant command."""
        out = self._state(z).copy()
        self._kernels.advance(self.layout, self.theta, out, self._input(u), _interval(dt), out)
        return out

    def observe(self, z: ArrayLike, u: ArrayLike | None = None) -> Array:
        """The noise-free readings."""
        out = np.empty(len(self.output_names))
        self._kernels.observe(self.layout, self.theta, self._state(z), self._input(u), out)
        return out

    def slope(self, z: ArrayLike, u: ArrayLike | None = None) -> Array:
        """The rates of change of the plant's own states, per second (per step if discrete)."""
        point, out = self._state(z)[None], np.empty((1, len(self.plant.states)))
        self._kernels.slopes(self.layout, self.theta, point, self._input(u), out)
        return (out - point[:, : out.size] if self.plant.discrete else out).ravel()

    def linearise(self, z: ArrayLike, u: ArrayLike | None, dt: float) -> tuple[Array, Array]:
        """The Jacobians F of `advance` and H of `observe`, by the state."""
        z, u, kernels = self._state(z), self._input(u), self._kernels
        require_room(self, z.size + 1)
        # As `advance_jacobian` and `observe_jacobian`, which a run then need not compile.
        steps = kernels.difference_step(z)
        points = z + np.vstack([np.diag(steps), np.zeros(z.size)])
        readings = np.empty((len(points), len(self.output_names)))
        kernels.observe_points(self.layout, self.theta, points, u, readings)
        kernels.advance_points(self.layout, self.theta, points, u, _interval(dt))
        with np.errstate(all="ignore"):
            f, h = ((rows[:-1] - rows[-1]).T.copy() * (1 / steps) for rows in (points, readings))
        return f, h

    def steady_state(
        self, outputs: Mapping[str, float], inputs: Mapping[str, float]
    ) -> tuple[Array, Array]:
        """The state and command at rest with these readings and these inputs held.

        The other inputs are free. Where no rest gives the readings, this is the nearest found.
        """
        require_known("output", outputs, self.output_names)
        plant = self.plant
        own, hidden = len(plant.states) - len(plant.unmeasured), plant.unmeasured
        require_known("input", inputs, [*self.input_names, *(x.name for x in hidden)])
        held = np.array([inputs.get(u.name, u.nominal) for u in plant.inputs], dtype=float)
        free = [i for i, name in enumerate(self.input_names) if name not in inputs]
        rows = [self.output_names.index(name) for name in outputs]
        unknowns = [*plant.states[:own], *(plant.inputs[i] for i in free)]
        low, high = np.array([[q.low, q.high] for q in unknowns]).T

        def unpack(guess: Array) -> tuple[Array, Array]:
            u = held.copy()
            u[free] = guess[own:]
            z = self.initial_state(u)
            z[: len(plant.states)] = [
                *guess[:own],
                *(inputs.get(x.name, x.initial) for x in hidden),
            ]
            return z, u

        def unrest(guess: Array) -> Array:
            z, u = unpack(guess)
            drift = (self.advance(z, u, plant.max_step) - z)[:own]
            return np.concatenate([drift, self.observe(z, u)[rows] - list(outputs.values())])

        guess = np.concatenate([self.initial_state()[:own], held[free]])
        return unpack(newton(unrest, guess, low, high))

    def _state(self, z: ArrayLike) -> Array:
        return _vector("state", z, self.state_names)

    def _input(self, u: ArrayLike | None) -> Array:
        nominal = u is None
        return _vector(
            "input", [i.nominal for i in self.plant.inputs] if nominal else u, self.input_names
        )


def require_room(model: Model, points: int) -> None:
    """Refuses to move this many points at once, if that would overflow the stack."""
    states = len(model.plant.states)
    if points * states > MOST_AT_ONCE:
        raise ModelError(
            f"plant {model.plant.name} has {states} states, and an estimator can follow about "
            "900, or 630 with sigma points; give the nodes a coarser model"
        )


def _vector(kind: str, values: Any, names: tuple[str, ...]) -> Array:
    vector = np.ascontiguousarray(values, dtype=np.float64)
    if vector.shape != (len(names),):
        raise ModelError(f"the {kind} has shape {vector.shape}; expected ({', '.join(names)})")
    return vector


def _interval(dt: float) -> float:
    if not 0 <= dt < np.inf:
        raise ModelError(f"dt must be a finite time of 0 s or more, not {dt}")
    return float(dt)


def _compiled(plant: Plant, theta: Array) -> Binding:
    """Tries the equations in Python, where errors can be read, then compiles them."""
    from plants.model.compiler import Signature, address_of, flattened

    x, u = [float(x.initial) for x in plant.states], [float(u.nominal) for u in plant.inputs]
    p = [0.0, *theta[1:].tolist()]
    addresses, timed = [0, 0], False
    for i, equations in enumerate(filter(None, (plant.dynamics, plant.measure))):
        signature = Signature.of(plant, equations, dynamics=not i)
        results = [q.name for q in (plant.measured if i else plant.states)][: signature.results]
        where = f"plant {plant.name}: {getattr(equations, '__name__', 'its equations')}()"
        try:
            trial = equations(*signature.arguments(x, u, p))
            values = flattened(trial)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise ModelError(
                f"{where} fails at the initial state: {type(error).__name__}: {error} "
                f"({frame.filename}, line {frame.lineno})"
            ) from error
        if values.size != len(results) or not np.isfinite(values).all():
            raise ModelError(
                f"{where} returns {trial} at the initial state; "
                f"it must return one finite number for each of {', '.join(results)}"
            )
        addresses[i], timed = address_of(equations, signature), timed or signature.timed
    return Binding(addresses[0], addresses[1], timed)
