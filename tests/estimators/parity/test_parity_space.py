import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from estimators import EstimationError
from estimators.parity import ParitySpace, detection_threshold, isolation_threshold, kde_threshold


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 3), st.integers(1, 2))
def test_data_give_the_order_and_the_space_of_the_model(system, seed, states, outputs, inputs):
    plant = system(seed, states, outputs, inputs)
    known = plant.space(states + 1)
    found = ParitySpace.from_data(*plant.record(), horizon=states + 1)
    assert found.order == known.order == states
    assert linalg.subspace_angles(found.vectors.T, known.vectors.T).max() < 1e-6
    assert np.nanmax(np.abs(known.residuals(*plant.record()))) < 1e-9


def test_the_order_is_found_in_noise_and_sets_the_shortest_horizon(system):
    space = ParitySpace.from_data(*system().record(3000, 0.02), horizon=6, standardise=False)
    assert (space.order, space.shortest_horizon) == (3, 1)
    assert len(system().space(space.shortest_horizon).vectors) == 1


def test_the_statistic_is_chi_square_in_health_and_large_under_a_fault(system):
    plant = system()
    space = ParitySpace.from_data(*plant.record(4000, 0.05, command=5), horizon=3, order=3)
    limit = stats.chi2.ppf(0.99, df=5)
    healthy = space.statistic(*plant.record(4000, 0.05, command=5))
    faulty = space.statistic(*plant.record(200, 0.05, command=5, offset=0.5))
    assert 0.004 < np.mean(healthy > limit) < 0.02
    assert np.mean(faulty > limit) > 0.95


def test_outputs_alone_will_do_even_with_gaps_and_a_constant_channel():
    random = np.random.default_rng(1)
    phase = 0.3 * np.arange(1000)
    y = np.column_stack([np.sin(phase), np.cos(phase), 0 * phase])
    y[:, :2] += 0.01 * random.normal(size=(1000, 2))
    y[100, 0], y[200, 1] = np.nan, np.inf
    space = ParitySpace.from_data(y, horizon=2)
    y[500, 0] += 0.2
    statistic = space.statistic(y)
    assert space.order == 2
    assert np.flatnonzero(np.isnan(statistic)).tolist() == [0, 1, 100, 101, 102, 200, 201, 202]
    assert np.flatnonzero(statistic > 60).tolist() == [500, 501, 502]


def test_relations_per_output_are_the_one_step_predictor(system):
    plant = system(outputs=3)
    space = plant.space(1).per_output()
    np.testing.assert_allclose(space.alpha[:, 1], np.eye(3), atol=1e-9)
    np.testing.assert_allclose(-space.alpha[:, 0], plant.c @ plant.a @ np.linalg.inv(plant.c))
    np.testing.assert_allclose(space.beta[:, 0], plant.c @ plant.b)


def test_the_kde_threshold_is_the_quantile_of_scipys_density():
    values = np.random.default_rng(2).gamma(2.0, size=500)
    threshold = kde_threshold([*values, np.nan], 0.99)
    density = stats.gaussian_kde(values, "silverman")
    assert density.integrate_box_1d(-np.inf, threshold) == pytest.approx(0.99, abs=1e-8)


def test_analytic_thresholds_match_a_calculation_by_hand():
    assert detection_threshold(horizon=4, drift=0.1, contraction=0.5, noise=1) == pytest.approx(1.8)
    assert isolation_threshold(horizon=4, drift=1, diameter=2, noise=3) == pytest.approx(47**0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, u: ParitySpace.from_data(y, u[1:]), "300 samples but u has 299"),
        (lambda y, u: ParitySpace.from_data(y[:6], u[:6]), "there are 5"),
        (lambda y, u: ParitySpace.from_data(y[:0]), "there are 0"),
        (lambda y, u: ParitySpace.from_data(y, u, order=4), "from 0 to 3"),
        (lambda y, u: ParitySpace.from_data(y, u, horizon=10**6), "horizon must be from 0 to"),
        (lambda y, u: ParitySpace.from_data(y[None]), "one row a sample"),
        (lambda y, u: ParitySpace.from_data(y, u).residuals(y), "expected 2 and 2"),
        (lambda y, u: ParitySpace.from_data(y, u, order=3).per_output(), "cannot predict"),
        (lambda y, u: ParitySpace.from_model(np.eye(2), [[1]], [[1, 0]], 2), "do not fit"),
        (lambda y, u: ParitySpace.from_model(0.5, 1, 1, 0), "leaves no parity relation"),
        (lambda y, u: kde_threshold([1, 1, 1]), "values that differ"),
        (lambda y, u: kde_threshold(y, 99), "between 0 and 1"),
    ],
)
def test_wrong_arguments_are_explained(system, call, message):
    with pytest.raises(EstimationError, match=message):
        call(*system().record())
