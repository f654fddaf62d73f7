"""Tries the faults that have a memory, once steps and ramps have needed more than one change.

No GLR detector can date such a fault, and its equation starts with an empty memory. So each one
is first run beside the bank, and joins it only if it then fits about as well as the leader.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from estimators.isolation.bank import priors
from estimators.isolation.bank.augmented import AugmentedModel
from estimators.isolation.bank.belief import Belief
from estimators.isolation.bank.distortion import SIZE_SD
from estimators.isolation.bank.explanation import effect_of, log_size_of
from estimators.isolation.bank.hypothesis import HypothesisFilter, Interval

AT_ONCE = 32
# In samples.
WARM_UPS, JUDGED = (60, 120, 90, 200), 40
# In nats.
HOPELESS, ADMITTED_WITHIN = 30.0, 6.0


class DistortionTrials:
    def __init__(self, system: AugmentedModel) -> None:
        self._system = system
        self._queue = deque(
            (name, size) for name, one in system.distortions.items() for size in one.trial_sizes
        )
        self._untried = self._age = 0
        self._running: list[HypothesisFilter] = []
        self._parents: list[Belief] = []
        self._changes = self._rounds = self._warm_up = 0

    def note_change(self, leader: HypothesisFilter) -> None:
        """Takes the leader from which the bank is about to branch."""
        claim, rough = leader.explanation, self._system.rough
        plain = len(claim.names) == 1 and not (
            claim.disturbed or claim.mismatch or claim.distortion
        )
        if leader.healthy:
            self._parents = [leader.belief]
            self._changes = self._rounds = self._untried = 0
        elif rough:
            return  # Its own errors would pass for a slight lag, so it waits for `unknown`.
        elif plain and self._parents and self._changes == 1 and leader.steady:
            self._parents.append(leader.belief)  # A fault that has long been steady may be real.
        self._changes += 1
        if self._changes > 1 and self._parents and not claim.mismatch:
            self._untried = len(self._queue) * len(self._parents)

    def step(self, interval: Interval, leader: HypothesisFilter) -> list[HypothesisFilter]:
        """Follows the step that the bank has just taken; returns those that may now join it."""
        if not self._running:
            # While nothing fits there are no changes, so trials go on, ever further apart.
            self._age += bool(leader.explanation.disturbed)
            if not (self._untried or leader.steady) and self._age > 2**self._rounds * 10:
                self._untried = len(self._queue) * len(self._parents)
            if self._untried and not leader.healthy:
                self._begin(leader)
            return []
        self._age += 1
        for trial in self._running:
            trial.slack = max(1 - self._age / self._warm_up, 0.0)
            if self._age in (self._warm_up // 2, self._warm_up):
                trial.reopen(0.5 if self._age < self._warm_up else 0.1)
            trial.step(interval, patience=2)
            trial.weight = trial.weight - leader.last_fit if self._age > self._warm_up else 0.0
        self._running = [trial for trial in self._running if trial.weight > -HOPELESS]
        if self._age < self._warm_up + JUDGED:
            return []
        passed, self._running = [t for t in self._running if t.weight > -ADMITTED_WITHIN], []
        passed = [trial for trial in passed if trial.shows(trial.explanation.distortion)]
        cost = priors.DISTORTION - priors.UNKNOWN * bool(leader.explanation.disturbed)
        cost += priors.DISTORTION * bool(leader.explanation.distortion)
        for trial in passed:
            trial.weight += leader.score - cost - priors.DISTORTION * len(trial.explanation.faults)
            trial.rescore()
        return passed

    def _begin(self, leader: HypothesisFilter) -> None:
        system, self._age = self._system, 0
        self._warm_up = WARM_UPS[self._rounds % len(WARM_UPS)]
        self._rounds += 1
        count = min(AT_ONCE, len(self._queue))
        parent = self._parents[-math.ceil(self._untried / len(self._queue))]
        self._untried = max(self._untried - count, 0)
        mean = np.append(leader.state[: system.order], parent.mean[system.order :])
        start = parent._replace(mean=mean, weight=0.0).widened(20 * system.resolution)
        for _ in range(count):
            name, size = self._queue[0]
            self._queue.rotate(-1)
            if system.distortions[name].acts_as in parent.explanation.faults:
                continue
            belief = start.extended({log_size_of(name): SIZE_SD**2, effect_of(name): 0.0})
            belief.mean[-2] = math.log(size)
            claim = parent.explanation._replace(distortion=name)
            self._running.append(HypothesisFilter(system, belief.meaning(claim)))
