"""Yin, Yang and Karimi (2012), Data-driven adaptive observer for fault diagnosis."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np

from estimators.parity import (
    AdaptiveGenerator,
    FaultyRun,
    ParityDiagnoser,
    ParitySpace,
    detection_threshold,
    isolation_threshold,
)
from hil.bench.config.bench import Bench
from hil.bench.loading.benches import load_bench
from hil.bench.loading.in_code import with_options
from hil.nodes.parity.training_runs import Signals, TrainingRuns, record
from hil.papers.experiment import Findings, Plot, Progress, Row, experiment
from plants.model import Array

# Section 4 of the paper, on the simulated three-tank plant at 35 and 25 cm.
LEVELS, PUMPS = ("h1", "h2", "h3"), ("q1", "q2")
ONSET, END, RUNS = 500, 750, 20
PUBLISHED_ALARMS = {"leak1": (1, 505), "offset_q1": (4, 507), "bias_h1": (9, 501)}

_of_threshold = partial(
    Plot, y_label="Share of threshold", levels={"threshold": 1, "−threshold": -1}
)


def _tanks(*settings: str, faults: Sequence[str] = ()) -> Bench:
    return with_options("three-tank-steady", ["nodes={}", "limits={}", *settings], faults=faults)


def _space(y: Array, u: Array) -> ParitySpace:
    """One relation for each of three levels, or the one that the paper's two levels have."""
    space = ParitySpace.from_data(y, u, horizon=1, order=3, standardise=False)
    return space.per_output() if space.outputs == 3 else space


@experiment("The order of the plant, from data", seconds=0.5)
def order(progress: Progress) -> Findings:
    y, u = TrainingRuns(_tanks(), LEVELS, PUMPS, period=1.0).excited()
    three = ParitySpace.from_data(y, u, horizon=10, standardise=False)
    two = ParitySpace.from_data(y[:, :2], u, horizon=10, standardise=False)
    yield Row.near("order", 3, three.order, "The order n, from all three levels")
    note = "The order n from h1 and h2 alone, as in the paper"
    yield Row.near("order_two_levels", 3, two.order, note)
    reduced = _space(y[:, :2], u).shortest_horizon
    yield Row.near("reduced_order", 1, reduced, "The reduced order s for n = 3 and two outputs")
    lines = {"three levels": three.singular_values[:10], "two levels": two.singular_values[:10]}
    yield Plot("Singular values", np.arange(1, 11), lines, x_label="Rank", y_label="cm", log_y=True)


@experiment("The analytic thresholds", seconds=0.01)
def thresholds(progress: Progress) -> Findings:
    ours = detection_threshold(horizon=1, drift=7.3668e-5, contraction=0.9997, noise=0.55)
    note = "with the paper's numbers"
    yield Row.near("detection_threshold", 0.78, ours, f"Eq 3.31 {note}", within=0.005)
    ours = isolation_threshold(horizon=1, drift=0.01, diameter=0.85, noise=0.55)
    yield Row.near("isolation_threshold", 0.8822, ours, f"Eq 3.58 {note}", within=0.001)


@experiment("Figure 2: an adaptive residual against a fixed one", seconds=2)
def adaptation(progress: Progress) -> Findings:
    sine = f"loops.h1.setpoint={{mean=35, amplitude=1, period={math.tau / 0.002}}}"
    quiet = [f"plant.noise.{level}=0.01" for level in LEVELS]
    cases = {
        "sine": ("h1 follows the paper's ±1 cm sine", _tanks(), _tanks(sine)),
        "drift": (
            "pump 1 loses 10% of its gain, at 0.01 cm of noise",
            _tanks(*quiet),
            _tanks(*quiet, faults=["gain_q1=-0.1@0~2000"]),
        ),
    }
    for case, (variation, steady, varying) in progress.over(cases.items()):
        training = TrainingRuns(steady, LEVELS, PUMPS, period=1.0)
        space, healthy = _space(*training.excited()), training.healthy()
        y, u = record(varying.model_copy(update={"duration": 2000}), LEVELS, PUMPS)
        fixed, adaptive = (
            _follow(ParityDiagnoser.trained(AdaptiveGenerator(space, rate), *healthy), y, u)
            for rate in (0.0, 0.01)
        )
        note = f"Share of 2,000 s in false alarm while {variation}"
        yield Row(f"adaptive_false_alarms_{case}", None, adaptive.alarms.mean(), note, high=0.02)
        note += "; the paper has 'numerous' alarms"
        yield Row(f"fixed_false_alarms_{case}", None, fixed.alarms.mean(), note, low=0.1)
        lines = {"fixed": fixed.shares[:, 0], "adaptive": adaptive.shares[:, 0]}
        yield _of_threshold(f"Residual of tank 1 while {variation}", np.arange(len(y)), lines)


@experiment("Figures 3 to 5: detection and isolation of nine faults", seconds=22)
def diagnosis(progress: Progress) -> Findings:
    shipped = load_bench("yin2012", ["nodes.diagnoser=false", "nodes.ekf=false"])
    sizes: Mapping[str, float] = shipped.nodes["parity"].options["faults"]
    training = TrainingRuns(_tanks(), LEVELS, PUMPS, period=1.0)
    excited, healthy = training.excited(), training.healthy()
    faulty = {name: training.faulty(name, sizes[name]) for name in progress.over(sizes, 0.1)}
    two, three = (_trained(count, excited, healthy, faulty) for count in progress.over((2, 3), 0.1))
    isolated, isolated_by_two, early = [], [], []
    for index, fault in enumerate(sizes):
        bench = _tanks(f"duration={END}", faults=[f"{fault}={sizes[fault]}@{ONSET}"])
        alarms = []
        for seed in progress.over(range(index * RUNS, (index + 1) * RUNS), 0.8 / len(sizes)):
            y, u = record(bench.model_copy(update={"seed": seed}), LEVELS, PUMPS)
            response = _follow(three, y, u)
            isolated.append(response.candidates == [fault])
            early.append(response.alarms[:ONSET].any())
            if seed % 4 == 0:
                isolated_by_two.append(_follow(two, y[:, :2], u).candidates == [fault])
            alarms.append(ONSET + int(np.argmax([*response.alarms[ONSET:], True])))
        if fault in PUBLISHED_ALARMS:
            number, published = PUBLISHED_ALARMS[fault]
            note = f"Median alarm time (s) in {RUNS} runs of {fault} = {sizes[fault]} from 500 s"
            median = float(np.median(alarms))
            yield Row(f"fault{number}_alarm", published, median, note, low=ONSET, high=515)
            title, run = f"Fault {number} ({fault})", FaultyRun(y, u, alarms[-1])
            yield from _plots(title, three, response, run)
    alone = "runs that end with the true fault as the only candidate"
    note = f"Share of {len(isolated)} {alone}, on three levels"
    yield Row("isolation_rate", None, fmean(isolated), note, low=0.9)
    note = f"Share of {len(isolated_by_two)} {alone}, on the paper's two levels"
    yield Row("isolation_rate_two_levels", None, fmean(isolated_by_two), note, low=0.9)
    note = f"Share of {len(early)} runs with a false alarm before the fault"
    yield Row("false_alarm_runs", None, fmean(early), note, high=0.05)


def _trained(
    levels: int,
    excited: Signals,
    healthy: Signals,
    faulty: Mapping[str, Sequence[FaultyRun]],
) -> ParityDiagnoser:
    """The scheme on the first two levels, or on all three."""
    generator = AdaptiveGenerator(_space(excited[0][:, :levels], excited[1]))
    runs = {
        name: [replace(run, y=np.asarray(run.y)[:, :levels]) for run in faulty[name]]
        for name in faulty
    }
    return ParityDiagnoser.trained(generator, healthy[0][:, :levels], healthy[1], runs)


@dataclass(frozen=True)
class _Response:
    shares: Array
    alarms: Array
    candidates: list[str]


def _follow(trained: ParityDiagnoser, y: Array, u: Array) -> _Response:
    diagnoser = deepcopy(trained)
    diagnoser.restart()
    steps = [(diagnoser.step(*sample), diagnoser.alarm) for sample in zip(y, u, strict=True)]
    shares, alarms = (np.array(column) for column in zip(*steps, strict=True))
    return _Response(shares, alarms, diagnoser.candidates)


def _plots(title: str, trained: ParityDiagnoser, response: _Response, run: FaultyRun) -> Findings:
    time, lines = np.arange(END), dict(zip(LEVELS, response.shares.T, strict=True))
    yield _of_threshold(f"{title}: detection residuals", time, lines, marks={"fault": ONSET})
    bank = deepcopy(trained.bank)
    assert bank is not None
    lines = dict(zip(bank.sets, (bank.run(run) / bank.thresholds).max(axis=2).T, strict=True))
    title += ": isolation indices"
    yield _of_threshold(title, time[run.onset :], lines, levels={"ruled out": 1}, log_y=True)
