"""A weighted Gaussian over named states: a hypothesis between one filter and the next."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimators.isolation.bank.explanation import Explanation
from plants.model.jit import in_place
from plants.model.kernels import Array, Vector


class Belief(NamedTuple):
    """`weight` is a log probability. States that the explanation has no use for are ignored."""

    explanation: Explanation
    weight: float
    names: tuple[str, ...]
    mean: Array
    covariance: Array

    def moments(self, name: str) -> tuple[float, float]:
        """The mean and variance of one state."""
        i = self.names.index(name)
        return self.mean.item(i), self.covariance.item(i, i)

    def may_be_zero(self, name: str) -> bool:
        mean, variance = self.moments(name)
        return mean**2 < 4 * variance

    def meaning(self, explanation: Explanation, cost: float = 0.0) -> Belief:
        return Belief(explanation, self.weight - cost, self.names, self.mean, self.covariance)

    def marginal(self, names: Sequence[str]) -> tuple[Array, Array]:
        rows = np.array([self.names.index(name) for name in names])
        return self.mean[rows], self.covariance[rows[:, None], rows]

    def extended(self, variances: Mapping[str, float]) -> Belief:
        """With those of these states that it lacks, independent and centred on 0."""
        new = {name: value for name, value in variances.items() if name not in self.names}
        old = len(self.names)
        covariance = np.diag([*np.zeros(old), *new.values()])
        covariance[:old, :old] = self.covariance
        mean = np.append(self.mean, np.zeros(len(new)))
        return Belief(self.explanation, self.weight, (*self.names, *new), mean, covariance)

    def widened(self, sd: Array) -> Belief:
        """With further, independent errors in its first states."""
        covariance = self.covariance.copy()
        covariance[: sd.size, : sd.size] += np.diag(sd**2)
        return self._replace(covariance=covariance)

    def given_zero(self, name: str, prior_density: float) -> Belief:
        """Conditioned on a state being 0, and weighed by the Savage-Dickey ratio.

        `prior_density` is the log density that 0 had before the data.
        """
        mean, variance = self.moments(name)
        cross = self.covariance[self.names.index(name)]
        return self._replace(
            weight=self.weight + log_normal(mean, variance) - prior_density,
            mean=self.mean - cross * mean / variance,
            covariance=self.covariance - np.outer(cross, cross) / variance,
        )


def log_normal(value: float, variance: float) -> float:
    return -0.5 * (value**2 / variance + math.log(2 * math.pi * variance))


@in_place
def log_below(score: float) -> float:
    """log Φ(score), by a logistic approximation that stays finite far into the tail."""
    logit = score * (1.5976 + 0.070566 * min(score * score, 100.0))
    return min(logit, 0.0) - math.log1p(math.exp(-abs(logit)))


@in_place
def log_below_each(scores: Vector) -> None:
    """`log_below` of each element of a vector, in place."""
    for i in range(scores.size):
        scores[i] = log_below(scores[i])
