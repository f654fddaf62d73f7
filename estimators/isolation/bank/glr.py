"""A generalised likelihood ratio test on one filter's innovations (Willsky and Jones, 1976).

For every kind of change and a set of onsets, it carries the error that a change of size 1 would
have left in the filter's state, and from it the signature g in the innovations ν. The sums
d = Σ g ν / S and J = Σ g² / S then give the change's size d / J and its likelihood, at a small
fraction of the cost of a filter for each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from estimators.isolation.bank import priors
from estimators.isolation.bank.hypothesis import HypothesisFilter
from estimators.isolation.bank.kernels import (
    EXPLAINED,
    INNOVATION,
    NOMINAL,
    PLACE,
    SCORE,
    SPREAD,
    STREAK,
    normal_score,
    outlier_score,
)
from plants.model.jit import as_annotated, in_place, inlined, vectorised
from plants.model.kernels import Array, Cube, IndexMatrix, Matrix
from plants.model.native import stack

# Onsets thin out with age: each level keeps its last few, twice as far apart as the one before.
PER_LEVEL = 3

# The rows of `sums` (by kind and slot), `kinds` (by kind), `slots` and `noises` (by sensor).
MATCH, INFORMATION, HANDICAP = range(3)
AT, DRIFTS, TYPICAL, SIGN, COST = range(5)
SECONDS, SAMPLES, STANDS_FOR = range(3)
"""The last is the log of how many onsets one of that age stands for."""
VARIANCE, EVIDENCE, SINCE = range(3)


@dataclass(frozen=True, slots=True)
class Change:
    """A step or a ramp in a fault, which may be on already."""

    fault: str
    drifts: bool
    typical: float
    sign: float
    cost: float


class GlrDetector:
    """Looks for the next change that a filter does not expect. `odds` is its log odds."""

    def __init__(self, hypothesis: HypothesisFilter, changes: list[Change]) -> None:
        self.hypothesis, self.changes = hypothesis, changes
        system = hypothesis.system
        self._levels = math.ceil(math.log2(max(system.memory / PER_LEVEL, 1))) + 1
        self.onsets = onsets = self._levels * PER_LEVEL
        hypothesis.differentiate(everything=True)
        rows = [(system.places[c.fault], c.drifts, c.typical, c.sign, c.cost) for c in changes]
        self.kinds = np.array(rows, dtype=float).reshape(-1, 5).T.copy()
        self.errors = np.zeros((len(hypothesis.names), len(changes) * onsets))
        self.sums = np.zeros((3, len(changes) * onsets))
        steps = sum(not c.drifts and c.fault in system.library for c in changes)
        self._overlaps = np.zeros((steps, steps * onsets))
        """Σ g g' / S between the first kinds, the library's steps, when they share an onset.

        Row a − b has kinds a > b, so that one long loop does all that are equally far apart.
        """
        self.shared = np.zeros((steps, steps, onsets))
        """Likewise, the handicap for outliers that both account for."""
        self.slots = np.zeros((3, onsets))
        self.noises = np.zeros((3, len(priors.NOISY), system.noise.size))
        self.noises[VARIANCE] = np.outer(priors.NOISY, system.noise)
        for j, sensor in enumerate(system.model.output_names):
            if sensor in hypothesis.explanation.noisy:
                self.noises[VARIANCE, :, j] = system.noise[j]
        self._scratch = np.zeros((system.order + 1, len(changes) * onsets))
        self.clear()

    @property
    def score(self) -> float:
        """The score that the hypothesis would have with its likeliest change."""
        return self.hypothesis.score + self.odds

    @property
    def overlaps(self) -> Array:
        """Those of kinds a > b are at [a − b, b], by slot."""
        return self._overlaps.reshape(self.shared.shape)

    def clear(self) -> None:
        """Forgets all onsets so far."""
        self.sums[HANDICAP] = math.inf
        self.noises[EVIDENCE] = 0.0
        self.count = 0
        self.odds = -priors.ONSET

    def step(self, dt: float, *, opening: bool = True) -> None:
        """Follows the step that the hypothesis has just taken, and opens an onset at it."""
        hypothesis = self.hypothesis
        self.odds = as_annotated(_follow)(
            self._slot(self.count) if opening else -1,
            dt,
            hypothesis.wiring,
            hypothesis.transition,
            hypothesis.motion,
            hypothesis.reading,
            hypothesis.gains,
            hypothesis.channels,
            self.kinds,
            self.slots,
            self.errors,
            self.sums,
            self._overlaps,
            self.shared,
            self.noises,
            self._scratch,
        )
        self.count += 1

    def first_information(self) -> Array:
        """Σ g g' / S among the library's steps, for the first onset."""
        steps, slot = len(self.overlaps), self._slot(0)
        a, b = np.indices((steps, steps))
        own = self.sums[INFORMATION, slot :: self.onsets][:steps]
        return np.asarray(self.overlaps[abs(a - b), np.minimum(a, b), slot] + np.diag(own))

    def strayed_most(self) -> int:
        """The sensor that has strayed furthest from its prediction."""
        match, information, handicap = self.sums.reshape(3, -1, self.onsets)
        fit = np.nan_to_num(match**2 / (2 * information + 1e-300) - handicap).max(axis=1)
        kinds = {
            change.fault: kind for kind, change in enumerate(self.changes) if not change.drifts
        }
        biases = [f"bias_{name}" for name in self.hypothesis.system.model.output_names]
        return int(np.argmax([fit[kinds[b]] if b in kinds else -math.inf for b in biases]))

    @property
    def first_slot(self) -> int | None:
        """The slot of the oldest onset there has been, while it is still kept."""
        return self._slot(0) if self.slots[SAMPLES, self._slot(0)] == self.count else None

    def _slot(self, count: int) -> int:
        top = self._levels - 1
        level = min((count & -count).bit_length() - 1, top) if count else top
        return level * PER_LEVEL + (count >> min(level + 1, top)) % PER_LEVEL


@in_place
def _follow(
    opened: int,
    dt: float,
    wiring: IndexMatrix,
    transition: Matrix,
    motion: Matrix,
    reading: Matrix,
    gains: Matrix,
    channels: Matrix,
    kinds: Matrix,
    slots: Matrix,
    errors: Matrix,
    sums: Matrix,
    overlaps: Matrix,
    shared: Cube,
    noises: Cube,
    scratch: Matrix,
) -> float:
    """Takes the errors e through the filter's last step, and returns the best log odds.

    With a the change's size so far, and B and D its direct effects: e ← F e + B a, and for each
    reading g = H e + D a and e ← e − K g. Columns go by kind, then by slot.
    """
    onsets = slots.shape[1]
    if opened >= 0:
        slots[SECONDS, opened] = slots[SAMPLES, opened] = 0.0
        for kind in range(kinds.shape[1]):
            for i in range(len(errors)):
                errors[i, kind * onsets + opened] = 0.0
            for i in range(len(sums)):
                sums[i, kind * onsets + opened] = 0.0
        for a in range(len(overlaps)):
            for b in range(len(overlaps) - a):
                overlaps[a, b * onsets + opened] = shared[a, b, opened] = 0.0
    for s in range(onsets):
        slots[SECONDS, s] += dt
        slots[SAMPLES, s] += 1
        slots[STANDS_FOR, s] = math.log(max(1.0, slots[SAMPLES, s] / (1.5 * PER_LEVEL)))

    order, states = len(motion), len(errors)
    for i in range(order):
        _direct_effect(scratch, i, motion, i, kinds, slots)
        for k in range(states):
            _add(scratch, i, transition[i, k], errors, k)
    for i in range(order, states):
        for k in range(i + 1, states):
            _add(errors, i, transition[i, k], errors, k)
    for i in range(order):
        _copy(errors[i], scratch[i])

    signature, steps = order, len(overlaps)  # The first is the last row of `scratch`.
    for j in range(len(reading)):
        innovation, spread = channels[INNOVATION, j], channels[SPREAD, j]
        if math.isnan(innovation):
            continue
        _direct_effect(scratch, signature, reading, j, kinds, slots)
        for k in range(states):
            if wiring[PLACE, k] >= 0:
                _add(scratch, signature, reading[j, wiring[PLACE, k]], errors, k)
        if channels[STREAK, j] > 0:
            _explain_outlier(scratch[signature], channels, j, kinds, sums, shared)
        weight = 1 / spread
        _add(sums, MATCH, innovation * weight, scratch, signature)
        _add_products(sums, INFORMATION, scratch, signature, 0, scratch.shape[1], weight)
        for apart in range(1, steps):
            count = (steps - apart) * onsets
            _add_products(overlaps, apart, scratch, signature, apart * onsets, count, weight)
        for i in range(states):
            _add(errors, i, -gains[j, i], scratch, signature)
        for level in range(noises.shape[1]):
            other_spread = channels[EXPLAINED, j] + noises[VARIANCE, level, j]
            score = normal_score(innovation, other_spread, channels[NOMINAL, j])
            if score < -4:
                score = max(score, outlier_score(innovation, other_spread, channels[NOMINAL, j]))
            before = max(noises[EVIDENCE, level, j], 0.0)
            noises[SINCE, level, j] = noises[SINCE, level, j] + 1 if before else 1
            noises[EVIDENCE, level, j] = before + score - channels[SCORE, j]
    return _best_odds(kinds, slots, sums, noises)


@vectorised
def _copy(into: Array, values: Array) -> None:
    for c in range(into.size):
        into[c] = values[c]


@vectorised
def _add(total: Array, i: int, factor: float, values: Array, k: int) -> None:
    """Adds a multiple of row k of `values` to row i of `total`."""
    if factor != 0:
        for c in range(total.shape[1]):
            total[i, c] += factor * values[k, c]


@vectorised
def _add_products(
    total: Array, i: int, values: Array, k: int, shift: int, count: int, weight: float
) -> None:
    """Adds to row i of `total` row k of `values` times itself, `shift` columns on."""
    ahead = values[k, shift:]
    for c in range(count):
        total[i, c] += ahead[c] * values[k, c] * weight


@vectorised
def _direct_effect(out: Array, i: int, slopes: Array, j: int, kinds: Array, slots: Array) -> None:
    """Writes to `out[i]` what each change, as far as it has grown, does to quantity j."""
    for kind in range(kinds.shape[1]):
        slope = slopes[j, int(kinds[AT, kind])]
        level, rise = slope * (1 - kinds[DRIFTS, kind]), slope * kinds[DRIFTS, kind]
        of_kind = out[i, kind * slots.shape[1] :]
        for s in range(slots.shape[1]):
            of_kind[s] = level + rise * slots[SECONDS, s]


@inlined
def _explain_outlier(
    signature: Array, channels: Array, j: int, kinds: Array, sums: Array, shared: Array
) -> None:
    """Lets each change either account for an outlier or, as the filter did, leave it out."""
    innovation, spread, nominal = channels[INNOVATION, j], channels[SPREAD, j], channels[NOMINAL, j]
    handicap = channels[SCORE, j] - normal_score(innovation, spread, nominal)
    explains, onsets = stack(signature.size), signature.size // kinds.shape[1]
    for c in range(signature.size):
        # Ten times the typical size is rare, but no rarer than an outlier.
        precision = sums[INFORMATION, c] + (10 * kinds[TYPICAL, c // onsets]) ** -2
        left = innovation - signature[c] * sums[MATCH, c] / precision
        fit = normal_score(left, spread + signature[c] ** 2 / precision, nominal)
        if fit > channels[SCORE, j]:
            sums[HANDICAP, c] += handicap
            explains[c] = 1.0
        else:
            signature[c] = explains[c] = 0.0
    for a in range(len(shared)):
        for b in range(a):
            for s in range(onsets):
                shared[a - b, b, s] += (
                    handicap * explains[a * onsets + s] * explains[b * onsets + s]
                )


@inlined
def _best_odds(kinds: Array, slots: Array, sums: Array, noises: Array) -> float:
    best, onsets = -priors.ONSET, slots.shape[1]
    for level in range(noises.shape[1]):
        for j in range(noises.shape[2]):
            best = max(best, noises[EVIDENCE, level, j] - priors.NOISE)
    for kind in range(kinds.shape[1]):
        cost, prior = kinds[COST, kind], kinds[TYPICAL, kind] ** 2
        for s in range(onsets):
            c = kind * onsets + s
            match, information = sums[MATCH, c], sums[INFORMATION, c]
            # Most fall short on their fit alone, which spares the logarithms.
            needed = 2 * information * (best + cost + sums[HANDICAP, c])
            # With `&` in place of `and`, there is one branch fewer that cannot be predicted.
            if (match * match > needed) & (match * kinds[SIGN, kind] >= 0) and information > 0:
                size = match / information
                occam = math.log(math.sqrt(1 + information * prior) * (1 + size * size / prior))
                fit = match * size / 2 - sums[HANDICAP, c]
                best = max(best, fit - occam - cost + slots[STANDS_FOR, s])
    return best
