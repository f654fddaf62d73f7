import numpy as np
import pytest
from scipy import stats

from estimators import EstimationError
from estimators.innovations import ChiSquareTest, CovarianceTest, MeanTest, WhitenessTest

TESTS = [MeanTest, WhitenessTest, CovarianceTest, ChiSquareTest]
WINDOWS = np.random.default_rng(0).normal(size=(400, 150, 2))


@pytest.mark.parametrize("kind", TESTS)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_healthy_p_values_are_uniform(kind, missing):
    gaps = np.random.default_rng(1).random(WINDOWS.shape) < missing
    p_values = [kind()(window).p_value for window in np.where(gaps, np.nan, WINDOWS)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("change", "rejecting"),
    [
        (lambda w: w, set()),
        (lambda w: w + 0.35, {MeanTest}),
        (lambda w: (w[1:] - w[:-1]) / 2**0.5, {WhitenessTest}),
        (lambda w: w / 2, {CovarianceTest}),
        (lambda w: w @ [[1, 0.8], [0, 0.6]], {CovarianceTest}),
        (lambda w: w * 1.5, {CovarianceTest, ChiSquareTest}),
    ],
    ids=["health", "bias", "colour", "quiet", "correlated", "loud"],
)
def test_each_sees_its_own_kind_of_change(change, rejecting):
    def power(kind):
        return np.mean([kind(1e-3)(change(window)).rejected for window in WINDOWS[:20]])

    assert {kind for kind in TESTS if power(kind) > 0.5} == rejecting


def test_the_mean_test_is_the_z_test():
    window = WINDOWS[0, :, 0]
    z = window.mean() * len(window) ** 0.5
    assert MeanTest()(window).p_value == pytest.approx(2 * stats.norm.sf(abs(z)))


@pytest.mark.parametrize("kind", TESTS)
def test_a_dead_channel_is_left_out_and_no_data_reject_nothing(kind):
    window = WINDOWS[0] * [1, np.nan]
    assert kind()(window) == kind()(window[:, 0])
    assert not any(kind()(few).rejected for few in ([], [np.nan] * 5, [0.5]))


@pytest.mark.parametrize(
    "mistake", [lambda: MeanTest(0), lambda: WhitenessTest(lags=0), lambda: MeanTest()(WINDOWS)]
)
def test_mistakes_are_refused(mistake):
    with pytest.raises(EstimationError):
        mistake()
