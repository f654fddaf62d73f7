"""Every filter against an independent answer."""

import numba
import numpy as np
import pytest
from filterpy import kalman as filterpy
from scipy.stats import chi2

from estimators.filters import (
    Cubature,
    Fading,
    Filter,
    FuzzyFading,
    KalmanFilter,
    Linearised,
    LinearModel,
    ParallelBank,
    Sriyananda,
    StrongTracking,
    SuboptimalFilter,
    Unscented,
    Yoshimura,
    kernels,
)
from estimators.filters.square_root import correct_model, predict_model, workspace
from plants import Model
from plants.cstr import cstr
from plants.three_tank import three_tank

RULES = [Linearised(), Unscented(), Unscented(-1), Unscented(0, 0.1, 2), Cubature()]
AT_REST = [
    None,
    Fading(softening=1e6),
    FuzzyFading(mean=[0, 0], sd=[1e9, 1e9]),
    Sriyananda(threshold=1e3),
    Yoshimura(["x1"], threshold=1e3),
]


@pytest.fixture(scope="module")
def short(spring):
    data = spring.record(60)
    return data, spring.textbook(data)


def assert_equals(estimator, data, expected):
    track = estimator.run(data.y, data.u, data.dt)
    ours = (track.states, track.covariances, track.log_likelihood)
    for mine, theirs in zip(ours, expected, strict=True):
        np.testing.assert_allclose(mine, theirs, atol=2e-6)


@pytest.mark.parametrize("adaptation", AT_REST, ids=lambda a: type(a).__name__)
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_on_a_linear_model_each_is_the_kalman_filter(spring, short, rule, adaptation):
    assert_equals(Filter(spring.model, rule=rule, adaptation=adaptation, **spring.settings), *short)


def test_so_are_the_kalman_filter_and_a_bank_of_equals(spring, short):
    def build():
        return KalmanFilter(LinearModel(*spring.matrices, continuous=True), **spring.settings)

    assert_equals(build(), *short)
    assert_equals(ParallelBank({"a": build(), "b": build()}, priors=[3, 1]), *short)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_strong_tracking_at_rest_is_the_kalman_filter_with_q_twice(spring, rule):
    data = spring.record(60)
    data.y[:, 0] = np.nan_to_num(data.y[:, 0])  # It acts only when there is a reading.
    ours = Filter(spring.model, rule=rule, adaptation=StrongTracking(limit=1), **spring.settings)
    assert_equals(ours, data, spring.textbook(data, 2 * spring.settings["process_noise"]))


def test_so_are_the_covariance_kernels(spring, short):
    (data, (states, covariances, likelihoods)), model = (
        short,
        (spring.model.layout, spring.model.theta),
    )
    p, q, r = (matrix.copy() for matrix in spring.settings.values())
    z, f, (predicted, variance) = np.zeros(2), np.empty((2, 2)), np.empty((2, 2))
    for i, (y, u, dt) in enumerate(zip(data.y, data.u, data.dt, strict=True)):
        kernels.ekf_predict(*model, z, p, u, dt, q, f)
        likelihood = kernels.ekf_update(*model, z, p, u, y, r, predicted, variance, None, None)
        assert [*z, likelihood] == pytest.approx([*states[i], likelihoods[i]], abs=2e-6)
        assert p == pytest.approx(covariances[i], abs=2e-6)


def test_a_robust_update_holds_back_two_spikes_and_believes_a_third(spring):
    model, u, r = (spring.model.layout, spring.model.theta), np.zeros(1), np.eye(2) / 2
    y, recent, moves = np.array([100.0, np.nan]), np.zeros((2, 2)), []
    for _ in range(3):
        z, p = np.zeros(2), np.eye(2) / 2
        kernels.ekf_update(*model, z, p, u, y, r, np.empty(2), np.empty(2), None, recent)
        moves.append(z[0])
    assert moves == pytest.approx([kernels.OUTLIER / 2, kernels.OUTLIER / 2, 50])


def test_a_saturated_sensor_does_not_pull_the_state_back_into_its_range(spring):
    model, u, r = (spring.model.layout, spring.model.theta), np.zeros(1), np.eye(2)
    y, ranges = np.array([10.0, np.nan]), np.array([[0.0, 0.0], [10.0, 10.0]])
    for given, expected in ((ranges, 12), (None, 11)):
        z, p = np.array([12.0, 0.0]), np.eye(2)
        kernels.ekf_update(*model, z, p, u, y, r, np.empty(2), np.empty(2), given, None)
        assert z[0] == pytest.approx(expected)


def test_a_nearly_perfect_sensor_leaves_its_own_variance():
    p, slope, cross = np.array([[3.0, 1.0], [1.0, 7.0]]), np.array([0.0, 1.0]), np.empty(2)
    _correct_one(p, slope, cross, 1e-20)
    assert p[1, 1] == pytest.approx(1e-20, rel=1e-6, abs=0)


@numba.njit
def _correct_one(p, slope, cross, noise):
    explained = kernels.project_channel(p, slope, cross)
    kernels.correct_channel(np.zeros(2), p, slope, cross, 0.0, explained, noise)


@pytest.mark.parametrize(
    ("rule", "points"),
    [
        (Linearised(), None),
        (Unscented(2), filterpy.JulierSigmaPoints(3, 2)),
        (Unscented(0, 0.5, 2), filterpy.MerweScaledSigmaPoints(3, 0.5, 2, 0)),
        (Cubature(), filterpy.JulierSigmaPoints(3, 0)),
    ],
    ids=["EKF", "Julier", "Merwe", "cubature"],
)
def test_on_the_reactor_each_equals_filterpy(rule, points):
    """A wide prior, and a sensor's gain as a state, make both halves nonlinear."""
    model, dt = Model(cstr(), estimate=["gain_conc"]), 6.0
    start = np.array([0.11, 381, 0.1])
    p, q, r = np.diag([4e-4, 16, 1e-2]), np.diag([1e-7, 1e-3, 1e-6]), np.diag([1e-6, 0.04])
    ours = Filter(
        model, rule=rule, state=start, covariance=p, process_noise=q / dt, measurement_noise=r
    )
    if points is None:
        theirs = filterpy.ExtendedKalmanFilter(3, 2)
        theirs.predict_x = lambda u: setattr(theirs, "x", model.advance(theirs.x, None, dt))
        extra = (lambda z: model.linearise(z, None, dt)[1], model.observe)
    else:
        theirs = filterpy.UnscentedKalmanFilter(
            3, 2, dt, model.observe, lambda z, dt: model.advance(z, None, dt), points
        )
        extra = ()
    theirs.x, theirs.P, theirs.Q, theirs.R = start, p, q, r
    for y in np.random.default_rng(0).normal([0.1, 383.8], [1e-3, 0.2], (20, 2)):
        theirs.F = model.linearise(theirs.x, None, dt)[0]
        theirs.predict()
        theirs.update(y, *extra)
        ours.predict(dt=dt)
        innovation = ours.update(y)
        np.testing.assert_allclose(ours.state, theirs.x, rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(ours.covariance, theirs.P, rtol=1e-4, atol=1e-12)
        np.testing.assert_allclose(innovation.covariance, theirs.S, rtol=1e-4)


def test_errors_and_innovations_match_their_covariances(spring):
    data = spring.record(4000)
    track = Filter(spring.model, rule=Cubature(), **spring.settings).run(data.y, data.u, data.dt)
    error = (track.states - data.x)[::20, :, None]  # Far enough apart to be independent.
    nees = (error * np.linalg.solve(track.covariances[::20], error)).sum()
    assert 0.001 < chi2.cdf(nees, error.size) < 0.999
    assert 0.001 < chi2.cdf(track.nis.sum(), np.isfinite(data.y).sum()) < 0.999
    assert np.nansum(track.whitened**2, axis=1) == pytest.approx(track.nis)


def test_the_suboptimal_filter_is_a_little_worse(spring):
    data = spring.record(2000)
    best, second = (
        np.std(kind(spring.model, **spring.settings).run(data.y, data.u, data.dt).states - data.x)
        for kind in (Filter, SuboptimalFilter)
    )
    assert best < second < 1.4 * best


def test_the_steady_gain_is_where_the_filter_ends_up(spring):
    model = LinearModel(*spring.matrices, continuous=True)
    slow, settled = (KalmanFilter(model, **spring.settings) for _ in range(2))
    slow.run(np.zeros((200, 2)), dt=0.5)
    gain = settled.settle(0.5)
    assert settled.covariance == pytest.approx(slow.covariance)
    assert slow.run([[1, 2]], dt=0.5).states[0] == pytest.approx(gain @ [1, 2])


@numba.njit
def _million_steps(layout, theta, reach, bend, work, root, disturbance, noise):
    state, u, y, report = np.zeros(2), np.zeros(1), np.zeros(2), np.empty((4, 2))
    least = np.inf
    for k in range(1_000_000):
        y[1] = np.nan if k % 7 else 0.0
        predict_model(layout, theta, reach, bend, work, state, root, u, 0.02, disturbance)
        correct_model(layout, theta, reach, bend, work, state, root, u, y, noise, report)
        least = min(least, root[0, 0], root[1, 1])
    return least


@pytest.mark.parametrize("rule", [Linearised(), Unscented(-1)], ids=str)
def test_the_covariance_stays_positive_definite_for_a_million_steps(spring, rule):
    """Variances from 1e8 down to 1e-14 are more than P − K S K' survives."""
    model, root = spring.model, 1e4 * np.eye(2)
    noises = (np.diag([0, 1e-7]), 1e-7 * np.eye(2))
    assert (
        _million_steps(model.layout, model.theta, *rule.points(2), workspace(2, 2), root, *noises)
        > 0
    )
    assert 0 < np.linalg.eigvalsh(root @ root.T)[0] < 1e-14


@pytest.mark.parametrize("trim", ["bias_h1", "gain_h1"])
def test_an_unscented_update_is_filterpys_whether_or_not_the_readings_are_linear(trim):
    model = Model(three_tank(), estimate=[trim])
    prior, noise, y = np.diag([4.0, 4, 4, 0.04]), 0.01 * np.eye(3), np.array([38.0, 24, 31])
    prior[0, 3] = prior[3, 0] = 0.3  # so that the mean of gain × level is not that of its factors
    ours = Filter(model, covariance=prior, measurement_noise=noise, rule=Unscented(kappa=1.0))
    points = filterpy.JulierSigmaPoints(4, kappa=1.0, sqrt_method=lambda p: np.linalg.cholesky(p).T)
    theirs = filterpy.UnscentedKalmanFilter(4, 3, 1.0, model.observe, lambda z, dt: z, points)
    theirs.x, theirs.P, theirs.Q, theirs.R = ours.state, prior, 0 * prior, noise
    theirs.predict()
    theirs.update(y)
    ours.update(y)
    np.testing.assert_allclose(ours.state, theirs.x, atol=1e-6)
    np.testing.assert_allclose(ours.covariance, theirs.P, atol=1e-6)
