"""Each adaptation against its equations, worked by hand on a random walk."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from estimators import EstimationError
from estimators.filters import (
    Fading,
    FuzzyFading,
    KalmanFilter,
    LinearModel,
    ParallelBank,
    Sriyananda,
    StrongTracking,
    Yoshimura,
)


def walk(adaptation=None, q=1.0):
    return KalmanFilter(
        LinearModel(1, 1),
        covariance=1,
        process_noise=q,
        measurement_noise=1,
        adaptation=adaptation,
    )


def predicted_variance(tracker, residual):
    """P⁻ as adapted, for a reading that is `residual` off."""
    tracker.predict()
    return tracker.update(tracker.state + residual).covariance[0, 0] - 1


def test_fading():
    tracker = walk(Fading(softening=2, memory=0.5, limit=100))
    assert predicted_variance(tracker, 4) == pytest.approx(16 - 2)
    assert predicted_variance(tracker, 3) == pytest.approx((0.5 * 16 + 9) / 1.5 - 2)
    assert predicted_variance(tracker, 2) == pytest.approx((0.5 * 9 + 4) / 1.5 - 2)
    assert predicted_variance(walk(Fading(limit=1.5)), 40) == pytest.approx(3)


@pytest.mark.parametrize("reading", [4, -4])
def test_fuzzy_fading_treats_a_rise_and_a_fall_alike(reading):
    tracker = walk(FuzzyFading(mean=[0], sd=[5], limit=100))
    failure = norm.cdf(4 / 5) - norm.cdf(-4 / 5)
    assert predicted_variance(tracker, reading) == pytest.approx(2 * (1 - failure) + 15 * failure)


def test_strong_tracking():
    tracker = walk(StrongTracking(memory=0.5))
    assert predicted_variance(tracker, 4) == pytest.approx((16 - 2) / 1 * 2 + 1)
    left, seen = tracker.covariance[0, 0], (0.5 * 16 + 9) / 1.5
    assert predicted_variance(tracker, 3) == pytest.approx((seen - 2) / left * (left + 1) + 1)


@pytest.mark.parametrize(("residual", "variance"), [(5.1, 2), (5.3, 4)])
def test_sriyananda_inflates_only_past_its_threshold(residual, variance):
    assert predicted_variance(walk(Sriyananda()), residual) == pytest.approx(variance)


def test_yoshimura_reopens_once_and_moves_the_nominal_value():
    tracker = walk(Yoshimura(["x1"], threshold=2), q=0)
    assert predicted_variance(tracker, 12) == pytest.approx(1)
    assert predicted_variance(tracker, 0) == pytest.approx(6**2 / 2**2)
    assert predicted_variance(tracker, 0) == pytest.approx(0.9)


@pytest.mark.parametrize("adaptation", [Fading(), StrongTracking(), Sriyananda()], ids=repr)
def test_a_settled_filter_follows_a_step_despite_gaps(adaptation):
    readings = np.random.default_rng(0).normal(np.repeat([0, 10], [500, 40]))
    readings[::5] = np.nan
    assert walk(q=0).run(readings).states[-1, 0] < 1.5
    assert walk(adaptation, q=0).run(readings).states[-1, 0] == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Fading(limit=0.5),
        lambda: Fading(memory=math.nan),
        lambda: FuzzyFading(mean=[0], sd=[0]),
        lambda: walk(FuzzyFading(mean=[0, 0], sd=[1, 1])).update(0),
        lambda: StrongTracking(memory=2),
        lambda: Sriyananda(inflation=1),
        lambda: walk(Yoshimura(["leak"])).update(0),
    ],
)
def test_bad_arguments_are_refused(mistake):
    with pytest.raises(EstimationError, match="needs"):
        mistake()


def test_the_bank_applies_bayes_rule_and_mixes_the_estimates():
    bank = ParallelBank({"calm": walk(q=0), "wild": walk(q=7)}, priors=[3, 1])
    bank.predict()
    innovation = bank.update(3)
    joint = np.array([0.75 * norm.pdf(3, 0, 2**0.5), 0.25 * norm.pdf(3, 0, 3)])
    chances, means = joint / joint.sum(), np.array([3 / 2, 3 * 8 / 9])
    assert list(bank.probabilities.values()) == pytest.approx(chances)
    assert innovation.log_likelihood == pytest.approx(math.log(joint.sum()))
    assert bank.state == pytest.approx([chances @ means])
    spread = chances @ ([1 / 2, 8 / 9] + (means - chances @ means) ** 2)
    assert bank.covariance[0, 0] == pytest.approx(spread)


def test_the_bank_survives_a_reading_that_no_filter_expects():
    bank = ParallelBank({"calm": walk(q=0), "wild": walk(q=7)})
    bank.run([1e6])
    assert bank.probabilities == pytest.approx({"calm": 1e-4, "wild": 1}, rel=1e-3)
