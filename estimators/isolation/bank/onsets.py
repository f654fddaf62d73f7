"""Turns a GLR detector's sums into beliefs: each change, or pair of changes, at every onset."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from estimators.isolation.bank import glr, priors
from estimators.isolation.bank.belief import Belief, log_below, log_below_each
from estimators.isolation.bank.explanation import rate_of
from estimators.isolation.bank.glr import Change, GlrDetector
from estimators.isolation.bank.pruning import MAX_ALIKE, MAX_HYPOTHESES
from plants.model.kernels import Array, IndexMatrix, Layout

ONSET_MARGIN = 6.0
"""An onset of a likely change is dropped if it is behind the best by this many nats."""
YOUNG = 8
"""Onsets fewer samples ago than this are never merged."""
CURVATURE = 0.15
"""The largest share by which a detector, being linear, is taken to misjudge a change."""
MOST_STATES = 600
"""Over all the groups that one fit hands on, so that a large plant keeps its pace."""

Choice = tuple[Layout, Array]
"""Some groups, each with the log odds of the onsets that are to be merged, and −∞ for others."""
Onsets = tuple[IndexMatrix, IndexMatrix]
"""A column of groups, and a row of onsets' slots for each."""


class OnsetFit:
    """Fits `groups`, which has a row for each of one or two members, at every onset.

    Arrays go by member, then group, then onset.
    """

    def __init__(self, detector: GlrDetector, groups: IndexMatrix) -> None:
        self.detector, self.groups = detector, groups
        match, own, handicaps = detector.sums.reshape(3, -1, detector.onsets)
        typical, sign, costs = detector.kinds[[glr.TYPICAL, glr.SIGN, glr.COST], :, None]
        # Sizes have heavy tails: the prior widens, at a price, to meet one that is clearly large.
        prior = np.maximum(typical**2, (match**2 - 9 * own) / np.maximum(own**2, 1e-300))
        # Two faults may have the very same signature, and rounding must not make that singular.
        precision, match = (own * (1 + 1e-10) + 1 / prior)[groups], match[groups]
        cost = costs[groups].max(axis=0) + (handicaps + np.log(prior / typical))[groups].sum(axis=0)
        if len(groups) == 1:
            determinant, self.spread = precision[0], 1 / precision[None]
        else:
            first, second = groups
            cost += priors.TOGETHER + math.log(first.size / len(detector.overlaps))
            cost -= detector.shared[second - first, first]
            overlap = detector.overlaps[second - first, first]
            determinant = precision[0] * precision[1] - overlap**2
            self.spread = np.array([[precision[1], -overlap], [-overlap, precision[0]]])
            self.spread /= determinant
        self.sizes = (self.spread * match).sum(axis=1)
        allowed = sign[groups] * self.sizes / np.sqrt(np.einsum("aags->ags", self.spread))
        log_below_each(allowed.reshape(-1))
        odds = (match * self.sizes / 2 + allowed + math.log(2)).sum(axis=0)
        odds += detector.slots[glr.STANDS_FOR] - cost - np.log(determinant) / 2
        self.by_onset = np.where(odds > -1e300, odds, -1e300)
        self.odds = _log_sum(self.by_onset)
        # An older onset means a smaller size. One Gaussian over all ages would reach down to sizes
        # that no onset supports, so onsets are merged only within an octave of age. Young ones stay
        # apart, since a sample more or less turns a sensor's jump into a rise of the process.
        ages = np.maximum(detector.slots[glr.SAMPLES], 1.0)
        bands = np.where(ages < YOUNG, -ages, np.log2(ages)).astype(int)
        self._in_band = np.unique(bands)[:, None] == bands

    def plausible(self, floor: float, likely_above: float) -> Choice:
        """The changes with odds above `floor`. An unlikely one keeps only its best onsets."""
        groups, banded = self._banded(floor)
        best = banded.max(axis=2)
        margin = np.where(self.odds[groups] > likely_above, ONSET_MARGIN, 1.0)
        ranked = np.argsort(-best, kind="stable")[:, :MAX_ALIKE]
        leading = np.take_along_axis(best, ranked, axis=1)
        rows, ranks = np.nonzero(leading > leading[:, :1] - margin[:, None])
        return groups[rows], banded[rows, ranked[rows, ranks]]

    def plausible_pairs(self, floor: float, singles: OnsetFit) -> Choice:
        """Likewise, also at the onset that suits each member, as the other may not show yet."""
        groups, banded = self._banded(floor)
        fits = np.vstack([self.by_onset[None, groups], singles.by_onset[self.groups[:, groups]]])
        suits = self._in_band[:, fits.argmax(axis=2)].any(axis=1).T
        rows, bands = np.nonzero(suits & (_log_sum(banded) > floor))
        return groups[rows], banded[rows, bands]

    def _banded(self, floor: float) -> Choice:
        """The best groups above `floor`, with their odds by band of ages and onset."""
        room = max(min(2 * MAX_HYPOTHESES, MOST_STATES // len(self.detector.errors)), 8)
        best = np.sort(np.argsort(-self.odds)[:room])
        groups = best[self.odds[best] > floor]
        return groups, np.where(self._in_band, self.by_onset[groups, None], -math.inf)

    def beliefs(
        self, choice: Choice, parent: Belief, starting: bool
    ) -> Iterator[tuple[Belief, list[Change]]]:
        """For each, one Gaussian with the moments of the mixture over onsets, and its changes."""
        detector, (groups, onsets), claim = self.detector, choice, parent.explanation
        changes = [[detector.changes[k] for k in kinds] for kinds in self.groups.T[groups].tolist()]
        if not changes:
            return
        odds = _log_sum(onsets)
        share = np.exp(onsets - odds[:, None])
        # A band holds few of the onsets, and the arrays for all of them would be slow to fill.
        slots = np.argsort(share == 0, kind="stable")[:, : np.count_nonzero(share, axis=1).max()]
        at = groups[:, None], slots
        names, effect = self._effects(at, changes, parent.names)
        means, covariances = self._mixed(at, np.take_along_axis(share, slots, axis=1), effect)
        old, first = len(parent.names), detector.first_slot
        means[:, :old] += parent.mean
        covariances[:, :old, :old] += parent.covariance
        for b, group in enumerate(changes):
            early = claim.early or bool(starting and first is not None and share[b, first] > 0.02)
            faults = claim.faults.union(change.fault for change in group)
            ramps = claim.ramps.union(change.fault for change in group if change.drifts)
            child = claim._replace(faults=faults, ramps=ramps, early=early)
            weight = parent.weight + odds.item(b)
            # A filter reckons with signs as it goes, so they must not be counted here as well.
            for change in group:
                i = names[b].index(change.fault)
                if change.sign and (variance := covariances.item(b, i, i)) > 0:
                    weight -= log_below(change.sign * means.item(b, i) / math.sqrt(variance))
            yield Belief(child, weight, names[b], means[b], covariances[b]), group

    def _effects(
        self, at: Onsets, changes: list[list[Change]], old: tuple[str, ...]
    ) -> tuple[list[tuple[str, ...]], Array]:
        """Each belief's states, and what a change of size 1 does to them by onset and member.

        All get room for a size and a rate of each member, under no name if they have no use for it.
        """
        detector, members, (groups, slots) = self.detector, len(self.groups), at
        effect = np.zeros((*slots.shape, len(old) + 2 * members, members))
        errors = detector.errors.reshape(len(old), -1, detector.onsets)
        effect[:, :, : len(old)] = errors[:, self.groups[:, groups], slots].transpose(2, 3, 0, 1)
        names, seconds = [], detector.slots[glr.SECONDS, slots]
        for b, group in enumerate(changes):
            own = [*old, *[""] * 2 * members]
            for member, change in enumerate(group):
                grows = seconds[b] if change.drifts else 1.0
                parts = [(change.fault, grows), *[(rate_of(change.fault), 1.0)] * change.drifts]
                for name, grown in parts:
                    i = own.index(name if name in own else "", 0 if name in own else len(old))
                    own[i] = name
                    effect[b, :, i, member] += grown
            names.append(tuple(own))
        return names, effect

    def _mixed(self, at: Onsets, share: Array, effect: Array) -> tuple[Array, Array]:
        """The mean and covariance of the shift in each belief's states."""
        system, state = self.detector.hypothesis.system, self.detector.hypothesis.state
        count, _, states, _ = effect.shape
        shifts = (effect @ self.sizes[:, *at].transpose(1, 2, 0)[..., None])[..., 0]
        mean = (share[:, None] @ shifts)[:, 0]
        apart = (shifts - mean[:, None])[..., None]
        weighed = effect @ self.spread[:, :, *at].transpose(2, 3, 0, 1)
        left = np.concatenate([weighed, apart], axis=3) * share[..., None, None]
        right = np.concatenate([effect, apart], axis=3).transpose(0, 1, 3, 2)
        covariance = left.transpose(0, 2, 1, 3).reshape(count, states, -1) @ right.reshape(
            count, -1, states
        )
        # A linear estimate may be off by a share that grows with how far it moves the states.
        own, diagonal = system.resolution.size, np.arange(states)
        scale = np.minimum(system.state_reach[:own], abs(state[:own]) + 10 * system.resolution)
        curvature = np.minimum((abs(mean[:, :own]) / scale).max(axis=1), CURVATURE)
        covariance[:, diagonal, diagonal] += (curvature[:, None] * mean) ** 2
        return mean, covariance


def _log_sum(odds: Array) -> Array:
    """Over the last axis. It is quicker than `np.logaddexp.reduce`."""
    top = odds.max(axis=-1)
    return np.asarray(top + np.log(np.exp(odds - top[..., None]).sum(axis=-1)))
