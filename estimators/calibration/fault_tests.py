"""Score tests for the faults of a plant's library, in which the fitted values may give way."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from estimators.calibration import priors
from estimators.calibration.fitting import Fit
from estimators.calibration.search import Search, Unknown, correlation_time
from plants.model import Array

EVIDENCE = 25.0
"""The chi-square from which a fault is suspected, if it is also of a size that matters."""
CONSTANT_EVIDENCE = 16.0
"""The same for a fault throughout: it has one onset, and fitted disturbances hide part of it."""
MATERIAL = 0.1
"""The share of a fault's typical size that matters."""
ONSETS = 40
ROUGH = 0.1
"""The share by which a parameter that was not fitted may be off on a healthy rig."""
CLEARLY = 4.0
"""The chi-square by which a fault must beat every such parameter."""


@dataclass(frozen=True)
class Suspect:
    name: str
    size: float
    onset: float | None = None
    """None for the whole record."""
    rival: str | None = None
    """A parameter, not fitted, that would explain the record about as well."""


def suspected_fault(result: Fit, of_fit: Search) -> Suspect | None:
    """The fault that best explains what a fit has left. `of_fit` stands at the fitted values."""
    plant, values = result.plant, of_fit.values
    faults = [
        Unknown(("parameters", f.name), values["parameters", f.name], f.typical, f.low, f.high)
        for f in plant.fault_library
    ]
    unfitted = [
        Unknown(("parameters", p.name), p.value, ROUGH * abs(p.value), p.low, p.high)
        for p in plant.parameters
        if p.value and p.name not in result.sd
    ]
    test = _ScoreTest(of_fit, [*faults, *unfitted])
    stepping = test.strongest(faults, EVIDENCE, ONSETS)
    if stepping and stepping.onset is not None:
        return stepping
    # The fit may have bent its parameters to a constant fault, so their first priors count here.
    first_priors = priors.parameter_priors(result.prior, result.prior_sd)
    test.pull_to_priors(np.array([prior.score(values[prior.key]) for prior in first_priors]))
    constant = test.strongest(faults, CONSTANT_EVIDENCE, onsets=1)
    gains = {p.name: test.gain(p, most=1.0) for p in unfitted}
    if constant and gains:
        fault = next(fault for fault in faults if fault.name == constant.name)
        rival = max(gains, key=gains.__getitem__)
        if gains[rival] >= test.gain(fault) - CLEARLY:
            return replace(constant, rival=rival)
    return constant


class _ScoreTest:
    def __init__(self, of_fit: Search, candidates: list[Unknown]) -> None:
        errors = of_fit.errors
        root = np.sqrt(errors.weight).ravel()
        self._time, self._shape = of_fit.predictor.record.time, errors.error.shape
        self._nuisance = nuisance = of_fit.slopes()[0] * root
        self._absorb = np.linalg.solve(nuisance @ nuisance.T + np.eye(len(nuisance)), nuisance)
        self._left = self._unexplained(errors.standardised.ravel() * root)
        slopes = Search(of_fit.predictor, candidates, of_fit.values).slopes()[0] * root
        self._slopes = dict(zip(candidates, slopes, strict=True))

    def pull_to_priors(self, bent: Array) -> None:
        """`bent` is how far the first of the fitted values are from their priors, in sd."""
        self._left -= bent @ self._absorb[: len(bent)]

    def strongest(self, faults: list[Unknown], least: float, onsets: int) -> Suspect | None:
        """The fault with most evidence above `least`, from one of so many evenly spaced rows."""
        rows, found = np.repeat(np.arange(len(self._time)), self._shape[1]), None
        for fault, row in product(faults, np.arange(onsets) * len(self._time) // onsets):
            signature = np.where(rows >= row, self._slopes[fault], 0.0)
            score, information, distinct = self._estimate(signature)
            size, evidence = fault.value(score) - fault.mean, score**2 * information
            if abs(size) < MATERIAL * fault.sd or evidence < least:
                continue
            # A model that is merely rough leaves streaks all over, and these discount the test.
            evidence /= correlation_time((self._left + score * distinct).reshape(self._shape))
            if evidence > least:
                onset = float(self._time[row]) if row else None
                found, least = Suspect(fault.name, size, onset), evidence
        return found

    def gain(self, unknown: Unknown, most: float = np.inf) -> float:
        """The chi-square that a constant change of at most so many prior sd would remove."""
        score, information, _ = self._estimate(self._slopes[unknown])
        allowed = unknown.score(unknown.value(min(max(score, -most), most)))
        return information * allowed * (2 * score - allowed)

    def _estimate(self, signature: Array) -> tuple[float, float, Array]:
        """The best size in prior sd, its information, and what no fitted value can mimic."""
        distinct = self._unexplained(signature)
        information = float(distinct @ signature) + 1
        return -float(self._left @ signature) / information, information, distinct

    def _unexplained(self, signal: Array) -> Array:
        return np.asarray(signal - (self._absorb @ signal) @ self._nuisance)
