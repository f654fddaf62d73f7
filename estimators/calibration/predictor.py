"""Prediction errors over a record, as a function of what calibration may change."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from estimators.calibration.kernels import predict_record
from estimators.calibration.record import Record
from estimators.errors import EstimationError
from estimators.filters.kernels import OUTLIER
from estimators.initial_state import state_from_readings
from plants.model import Array, Model, Plant
from plants.model.history import SLACK

Kind = Literal["parameters", "initial", "noise", "colour", "disturbance"]
Key = tuple[Kind, str]
Values = dict[Key, float]


@dataclass(frozen=True)
class Errors:
    """Prediction errors and their expected variances, as rows × sensors. NaN where unread."""

    error: Array
    variance: Array

    @property
    def standardised(self) -> Array:
        """The errors in sd, with 0 where there was no reading."""
        return np.nan_to_num(self.error / np.sqrt(self.variance))

    @property
    def weight(self) -> Array:
        """How much each error counts: 1, less for an outlier, 0 where there was no reading."""
        excess = np.maximum(np.abs(self.standardised) / OUTLIER, 1.0)
        return np.where(np.isnan(self.error), 0.0, excess**-2.0)

    @property
    def cost(self) -> float:
        """The negative log likelihood of a normal law whose tails fall off as a power."""
        if not np.isfinite(self.variance).all():
            return np.inf
        read = ~np.isnan(self.error)
        size = np.abs(self.standardised[read])
        core = np.minimum(size, OUTLIER) ** 2 / 2
        tail = OUTLIER**2 * np.log(np.maximum(size / OUTLIER, 1.0))
        return float(np.sum(core + tail + np.log(self.variance[read]) / 2))


class Predictor:
    """Runs a plant's filter over one record. `free` names the parameters that will be varied."""

    def __init__(self, plant: Plant, record: Record, free: Collection[str] = ()) -> None:
        for kind, table, signals in (("u", record.u, plant.inputs), ("y", record.y, plant.outputs)):
            if table.shape[1] != len(signals):
                names = ", ".join(signal.name for signal in signals)
                raise EstimationError(f"{kind} has {table.shape[1]} columns; expected ({names})")
        for command, column in zip(plant.inputs, record.u.T, strict=True):
            if np.isnan(column).all():
                raise EstimationError(f"the command {command.name} has no value in any row")
        self.plant, self.record = plant, record
        lags = {f"lag_{u.name}" for u in plant.inputs}.intersection(free)
        # Actuators get a state only if they lag; every run sets the lags anew.
        self.model = Model(plant.adjusted(parameters=dict.fromkeys(lags, 1.0)))
        self._commands, self._after_gap = record.held_commands()
        self._ranges = np.array([[y.low, y.high] for y in plant.outputs], dtype=float).T.copy()
        changed = np.diff(self._commands, axis=0).any(axis=1)
        self._switched = np.append(False, changed) & record.asynchronous
        trims = {trim.name: trim.name for trim in plant.trim_parameters}
        self._dead_times = [trims.get(f"dead_time_{u.name}") for u in plant.inputs]
        # What was commanded before the record goes on arriving for a while, and nobody knows it.
        longest = [
            seconds * (1.5 if name in free else 1)
            for name, seconds in zip(self._dead_times, plant.dead_times, strict=True)
        ]
        self._after_gap[1:] |= record.time[:-1] < record.time[0] + max(longest, default=0)
        self.start: Values = {
            **{("parameters", name): p.value for name, p in plant.all_parameters.items()},
            **{("noise", y.name): y.noise for y in plant.outputs},
            **{("colour", y.name): 0.0 for y in plant.outputs},
            **{("disturbance", x.name): x.disturbance for x in plant.states},
        }
        """The plant's own values, with the initial state moved to match the first readings."""
        self._set_parameters(self.start)
        visited = [self._state_at(len(record) * k // 8) for k in range(8)]
        self.start |= {("initial", x.name): visited[0][i] for i, x in enumerate(plant.states)}
        initial = np.array([x.initial for x in plant.states])
        sizes = np.abs([initial, *visited]).max(axis=0).tolist()
        self.reach = [min(x.span / 4, s or 1.0) for x, s in zip(plant.states, sizes, strict=True)]
        """How far each state may be from where it is thought to be, before any reading."""
        self._ignorance = self._diagonal(self.reach)

    def predict(self, values: Mapping[Key, float]) -> tuple[Array, Array]:
        """Each reading as predicted from those before it, and the variance of that prediction.

        With no disturbance the readings correct nothing, and this is a simulation.
        """
        plant, model = self.plant, self.model
        self._set_parameters(values)
        state = model.initial_state(self._commands[0])
        state[: len(plant.states)] = [values["initial", x.name] for x in plant.states]
        rows, kept = self._rows(values)
        predicted, variance = predict_record(
            model.layout,
            model.theta,
            state,
            np.diag([float(values["noise", y.name]) ** 2 for y in plant.outputs]),
            self._diagonal([values["disturbance", x.name] for x in plant.states]),
            self._ignorance,
            self._ranges,
            *rows,
        )
        predicted, variance = predicted[kept], variance[kept]
        return predicted, np.where(np.isfinite(predicted) & (variance > 0), variance, np.nan)

    def errors(self, values: Mapping[Key, float]) -> Errors:
        """The errors, less the share of each that its predecessor foretold: the "colour".

        Without that, filtered sensor noise would pass for a large disturbance and blunt every
        test. With it, "noise" is the white noise that averages out as slowly as the real one.
        """
        predicted, variance = self.predict(values)
        colour = np.array([values["colour", y.name] for y in self.plant.outputs])
        error = self.record.y - predicted
        bound = OUTLIER * np.sqrt(variance[:-1] * (1 - colour) / (1 + colour))
        error[1:] -= colour * np.nan_to_num(np.clip(error[:-1], -bound, bound))
        return Errors(error, variance * (1 - colour) ** 2)

    def _rows(self, values: Mapping[Key, float]) -> tuple[tuple[Any, ...], Any]:
        """The record with a row added wherever a delayed command arrives, and its own rows."""
        record, time, commands = self.record, self.record.time, self._commands
        dead_times = [values["parameters", name] if name else 0.0 for name in self._dead_times]
        if not any(dead_times):
            return (time, commands, record.y, self._after_gap, self._switched), slice(None)
        # A command that is logged late is taken to have changed halfway since the row before.
        given = time - record.asynchronous * np.diff(time, prepend=time[0]) / 2
        slack = SLACK * record.period
        changed = np.diff(commands, axis=0, prepend=commands[:1]) != 0
        arrivals = np.unique((given[:, None] + dead_times)[changed])
        arrivals = arrivals[(arrivals < time[-1]) & (not self.plant.discrete)]
        places = time.searchsorted(arrivals - slack)
        apart = time[places] > arrivals + slack
        places, arrivals = places[apart], arrivals[apart]
        finer = np.insert(time, places, arrivals)
        latest = [given.searchsorted(finer - late + slack, "right") - 1 for late in dead_times]
        return (
            finer,
            np.take_along_axis(commands, np.array(latest).T.clip(0), axis=0).copy(),
            np.insert(record.y, places, np.nan, axis=0),
            np.insert(self._after_gap, places, self._after_gap[places]),
            np.zeros(finer.size, dtype=bool),
        ), np.insert(np.ones(time.size, dtype=bool), places, False)

    def _state_at(self, row: int) -> Array:
        self.model.time = self.record.time[row]
        readings = np.array([_first_reading(column) for column in self.record.y[row:].T])
        state = state_from_readings(self.model, self._commands[row], readings)
        return state[: len(self.plant.states)]

    def _set_parameters(self, values: Mapping[Key, float]) -> None:
        for name, slot in self.model.slots.items():
            self.model.theta[slot] = values["parameters", name]

    def _diagonal(self, sds: list[float]) -> Array:
        actuators = len(self.model.state_names) - len(sds)
        return np.diag(np.square([*sds, *[0.0] * actuators], dtype=float))


def undisturbed(values: Values) -> Values:
    return {key: 0.0 if key[0] == "disturbance" else value for key, value in values.items()}


def _first_reading(column: Array) -> float:
    """A median, in case the very first is a spike."""
    early = column[~np.isnan(column)][:3]
    return float(np.median(early)) if early.size else np.nan
