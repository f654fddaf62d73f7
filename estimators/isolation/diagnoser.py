"""Detection and isolation for any plant, on plain arrays."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Literal, get_args

import numpy as np

from estimators.errors import EstimationError
from estimators.isolation import advice
from estimators.isolation.bank import kernels
from estimators.isolation.bank.augmented import (
    IDEAL,
    AugmentedModel,
    Correlation,
    RigTraits,
    Uncertainty,
    require_positive,
)
from estimators.isolation.bank.bank import FilterBank
from estimators.isolation.bank.distortion import carry_effect
from estimators.isolation.bank.hold import SHORTEST
from estimators.isolation.bank.hypothesis import HypothesisFilter, Interval
from estimators.isolation.commands import CommandHistory
from estimators.isolation.instruments import Switch, instruments
from estimators.isolation.probing import Move, ranked_moves, samples_to_decide
from estimators.isolation.verdict import ALARM_BELOW, HEALTHY, UNKNOWN, Shortlist, Verdict
from plants.model import Array, Model, Plant

THRESHOLD = 36.0

Trust = Literal["calibrated", "simulated", "untried"]


class Diagnoser:
    """Says whether a plant is faulty, which faults could explain it, and how large they are.

    `period` is the usual time between samples. `threshold` is about twice the log likelihood ratio
    that raises the alarm; it acts by scaling every noise variance, so a higher one also makes
    isolation more cautious. `uncertain` gives the sd of parameters, and `trust` what they mean:

    - "calibrated": what is left after a fit. Every hypothesis allows for it.
    - "untried": how far off the model may be. If it is, no fault is named.
    - "simulated": another name for "untried".
    """

    _warm = False  # one set of kernels serves every plant

    def __init__(
        self,
        plant: Plant,
        period: float,
        *,
        threshold: float = THRESHOLD,
        trust: Trust = "calibrated",
        uncertain: Mapping[str, float] | None = None,
        correlation: Correlation | None = None,
        max_faults: int = 2,
        rig: RigTraits = IDEAL,
    ) -> None:
        require_positive({"max_faults": max_faults})
        if trust not in get_args(Trust):
            raise EstimationError(f"trust must be one of {get_args(Trust)}, not {trust!r}")
        known, mismatch = _uncertainties(plant, Uncertainty(uncertain, correlation), trust)
        self.plant, self.threshold, self.trust = plant, threshold, trust
        self._system = system = AugmentedModel(
            plant, period, threshold / THRESHOLD, known, mismatch, rig
        )
        self._bank = FilterBank(system, max_faults, trust != "calibrated")
        self._shortlist = Shortlist(trust != "calibrated", rig)
        self._commands = CommandHistory(system)
        self._instruments = instruments(plant.outputs)
        self._switches = {j: i for j, i in enumerate(self._instruments) if isinstance(i, Switch)}
        self._biases = [f"bias_{sensor.name}" for sensor in plant.outputs]
        self._time = -math.inf
        self._notes: dict[object, str] = {}
        states = ("stuck", "noise", "dropout")
        names = [
            *system.faults,
            *system.distortions,
            *(f"stuck_{u.name}" for u in plant.actuators),
            *(
                f"{k}_{plant.outputs[j].name}"
                for j in self._switches
                for k in ("inverted", "chatter")
            ),
            *(f"{state}_{y.name}" for y in plant.outputs for state in states),
        ]
        self._ruled_out = dict.fromkeys([HEALTHY, *names, UNKNOWN], 0.0)
        self._healthy = Verdict(False, probabilities=self._ruled_out | {HEALTHY: 1.0})
        self.verdict, self.probing = self._healthy, False

    def step(
        self,
        time: float,
        commands: Sequence[float] | Array,
        readings: Sequence[float] | Array,
        *,
        unseen: int | None = None,
        forced: Collection[str] = (),
    ) -> Verdict:
        """Takes the readings at `time`, NaN if missing, and the commands that hold from then on.

        `unseen` is how many times the commands may have changed since the last step; by default,
        once for each period that was skipped. `forced` names the actuators that an interlock holds
        from now on. A repeated time is ignored, and a clock that goes back counts as a gap.
        """
        if len(commands) != len(self.plant.inputs) or len(readings) != len(self._instruments):
            model = self._system.model
            raise EstimationError(
                f"got {len(commands)} commands and {len(readings)} readings; expected "
                f"({', '.join(model.input_names)}) and ({', '.join(model.output_names)})"
            )
        if time == self._time or not math.isfinite(time):
            return self.verdict
        bank, dt = self._bank, time - self._time
        self._time = time
        if dt < 0:
            dt = math.inf
        usable = np.array([i.screen(y) for i, y in zip(self._instruments, readings, strict=False)])
        if bank.hypotheses:
            for interval in self._commands.follow(time, dt, commands, usable, unseen):
                bank.step(interval)
        else:
            first = self._commands.start(time, commands, usable)
            if np.isfinite(usable).any():
                bank.start(first)
        self._commands.forced = forced
        if bank.hold.rows:
            return self._held()
        if self._switches and bank.hypotheses:
            implied = bank.hypotheses[0].certain_readings(self._commands.latest)
            for j, switch in self._switches.items():
                switch.compare(implied[j])
        self.verdict = self._judge()
        if bank.hold.undone:
            note = f"{self.verdict.note} {advice.held(*bank.hold.undone)}"
            self.verdict = replace(self.verdict, note=note.strip())
        return self.verdict

    def ranked_moves(
        self, held: Mapping[str, float], changes: Sequence[tuple[str, float]], driven: Sequence[str]
    ) -> list[Move]:
        """Those `changes` to a `held` reading that would tell the candidates apart, the best first.

        Loops hold those readings with the `driven` actuators. While a move is being made, set
        `probing`, so that a candidate is ruled out only on stronger evidence.
        """
        rivals = self._rivals
        return ranked_moves(rivals, self._commands.latest, held, changes, driven) if rivals else []

    def samples_to_decide(self, commands: Array, readings: Array) -> float:
        """Scores a future that the likeliest candidate predicts, with a row for each sample.

        The fewer the samples, the sooner it rules out the other candidates.
        """
        system = self._system
        history = copy.deepcopy(self._commands, {id(system): system})
        rows = enumerate(zip(commands, readings, strict=True), 1)
        steps = (
            history.follow(self._time + k * system.period, system.period, u, y, None)
            for k, (u, y) in rows
        )
        return samples_to_decide(self._rivals, chain.from_iterable(steps))

    @property
    def _rivals(self) -> list[HypothesisFilter]:
        return [self._shortlist.best[faults] for faults in self._shortlist.candidates]

    @property
    def estimates(self) -> list[tuple[Model, Array]]:
        """For each candidate, a model that has the faults among its states, and its state."""
        return [(self._system.model, rival.point) for rival in self._rivals]

    def interrupt(self) -> None:
        """Notes that since the last step anything may have been commanded."""
        self._commands.lost = True

    def warm_up(self) -> None:
        """Compiles or loads everything now, so that no later step has to."""
        if Diagnoser._warm:
            return
        model, bank = self._system.model, FilterBank(self._system, 2)
        commands = np.array([u.nominal for u in self.plant.inputs], dtype=float)
        readings = model.observe(model.initial_state(), commands)
        bank.start(Interval(0.0, commands, np.zeros(commands.size), readings))
        if bank.hypotheses:
            bank.branch(bank.detectors, commands)
            carry_effect(np.eye(2), 0.0, 0.0, 0.0)
            model.observe(bank.hypotheses[0].point)  # `point` has a kernel too
            Diagnoser._warm = True

    @property
    def residuals(self) -> list[float]:
        """Each reading less what a healthy plant would give; NaN if it was not used."""
        if not self._bank.hypotheses:
            return [math.nan] * len(self._instruments)
        residuals: list[float] = self._bank.reference.channels[kernels.INNOVATION].tolist()
        return residuals

    @property
    def statistic(self) -> float:
        """The evidence against a healthy plant, on the scale of `threshold`; it levels off."""
        excess = 2 * (self._bank.odds_against_health() + math.log(ALARM_BELOW))
        return self.threshold * max(1 + excess / THRESHOLD, 0.0)

    def _held(self) -> Verdict:
        hold = self._bank.hold
        if hold.rows == 1:
            hold.since = self._time
        elif hold.rows == SHORTEST:
            self.verdict = replace(self.verdict, note=advice.held(hold.cause, hold.since))
        return self.verdict

    def _judge(self) -> Verdict:
        hypotheses, shortlist = self._bank.hypotheses, self._shortlist
        broken = [i.fault for i in self._instruments if i.fault]
        if not broken and (self._bank.calm or not self._bank.count) and not shortlist.lingers:
            shortlist.clear()
            return self._healthy
        if self._bank.count and not hypotheses:
            shortlist.clear()
            unexplained = self._ruled_out | {UNKNOWN: 1.0}
            return Verdict(True, (UNKNOWN,), probabilities=unexplained, note=advice.NO_NUMBERS)
        if hypotheses:
            shortlist.update(hypotheses, self._bank.hold.expired, self.probing)
            for instrument, name in zip(self._instruments, self._biases, strict=True):
                biased = name in hypotheses[0].faults
                instrument.bias = (hypotheses[0].size(name) or 0.0) if biased else 0.0
        probabilities = self._ruled_out | dict.fromkeys(broken, 1.0)
        for faults, probability in shortlist.probabilities.items():
            for name in faults or ([] if broken else [HEALTHY]):
                probabilities[name] += probability
        sizes: dict[str, float] = {}
        for faults in shortlist.candidates:
            for name in sorted(faults - {UNKNOWN} - sizes.keys()):
                if (size := shortlist.best[faults].size(name)) is not None:
                    sizes[name] = size
        candidates = tuple(
            UNKNOWN if UNKNOWN in faults else "+".join(sorted(faults.union(broken)))
            for faults in shortlist.candidates
        )
        if len(leading := next(iter(shortlist.candidates), ())) > 1 and (
            self._system.least_further.keys() & set(leading)
        ):
            # On a rough model, a bias or an offset beside another fault can mimic many changes.
            candidates = (*candidates, UNKNOWN)
        if broken and candidates in ((), (UNKNOWN,)):
            candidates = ("+".join(sorted(broken)), *candidates)
        return Verdict(bool(candidates), candidates, sizes, probabilities, self._note())

    def _note(self) -> str:
        """Worked out once for each answer, so that it changes only when the answer does."""
        shortlist = self._shortlist
        answer = frozenset(shortlist.candidates), shortlist.mismatched
        if answer not in self._notes:
            self._notes = {answer: self._advise()}
        return self._notes[answer]

    def _advise(self) -> str:
        candidates = self._shortlist.candidates
        if not candidates:
            return ""
        hypothesis = self._shortlist.best[candidates[0]]
        if self._shortlist.mismatched:
            return advice.to_calibrate(hypothesis)
        if UNKNOWN in candidates[0]:
            unfitted = " If the plant is healthy, calibrate the model." * (
                self.trust != "calibrated"
            )
            return f"No fault in the library explains the data.{unfitted}"
        if len(candidates) == 1:
            return ""
        names = advice.listed(sorted("+".join(sorted(faults)) for faults in candidates))
        disputed = frozenset.union(*candidates) - frozenset.intersection(*candidates)
        remedy = advice.to_separate(self._system, disputed, hypothesis.state, self._commands.latest)
        return f"The data so far fit {names} alike. To separate them, {remedy}."


def _uncertainties(plant: Plant, given: Uncertainty, trust: Trust) -> tuple[Uncertainty, ...]:
    """What every hypothesis allows for, and what only those of a wrong model do."""
    if trust == "calibrated":
        return given, Uncertainty()
    # How far a rig that nobody has calibrated tends to be from its data sheet.
    usual = {f"gain_{u.name}": 0.03 for u in plant.actuators if u.data_type != "bool"}
    usual |= {f"bias_{y.name}": 3 * y.noise for y in plant.outputs if y.data_type != "bool"}
    # Allowing for lags would add states to every filter, for the whole run.
    lags = {f"lag_{u.name}" for u in plant.inputs}
    listed = {name: sd for name, sd in given.sd.items() if name not in lags}
    return Uncertainty(), Uncertainty(usual | listed)
