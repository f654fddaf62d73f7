"""One hypothesis and the filter that follows it."""

from __future__ import annotations

import copy
import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from estimators.isolation.bank import kernels, priors, settling
from estimators.isolation.bank.augmented import AugmentedModel
from estimators.isolation.bank.belief import Belief, log_below
from estimators.isolation.bank.distortion import SIZE_SD, Distortion
from estimators.isolation.bank.explanation import (
    Explanation,
    effect_of,
    error_in,
    log_size_of,
    rate_of,
    unknown_input,
)
from plants.model.kernels import Array, IndexMatrix, observe_points

CHANGES_SAMPLES = 60
HEALTHY_CLAIM = Explanation()
_NO_SWITCH, _NO_PARTS = np.empty(0), np.empty((0, 0))


@dataclass(slots=True)
class Interval:
    """The commands over the last `dt` seconds with their sd, and the readings that followed."""

    dt: float
    commands: Array
    command_sd: Array
    readings: Array
    blind: bool = False
    """Whether it ends a gap in the data, after which the plant may be anywhere."""
    forced: Collection[str] = ()
    """The actuators that an interlock held, whatever offset they have or wherever they stuck."""
    earlier: Array | None = None
    """Other commands, which held until some unknown time within those seconds."""
    leading: Array | None = None
    """A row for each part of those seconds before `commands` arrived: its commands and length."""


class HypothesisFilter:
    """A filter for one explanation, with the log probability that it has earned as `weight`."""

    def __init__(
        self, system: AugmentedModel, belief: Belief, parent: HypothesisFilter | None = None
    ) -> None:
        self.system = system
        self.explanation = claim = belief.explanation
        self.faults = claim.names
        self.healthy = claim == HEALTHY_CLAIM
        self.weight = belief.weight
        self.allowance: float = parent.allowance if parent else 0.0
        """Added to the weight of a mismatched model; see `FilterBank`."""
        self.changes: float = parent.changes + 1 if parent else 0.0
        """How many changes this hypothesis has needed lately."""
        self.unsettled: int = parent.unsettled if parent else 0
        """For how many more samples it takes secants for slopes; see `settling`."""
        self.score = self.weight
        self._upkeep = priors.UPKEEP * len(self.faults) + priors.UNKNOWN_UPKEEP * bool(
            claim.disturbed
        )

        places, feeds = _wire(system, claim)
        self.names = (*places, *feeds)
        self.distortion: Distortion | None = None
        self._last_commands: Array | None = parent._last_commands if parent else None
        self.slack = self.last_fit = 0.0
        """How unknown a distortion's effect still is, and the last step's log likelihood."""
        if name := claim.distortion:
            self.names += (log_size_of(name), effect_of(name))
            inherited = parent and copy.deepcopy(parent.distortion)
            self.distortion = inherited or Distortion(system.distortions[name])
            places[effect_of(name)] = system.places[self.distortion.type.acts_as]
        self._places = list(places.values())
        self.wiring = np.array(
            [
                [places.get(name, -1) for name in self.names],
                [self.names.index(feeds[n]) if n in feeds else -1 for n in self.names],
            ]
        )
        self.state, self.covariance = belief.marginal(self.names)
        # A ramp is supple enough to gain from the errors of a rough model.
        flexible = claim.ramps if system.rough else ()
        self._sizes = [
            (self.names.index(name), system.sign(name), fault.typical, 1 + (name in flexible))
            for name in sorted(claim.faults)
            if (fault := system.faults.get(name))
        ]
        obeyed = [f"stuck_{name}" not in claim.faults for name in system.model.input_names]
        self._obeyed = None if all(obeyed) else np.array(obeyed, dtype=float)
        self._disturbance = _disturbance(system, claim, self.names)
        self.channels = _channels(system, claim, parent)

        n, width, sensors = len(self.names), len(system.places), system.noise.size
        self.transition, self.gains = np.eye(n), np.zeros((sensors, n))
        self.motion, self.reading = np.zeros((system.order, width)), np.zeros((sensors, width))
        """How the next state and the readings depend on the model's point."""
        self.differentiate(everything=False)
        self.rescore()

    def differentiate(self, *, everything: bool) -> None:
        """Chooses between the derivatives that the filter needs and those for every fault."""
        system = self.system
        wanted = {*range(system.order + len(system.plant.inputs)), *self._places}
        if everything:
            wanted.update(system.places[fault] for fault in system.faults)
        ordered = sorted(wanted)
        self._seen = np.array(ordered, dtype=np.int64)
        self._moving = self._seen[: bisect_left(ordered, system.first_trim)]

    def step(self, interval: Interval, patience: int) -> None:
        """Takes an interval; sits out up to `patience` outliers in a row before it follows them."""
        system, model = self.system, self.system.model
        u, command_sd, wiring, obeyed = (
            interval.commands,
            interval.command_sd,
            self.wiring,
            self._obeyed,
        )
        if interval.forced:
            wiring, obeyed = self._overruled(interval.forced)
        earlier = _NO_SWITCH if interval.earlier is None else interval.earlier
        leading = _NO_PARTS if interval.leading is None else interval.leading.copy()
        if obeyed is not None:
            leading[:, :-1] *= obeyed if leading.size else 1.0
            u, command_sd, earlier = (
                u * obeyed,
                command_sd * obeyed,
                earlier * obeyed[: earlier.size],
            )
        sd = settling.unknown_sd(system, self.covariance) if self.unsettled else None
        distortion = self.distortion
        if distortion and distortion.type.role == "actuator":
            before = self.state[-1]
            self._distort(distortion, u[distortion.type.position], interval.dt)
            if leading.size:  # The new effect arrives with the new command.
                leading[:, distortion.type.position] += before - self.state[-1]
        elif distortion:
            distortion.signal -= self._undistorted(distortion, self._last_commands)
        kernels.predict(
            model.layout,
            model.theta,
            system.work,
            system.table if sd is None else settling.secants(system, sd),
            wiring,
            self._moving,
            self.state,
            self.covariance,
            self._disturbance,
            u,
            command_sd,
            earlier,
            leading,
            interval.dt,
            self.motion,
            self.transition,
        )
        if distortion and distortion.type.role == "sensor":
            distortion.signal += self._undistorted(distortion, u)
            self._distort(distortion, distortion.signal, interval.dt)
        self._last_commands = u
        self.last_fit = kernels.correct(
            model.layout,
            model.theta,
            system.work,
            system.table,
            wiring,
            self._seen,
            self.state,
            self.covariance,
            u,
            command_sd,
            interval.readings,
            patience,
            self.channels,
            self.reading,
            self.gains,
        )
        if sd is not None:
            settling.allow_for_curvature(system, self.state, self.covariance, sd)
            self.unsettled = self.unsettled - 1 if sd.any() else 0
        self.weight += self.last_fit - self._upkeep
        self.changes *= 1 - 1 / (system.memory if system.rough else CHANGES_SAMPLES)
        self.rescore()
        for name in interval.forced:
            place = system.places[f"offset_{name}"]
            self.motion[:, place] = self.reading[:, place] = 0.0

    @property
    def steady(self) -> bool:
        """Whether it has fitted for long, with no change and no unknown input."""
        return self.changes < 0.1 and not self.explanation.disturbed

    @property
    def point(self) -> Array:
        """The estimate, as a state of the augmented model."""
        point = np.empty(len(self.system.places))
        kernels.locate(self.system.table, self.wiring, self.state, point)
        return point

    def certain_readings(self, commands: Array) -> Array:
        """Each reading that is the same wherever the states may be, as a switch's is; or NaN."""
        system, point, own = self.system, self.point, np.arange(self.system.resolution.size)
        sd = np.sqrt(abs(self.covariance[own, own]))
        shifts = np.eye(own.size, point.size) * (4 * sd + 2 * system.resolution)[:, None]
        points = point + np.vstack([shifts, -shifts])
        readings = np.empty((len(points), system.noise.size))
        observe_points(system.model.layout, system.model.theta, points, commands, readings)
        return np.where(np.ptp(readings, axis=0) == 0, readings[0], math.nan)

    def reopen(self, share: float) -> None:
        """Doubts what it has learned of its states and of a distortion's size."""
        own = np.arange(self.system.resolution.size)
        self.covariance[own, own] += (10 * share * self.system.resolution) ** 2
        self.covariance[-2, -2] += (share * SIZE_SD) ** 2

    def _undistorted(self, distortion: Distortion, commands: Array | None) -> float:
        readings = self.system.model.observe(self.point, commands)
        return readings.item(distortion.type.position) - self.state.item(-1)

    def _distort(self, distortion: Distortion, value: float, dt: float) -> None:
        slack = self.slack and self.slack * self.system.faults[distortion.type.acts_as].typical
        distortion.act(float(value), dt, self.state, self.covariance, slack)

    def _overruled(self, forced: Collection[str]) -> tuple[IndexMatrix, Array | None]:
        """The wiring and the commands obeyed, while an interlock hides some actuators' faults."""
        hidden = [f"{kind}_{name}" for name in forced for kind in ("offset", "stuck")]
        wiring = self.wiring.copy()
        wiring[kernels.PLACE, [name in hidden for name in self.names]] = -1
        if self._obeyed is None:
            return wiring, None
        return wiring, np.maximum(
            self._obeyed, [u in forced for u in self.system.model.input_names]
        )

    def restart(self, earlier: Belief, interval: Interval) -> None:
        """Goes back to what it believed of faults and parameters, and forgets the states."""
        order = self.system.order
        # A state that has run into a bound has no slope, and no filter would bring it back.
        self.state[:order] = self.system.first_guess(
            interval.commands, interval.readings, self.state
        )
        self.state[order:] = earlier.mean[order:]
        self.covariance = earlier.widened(self.system.state_reach).covariance
        self.weight = earlier.weight
        self.rescore()

    def rescore(self) -> None:
        """`score` is the weight, given what sizes can be: no leak is negative. Never NaN."""
        score = self.weight + self.allowance
        for i, sign, typical, factor in self._sizes:
            size = self.state.item(i)
            if sign:
                sd = math.sqrt(abs(self.covariance.item(i, i))) or math.inf
                score += log_below(sign * size / sd)
            score -= priors.oversize(size, typical) * factor
        self.score = score if score < math.inf else -math.inf

    @property
    def belief(self) -> Belief:
        return Belief(
            self.explanation, self.weight, self.names, self.state.copy(), self.covariance.copy()
        )

    def adds_nothing_to(self, simpler: frozenset[str]) -> bool:
        """Whether it adds a fault too small to see to some others. That is never ruled out."""
        if not simpler or not simpler < self.faults:
            return False
        return not all(map(self.shows, self.faults - simpler))

    @property
    def material(self) -> frozenset[str]:
        """Its faults, less any that a rough model's error would pass for beside another fault."""
        least = self.system.least_further
        if len(self.faults) < 2 or not least:
            return self.faults
        slight = {f for f in self.faults & least.keys() if abs(self.size(f) or 0.0) < least[f]}
        return self.faults - slight or self.faults

    def shows(self, fault: str) -> bool:
        """Whether a fault's size is clearly other than 0."""
        if self.distortion and fault == self.explanation.distortion:
            return self.distortion.size(self.state[-2]) > min(self.distortion.type.trial_sizes) / 4
        if fault not in self.explanation.faults:
            return True
        i = self.names.index(fault)
        return bool(self.state[i] ** 2 > 16 * self.covariance[i, i])

    def size(self, fault: str) -> float | None:
        """The estimated size; for a noisy sensor, the sd that has been added. Stuck has none."""
        if fault in self.explanation.faults and (known := self.system.faults.get(fault)):
            return float(min(max(self.state.item(self.names.index(fault)), known.low), known.high))
        if self.distortion and fault == self.explanation.distortion:
            sized = self.distortion.type.equation.sized
            return self.distortion.size(self.state[-2]) if sized else None
        if fault in self.explanation.faults:
            return None
        j = self.system.model.output_names.index(self.system.identify(fault).target)
        return math.sqrt(max(self.channels[kernels.NOISE, j] - self.system.sensor_variance[j], 0))


def _wire(system: AugmentedModel, claim: Explanation) -> tuple[dict[str, int], dict[str, str]]:
    """The states that add to a place in the model's point, and those that are another's rate."""
    places = {name: system.places[name] for name in system.states}
    uncertain = system.mismatch if claim.mismatch else system.known
    places |= {error_in(name): system.places[name] for name in uncertain.sd}
    for fault in sorted(claim.faults):
        # A stuck actuator takes no commands, and delivers its offset.
        places[fault] = (
            system.places.get(fault) or system.places[f"offset_{system.identify(fault).target}"]
        )
    places |= {name: system.readings[name] for name in claim.disturbed if name in system.readings}
    feeds = {rate_of(fault): fault for fault in sorted(claim.ramps)}
    feeds |= {unknown_input(name): name for name in claim.disturbed}
    return places, feeds


def _disturbance(system: AugmentedModel, claim: Explanation, names: tuple[str, ...]) -> Array:
    variances = np.zeros((len(names), len(names)))
    variances.flat[: system.disturbance.size * len(names) : len(names) + 1] = system.disturbance
    for name in claim.disturbed:
        k = names.index(unknown_input(name))
        variances[k, k] = (claim.bandwidth**2 * system.least_seen[name]) ** 2 / system.period**3
    return variances


def _channels(system: AugmentedModel, claim: Explanation, parent: HypothesisFilter | None) -> Array:
    if parent and parent.explanation.noisy == claim.noisy:
        channels = parent.channels.copy()
        channels[kernels.STREAK :], channels[kernels.INNOVATION] = 0.0, math.nan
        return channels
    channels = np.zeros((kernels.SCORE + 1, system.noise.size))
    channels[[kernels.NOMINAL, kernels.NOISE, kernels.LEAST]] = system.noise
    channels[[kernels.LOW, kernels.HIGH]] = system.limits.T
    # The noise of a rough model is mostly its own error, which no sensor clips.
    channels[kernels.MARGIN] = (0.2 if system.rough else 2.0) * np.sqrt(system.noise)
    channels[kernels.INNOVATION] = math.nan
    learned = [kernels.NOISE, kernels.AVERAGED]
    for j, sensor in enumerate(system.model.output_names):
        noisy = sensor in claim.noisy
        if noisy:
            channels[kernels.LEAST, j] *= priors.NOISY[0]
        if parent and (sensor in parent.explanation.noisy) == noisy:
            channels[learned, j] = parent.channels[learned, j]
        elif noisy:
            channels[learned, j] = priors.NOISY[1] * system.noise[j] / 2, 2
        elif claim.mismatch:
            channels[kernels.AVERAGED, j] = 20
    return channels
