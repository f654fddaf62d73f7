from copy import deepcopy

import numpy as np
import pytest

from estimators import EstimationError
from estimators.parity import (
    AdaptiveGenerator,
    FaultyRun,
    ParityDiagnoser,
    ParityGenerator,
    ParitySpace,
    ProjectionBank,
)

FAULTS = {"first": np.array([1.0, 0.0]), "second": np.array([0.0, 1.0])}


def record(plant, offsets):
    return plant.record(len(offsets), noise=0.02, command=20, offset=offsets)


def switched(offset, on, off, samples):
    offsets = np.zeros((samples, 2))
    offsets[on:off] = offset
    return offsets


@pytest.fixture(scope="module")
def trained(system):
    plant = system(seed=3, outputs=3)
    plant.c = np.eye(3)
    healthy = record(plant, np.zeros((1500, 2)))
    generator = AdaptiveGenerator(ParitySpace.from_data(*healthy, order=3).per_output(), 0.05)
    runs = {
        name: [
            FaultyRun(*record(plant, switched(scale * offset, 60, 300, 300)), onset=60)
            for scale in (0.8, 1.0, 1.2)
        ]
        for name, offset in FAULTS.items()
    }
    return plant, ParityDiagnoser.trained(generator, *healthy, runs, settle=100, margin=1.5)


def verdicts(trained, offsets):
    plant, diagnoser = deepcopy(trained)
    diagnoser.restart()
    answers = []
    for y, u in zip(*record(plant, offsets), strict=True):
        diagnoser.step(y, u)
        answers.append((diagnoser.alarm, diagnoser.candidates))
    return answers


def test_a_fault_is_named_stays_alarmed_then_clears_and_the_next_is_named_afresh(trained):
    offsets = switched(FAULTS["first"], 100, 500, 800) + switched(FAULTS["second"], 650, 800, 800)
    answers = verdicts(trained, offsets)
    assert answers[:100] == [(False, [])] * 100
    assert answers[180:500] == [(True, ["first"])] * 320
    assert answers[560:650] == [(False, [])] * 90
    assert answers[-1] == (True, ["second"])


def test_a_fault_that_was_never_trained_rules_out_every_candidate(trained):
    assert verdicts(trained, switched(-FAULTS["first"], 100, 200, 200))[-1] == (True, [])


def test_observers_never_leave_their_sets(trained):
    plant, diagnoser = deepcopy(trained)
    bank = diagnoser.bank
    bank.run(FaultyRun(*record(plant, np.full((50, 2), 30.0))))
    for theta, ball in zip(bank.theta, bank.sets.values(), strict=True):
        np.testing.assert_allclose(np.linalg.norm(theta - ball.centre, axis=1), ball.radius)


def test_a_kde_threshold_is_passed_as_often_as_its_confidence_says():
    y = np.random.default_rng(0).normal(size=(5000, 2)) * [1, 10]
    generator = ParityGenerator(ParitySpace.from_data(y, horizon=0, order=0).per_output())
    diagnoser = ParityDiagnoser.trained(generator, y, average=4, margin=1, confidence=0.95)
    np.testing.assert_allclose(diagnoser.thresholds, [1.96 / 2, 19.6 / 2], rtol=0.06)


def test_short_runs_and_wrong_thresholds_are_explained(trained):
    plant, diagnoser = trained
    with pytest.raises(EstimationError, match="leak needs a run that goes on for over 300"):
        ProjectionBank.trained(diagnoser.generator, {"leak": [FaultyRun(*plant.record(50))]})
    with pytest.raises(EstimationError, match="one threshold above 0, or 3"):
        ParityDiagnoser(diagnoser.generator, [1, 2])
