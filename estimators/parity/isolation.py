"""Isolation by observers that may each adapt only within one fault's set (section 3.2)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from estimators.averaging import MovingAverage
from estimators.errors import EstimationError
from estimators.parity.generators import AdaptiveGenerator, descend
from estimators.parity.signals import as_record
from estimators.parity.space import ParitySpace
from plants.model import Array


@dataclass(frozen=True)
class FaultyRun:
    """A record in which one fault is on from the sample `onset`."""

    y: ArrayLike
    u: ArrayLike | None = None
    onset: int = 0

    def samples(self) -> list[tuple[Array, Array]]:
        return list(zip(*as_record(self.y, self.u), strict=True))[self.onset :]


@dataclass(frozen=True, eq=False)
class FaultSet:
    """For each relation, a ball that holds θ under one fault and a threshold on its index."""

    centre: Array
    radius: Array
    threshold: Array


class ProjectionBank:
    """One observer for each fault, started when a fault is detected (eqs 3.33 to 3.36).

    An observer's θ follows the data but is projected back into its fault's set, so only the right
    one keeps its residual small. A fault is ruled out for good once its index, that residual
    averaged over `average` samples, passes its threshold.
    """

    def __init__(self, space: ParitySpace, sets: Mapping[str, FaultSet], average: int = 60) -> None:
        if not sets or any(s.centre.shape != space.vectors.shape for s in sets.values()):
            raise EstimationError(
                f"a bank needs one or more fault sets, with centres of shape {space.vectors.shape}"
            )
        self.space, self.sets = space, dict(sets)
        self._centres = np.array([s.centre for s in sets.values()])
        self._radii = np.array([s.radius for s in sets.values()])
        self.thresholds: Array = np.array([s.threshold for s in sets.values()])
        self._average = MovingAverage(average, self._radii.shape)
        self.restart()

    @classmethod
    def trained(
        cls,
        healthy: AdaptiveGenerator,
        runs: Mapping[str, Sequence[FaultyRun]],
        *,
        settle: int = 300,
        average: int = 60,
        margin: float = 1.2,
    ) -> ProjectionBank:
        """Learns each fault from runs that span the sizes it may have.

        Its set encloses where `healthy` adapts to, from `settle` samples after each onset. Its
        threshold is `margin` times the largest index that its observer gives on those runs.
        """
        sets = {}
        for name, records in runs.items():
            visited = [theta for run in records for theta in _adapted(healthy, run)[settle:]]
            if not visited or max(len(run.samples()) for run in records) <= average:
                raise EstimationError(
                    f"{name} needs a run that goes on for over {max(settle, average)} samples "
                    "after its onset"
                )
            centre = np.mean(visited, axis=0)
            radius = np.linalg.norm(visited - centre, axis=2).max(axis=0)
            ball = FaultSet(centre, radius, np.full_like(radius, np.inf))
            alone = cls(healthy.space, {name: ball}, average)
            largest = np.fmax.reduce([index for run in records for index in alone.run(run)])[0]
            if np.isnan(largest).any():
                raise EstimationError(f"the runs of {name} have too many missing values")
            sets[name] = replace(ball, threshold=margin * largest)
        return cls(healthy.space, sets, average)

    def restart(self) -> None:
        """Makes every fault a candidate again."""
        self._window = self.space.window()
        self._average.clear()
        self.theta = self._centres.copy()
        self._worst = np.zeros(len(self.sets))

    def step(self, y: ArrayLike, u: ArrayLike | None = None) -> Array:
        """The isolation indices, by fault and relation; NaN until the average has filled."""
        residuals, moved = descend(self.theta, self._window.push(y, u), 1.0)
        away = moved - self._centres
        distance = np.sqrt(np.square(away).sum(axis=2))
        inside = np.minimum(distance, self._radii) / np.maximum(distance, np.finfo(float).tiny)
        self.theta = self._centres + inside[..., None] * away
        indices: Array = np.abs(self._average.push(residuals))
        self._worst = np.fmax(self._worst, (indices / self.thresholds).max(axis=1))
        return indices

    def run(self, run: FaultyRun) -> Array:
        """The indices from a run's onset to its end."""
        self.restart()
        return np.array([self.step(*sample) for sample in run.samples()])

    @property
    def candidates(self) -> list[str]:
        """The faults not ruled out, first the one that has kept furthest from its threshold."""
        names = list(self.sets)
        return [names[i] for i in np.argsort(self._worst, kind="stable") if self._worst[i] <= 1]


def _adapted(healthy: AdaptiveGenerator, run: FaultyRun) -> list[Array]:
    generator = deepcopy(healthy)
    generator.restart()
    path = []
    for sample in run.samples():
        generator.step(*sample)
        path.append(generator.theta)
    return path
