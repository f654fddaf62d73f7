"""Finds the most probable values of some unknowns, by damped Fisher scoring."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.calibration.predictor import Errors, Key, Kind, Predictor, Values
from estimators.errors import EstimationError
from plants.model import Array

DELTA = 1e-3
SETTLED = 0.02
"""A gain in log probability below this ends the search: it is a fifth of one sd."""
MOST_STEPS = 60


@dataclass(frozen=True)
class Unknown:
    """A normal prior, cut off at `low` and `high`. For a noise level it is of the logarithm."""

    key: Key
    mean: float
    sd: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def name(self) -> str:
        return self.key[1]

    @property
    def logarithmic(self) -> bool:
        return self.key[0] in ("noise", "disturbance")

    def value(self, score: float) -> float:
        """What lies `score` prior sd from the mean."""
        shift = self.sd * score
        value = self.mean * math.exp(shift) if self.logarithmic else self.mean + shift
        return float(min(max(value, self.low), self.high))

    def score(self, value: float) -> float:
        return (math.log(value / self.mean) if self.logarithmic else value - self.mean) / self.sd


class Search:
    """The posterior of `unknowns`, with all else as in `values`.

    It works in prior sd, so every unknown is of order 1. `redundancy` errors count as one.
    """

    def __init__(self, predictor: Predictor, unknowns: Sequence[Unknown], values: Values) -> None:
        self.predictor, self.unknowns, self._fixed = predictor, unknowns, values
        self._low = np.array([unknown.score(unknown.low) for unknown in unknowns])
        self._high = np.array([unknown.score(unknown.high) for unknown in unknowns])
        self.scores = np.clip([u.score(values[u.key]) for u in unknowns], self._low, self._high)
        self.errors = self._errors(self.scores)
        self.redundancy = 1.0
        self.information = np.eye(len(unknowns))
        self.settled = False
        if not math.isfinite(self.errors.cost):
            row = np.isnan(self.errors.variance).any(axis=1).argmax()
            raise EstimationError(
                f"the model gives no finite prediction at {predictor.record.time[row]:g} s; check "
                "the units of the data, the plant's parameters and its max_step"
            )

    @property
    def values(self) -> Values:
        return self._values(self.scores)

    @property
    def cost(self) -> float:
        return self._cost(self.errors, self.scores)

    def run(self) -> Search:
        """Climbs to the peak; again, with less faith in the data, if its errors run in streaks."""
        self.climb()
        redundancy = correlation_time(self.errors.standardised * np.sqrt(self.errors.weight))
        if redundancy > 1.5:
            self.redundancy = redundancy
            self.climb()
        return self

    def covariance(self, kind: Kind) -> Array:
        """Of the unknowns of one kind, or of their logarithms."""
        scale = np.array([unknown.sd for unknown in self.unknowns])
        rows = [unknown.key[0] == kind for unknown in self.unknowns]
        whole = np.linalg.inv(self.information) * np.outer(scale, scale)
        return np.asarray(whole[np.ix_(rows, rows)])

    def upper_limit(self, key: Key) -> float:
        """The largest value of one unknown that the data allow, at 95%, with the rest held."""
        index = [unknown.key for unknown in self.unknowns].index(key)
        scores, limit = self.scores.copy(), self.cost + 1.92
        inside, outside = scores[index], min(abs(scores[index]) + 2.0, self._high[index])
        for _ in range(8):
            scores[index] = (inside + outside) / 2
            if self._cost(self._errors(scores), scores) < limit:
                inside = scores[index]
            else:
                outside = scores[index]
        return self.unknowns[index].value((inside + outside) / 2)

    def slopes(self) -> tuple[Array, Array]:
        """By each unknown, the slopes of the errors in sd and of the logs of their variances."""
        shape = (len(self.unknowns), self.errors.error.size)
        of_error, of_variance = np.zeros(shape), np.zeros(shape)
        read, sd = ~np.isnan(self.errors.error), np.sqrt(self.errors.variance)
        for i in range(len(self.unknowns)):
            scores = self.scores.copy()
            delta = DELTA if scores[i] + DELTA <= self._high[i] else -DELTA
            scores[i] += delta
            moved = self._errors(scores)
            of_error[i] = ((moved.error - self.errors.error) / sd).ravel() / delta
            of_variance[i] = (read * np.log(moved.variance / self.errors.variance)).ravel() / delta
        return np.nan_to_num(of_error, copy=False), np.nan_to_num(of_variance, copy=False)

    def climb(self) -> Search:
        self.settled, damping = False, 0.0
        for _ in range(MOST_STEPS):
            gradient, before = self._linearise(), self.cost
            at_low, at_high = self.scores <= self._low, self.scores >= self._high
            free = ~(at_low & (gradient > 0) | at_high & (gradient < 0))
            curvature = self.information[np.ix_(free, free)]
            while damping < 1e9:
                step = np.zeros(len(free))
                step[free] = np.linalg.solve(
                    curvature + damping * np.eye(len(curvature)), -gradient[free]
                )
                if self._take(step / max(1.0, np.abs(step).max())):
                    break
                damping = max(1.0, 5 * damping)
            damping /= 10
            if before - self.cost < SETTLED:
                self.settled = True
                break
        return self

    def _take(self, step: Array) -> bool:
        """Moves if that is any better."""
        scores = np.clip(self.scores + step, self._low, self._high)
        errors = self._errors(scores)
        better = self._cost(errors, scores) < self.cost
        if better:
            self.scores, self.errors = scores, errors
        return better

    def _linearise(self) -> Array:
        """Returns the gradient of the cost, and sets `information` to its expected curvature."""
        of_error, of_variance = self.slopes()
        size, weight = self.errors.standardised.ravel(), self.errors.weight.ravel()
        gradient = of_error @ (weight * size) + of_variance @ (1 - weight * size**2) / 2
        curvature = (of_error * weight) @ of_error.T + of_variance @ of_variance.T / 2
        self.information = curvature / self.redundancy + np.eye(len(gradient))
        return np.asarray(gradient / self.redundancy + self.scores)

    def _values(self, scores: Array) -> Values:
        pairs = zip(self.unknowns, scores, strict=True)
        return self._fixed | {unknown.key: unknown.value(score) for unknown, score in pairs}

    def _errors(self, scores: Array) -> Errors:
        return self.predictor.errors(self._values(scores))

    def _cost(self, errors: Errors, scores: Array) -> float:
        return errors.cost / self.redundancy + float(scores @ scores) / 2


def correlation_time(errors: Array) -> float:
    """How many rows of the worst column carry the information of one independent error."""
    span = max(2, round(math.sqrt(len(errors))))
    sums = np.cumsum(errors, axis=0)
    of_sums = np.mean((sums[span:] - sums[:-span]) ** 2, axis=0) / span
    return float(np.max(of_sums / np.maximum(np.mean(errors**2, axis=0), 1e-12), initial=1.0))
