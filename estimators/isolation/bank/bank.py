"""The bank of hypothesis filters, which branch when a GLR detector fires and go when behind."""

from __future__ import annotations

import math
import sys
from operator import attrgetter

import numpy as np

from estimators.isolation.bank import branching, kernels, pruning, settling
from estimators.isolation.bank.augmented import AugmentedModel
from estimators.isolation.bank.belief import Belief
from estimators.isolation.bank.explanation import Explanation
from estimators.isolation.bank.glr import GlrDetector
from estimators.isolation.bank.hold import Hold
from estimators.isolation.bank.hypothesis import HypothesisFilter, Interval
from estimators.isolation.bank.mismatch import ModelTrial
from estimators.isolation.bank.trials import DistortionTrials
from plants.model import Array

MAX_DETECTORS = 6
CONTENDERS = 4

# Log odds, in nats.
FIRES = 2.0
TESTED_WITHIN = 9.0
ADOPTED_WITHIN = 25.0

# In samples.
REVIEW_EVERY = 10
RETRY_EVERY = 50
SETTLING = 5
TOO_SOON = 8
PATIENCE = 4

_score = attrgetter("score")


class FilterBank:
    """The hypotheses that are alive, likeliest first, and the GLR detectors on the best of them."""

    def __init__(self, system: AugmentedModel, max_faults: int, untried: bool = False) -> None:
        self.system, self.max_faults, self.untried = system, max_faults, untried
        self.hold, self._trial = Hold(system), ModelTrial(system)
        self._distortions = DistortionTrials(system)
        self.hypotheses: list[HypothesisFilter] = []
        self.detectors: list[GlrDetector] = []
        self.count, self._settled_at = 0, SETTLING

    def start(self, interval: Interval) -> None:
        """Starts from a healthy plant that may be anywhere, and from a wrong model if untried."""
        system = self.system
        guess = system.first_guess(interval.commands, interval.readings)
        models = (False, True) if system.mismatch.sd else (False,)
        self.hypotheses = [self._first(guess, system.state_reach, wrong) for wrong in models]
        self.detectors = [self._detector_on(h) for h in self.hypotheses]
        self.reference = self.hypotheses[0]
        """The last healthy hypothesis to lead. It goes on when ruled out, for its residuals."""
        self.count = 0
        self.step(interval)
        for tangent in self.hypotheses[:]:
            if settling.has_hidden_state(system, tangent.covariance):
                secant = HypothesisFilter(system, tangent.belief, tangent)
                secant.unsettled, secant.changes = settling.SAMPLES, tangent.changes
                near = self._first(
                    guess, system.state_reach * settling.NEAR, tangent.explanation.mismatch
                )
                near.step(interval, patience=1)
                self.hypotheses += [secant, near]
                self.detectors += [self._detector_on(secant), self._detector_on(near)]
        self.hypotheses.sort(key=_score, reverse=True)

    def _first(self, guess: Array, sd: Array, mismatch: bool) -> HypothesisFilter:
        system = self.system
        uncertain = system.mismatch if mismatch else system.known
        covariance = np.diag([*sd**2, *uncertain.sd.values()])
        covariance[system.order :, system.order :] = uncertain.covariance
        belief = Belief(
            Explanation(mismatch=mismatch),
            -self._trial.cost * mismatch,
            (*system.states, *uncertain.names),
            np.append(guess, np.zeros(len(uncertain.sd))),
            covariance,
        )
        return HypothesisFilter(system, belief)

    @property
    def calm(self) -> bool:
        """Whether nothing but a healthy plant is worth a thought."""
        ranked = self.hypotheses
        alone = len(ranked) == 1 or (len(ranked) > 1 and ranked[1].score < ranked[0].score - 7)
        return alone and ranked[0].healthy

    def odds_against_health(self) -> float:
        """The log odds of the likeliest other explanation, whether followed or only tested."""
        healthy = other = -math.inf
        for hypothesis in self.hypotheses:
            if hypothesis.healthy:
                healthy = max(healthy, hypothesis.score)
            else:
                other = max(other, hypothesis.score)
        for detector in self.detectors:
            other = max(other, detector.score)
        return min(other - healthy, pruning.KEPT_WITHIN) if self.hypotheses else 0.0

    def step(self, interval: Interval) -> None:
        """If the step leaves no hypothesis with finite numbers, `hypotheses` is empty."""
        if not self.hypotheses:
            return
        fired = self.follow(interval)
        if self.reference not in self.hypotheses:
            self.reference.step(interval, patience=sys.maxsize)
        if self.hold.update(self.hypotheses, interval, self.count):
            fired, self._settled_at = False, self.count + SETTLING
            for detector in self.detectors:
                detector.clear()
        if self.hold.rows:
            return
        self.hypotheses += self._distortions.step(interval, self.hypotheses[0])
        if len(self.hypotheses) > 1:
            self.hypotheses.sort(key=_score, reverse=True)
        if self.hypotheses[0].healthy:
            self.reference = self.hypotheses[0]
        if fired and (ready := self._ready()):
            self.branch(ready, interval.commands)
        elif self.count % REVIEW_EVERY == 0 or self.hypotheses[0].score == -math.inf:
            self._review()
        elif len(self.hypotheses) > 1:
            self._assign_detectors()

    def follow(self, interval: Interval) -> bool:
        """Steps every filter and detector, and says whether any detector has fired."""
        self.count += 1
        if interval.blind:
            self._settled_at = self.count + SETTLING
        settling = self.count < self._settled_at
        patience = sys.maxsize if self.hold.rows else 1 if settling else PATIENCE
        for hypothesis in self.hypotheses:
            hypothesis.step(interval, patience)
        fired = False
        for detector in self.detectors:
            detector.step(interval.dt)
            if settling and detector.hypothesis.channels[kernels.STREAK].any():
                detector.clear()
            fired |= detector.odds > FIRES
        return fired and not settling

    def _ready(self) -> list[GlrDetector]:
        """The detectors to act on. Rivals see a change at nearly the same time, and go together."""
        best = max(self.hypotheses[0].score, *map(_score, self.detectors))
        ready = [d for d in self.detectors if d.score > best - branching.MARGIN]
        fired = any(d.odds > FIRES for d in ready)
        return [d for d in ready if fired and d.odds > FIRES - 5]

    @np.errstate(all="ignore")  # What overflows is weeded out as unsound.
    def branch(self, ready: list[GlrDetector], commands: Array) -> None:
        """Hands what some detectors have found over to filters of their own."""
        leader = self.hypotheses[0]
        best = max(leader.score, *map(_score, ready))
        # That a rival far behind needs a change says nothing against a leader that has long fitted.
        close = any(d.odds > FIRES and d.score > leader.score - TESTED_WITHIN for d in ready)
        if close or leader.healthy or not leader.steady:
            self._distortions.note_change(leader)
        born: list[tuple[Belief, HypothesisFilter]] = []
        for detector in ready:
            parent = detector.hypothesis
            starting = self.untried and detector.count >= self.count - SETTLING
            # A mismatched model's successors are needed however far behind it is.
            lead = 0.0 if parent.explanation.mismatch else best - parent.score
            for belief in branching.successors(detector, commands, self.max_faults, lead, starting):
                if self.untried and self.count <= TOO_SOON:
                    belief = belief.meaning(belief.explanation._replace(early=True))
                born.append((belief, parent))
            detector.clear()
        scores = [belief.weight + parent.allowance for belief, parent in born]
        for i in pruning.admitted([belief for belief, _ in born], scores):
            if scores[i] > best - ADOPTED_WITHIN:
                self.hypotheses.append(HypothesisFilter(self.system, *born[i]))
        self._prune()

    @np.errstate(all="ignore")
    def _review(self) -> None:
        leader = self.hypotheses[0]
        if len(self.hypotheses) == 1 and leader.healthy and pruning.is_sound(leader):
            leader.weight = 0.0
            return
        if self.untried:
            self.hypotheses = self._trial.review(self.hypotheses, self.count)
            leader = self.hypotheses[0]
        due = not leader.explanation.disturbed or self.count % RETRY_EVERY == 0
        if due and leader.score > -math.inf:
            self._simplify(leader)
        self._prune()

    def _simplify(self, leader: HypothesisFilter) -> None:
        for belief in branching.simplifications(leader):
            simpler = HypothesisFilter(self.system, belief, leader)
            rivals = (h.score for h in self.hypotheses if h.explanation == simpler.explanation)
            if simpler.score > max(rivals, default=-math.inf) + 3:
                self.hypotheses.append(simpler)
                if leader.explanation.disturbed:
                    self.detectors.append(self._detector_on(simpler))

    def _prune(self) -> None:
        self.hypotheses = kept = pruning.survivors(self.hypotheses)
        for detector in [d for d in self.detectors if d.hypothesis not in kept]:
            self._drop(detector)
        if kept:
            best = kept[0].score
            for hypothesis in kept:
                hypothesis.weight -= best
                hypothesis.rescore()
            kept.sort(key=_score, reverse=True)
            self._assign_detectors()

    def _assign_detectors(self) -> None:
        """Gives each contender a detector. Others keep theirs until the room is needed."""
        contenders, tested = self._contenders(), [d.hypothesis for d in self.detectors]
        self.detectors += [self._detector_on(h) for h in contenders if h not in tested]

        def worth(detector: GlrDetector) -> tuple[bool, bool, float]:
            tested = detector.hypothesis
            return tested.explanation.mismatch, tested in contenders, tested.score

        while len(self.detectors) > MAX_DETECTORS:
            self._drop(min(self.detectors, key=worth))

    def _contenders(self) -> list[HypothesisFilter]:
        """The best hypothesis of each likely answer, then those that date or shape it otherwise."""
        floor = self.hypotheses[0].score - TESTED_WITHIN
        best: dict[tuple[frozenset[str], bool], HypothesisFilter] = {}
        others: dict[Explanation, HypothesisFilter] = {}
        for one in self.hypotheses:
            if one.score < floor or len(best) == CONTENDERS:
                break
            claim = one.explanation
            if claim.disturbed or any(one.adds_nothing_to(faults) for faults, _ in best):
                continue
            if best.setdefault((one.faults, claim.mismatch), one).explanation != claim:
                others.setdefault(claim, one)
        return [*best.values(), *others.values()][:CONTENDERS]

    def _drop(self, detector: GlrDetector) -> None:
        # The reference goes on, and need not pay for the slopes that only a detector uses.
        detector.hypothesis.differentiate(everything=False)
        self.detectors.remove(detector)

    def _detector_on(self, hypothesis: HypothesisFilter) -> GlrDetector:
        return GlrDetector(hypothesis, branching.possible_changes(hypothesis, self.max_faults))
