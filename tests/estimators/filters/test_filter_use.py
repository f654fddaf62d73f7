"""The interface: what it accepts, and what it says about what it does not."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from estimators import EstimationError
from estimators.filters import (
    Fading,
    Filter,
    KalmanFilter,
    LinearModel,
    ParallelBank,
    SuboptimalFilter,
    Unscented,
)
from estimators.filters.arrays import covariance_root, lower_root
from plants import Input, Model, ModelError, Output, Plant, StateVector
from plants.second_order import second_order


@pytest.fixture
def build(spring):
    return lambda **changes: Filter(spring.model, **spring.settings | changes)


@given(arrays(float, (3, 5), elements=st.integers(-3, 3)), st.integers(-100, 100))
def test_a_root_is_found_whatever_the_rank_and_scale(factor, power):
    scale = np.array([[1], [10.0**power], [1e-5]])
    wanted = factor @ factor.T
    found = lower_root(factor * scale), covariance_root("P", wanted * scale * scale.T, "abc")
    for root in found:
        assert (root == np.tril(root)).all()
        np.testing.assert_allclose(root / scale @ (root / scale).T, wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state": [1, 2, 3]}, r"state has shape \(3,\); expected one value for each of x1, x2"),
        ({"state": [1, np.nan]}, "state holds NaN"),
        ({"state": "far"}, "state must be an array of numbers"),
        ({"covariance": np.eye(3)}, "expected a 2 × 2 covariance"),
        ({"covariance": [1, -1]}, "gives x2 variance -1"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"covariance": [[1e-20, 2e-10], [2e-10, 1]]}, "not positive semi-definite"),
        ({"covariance": [[0, 1e-8], [1e-8, 1]]}, "not positive semi-definite"),
        ({"process_noise": np.inf}, "process noise holds NaN or infinity"),
        ({"measurement_noise": [1, 0]}, "gives y2 variance 0; must be above 0"),
        ({"measurement_noise": np.ones((2, 2))}, "not positive definite"),
        ({"rule": Unscented(kappa=-2)}, "kappa > -2"),
    ],
)
def test_bad_settings_are_named(build, changes, message):
    with pytest.raises(EstimationError, match=message):
        build(**changes)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda f: f.update([1]), "measurement has shape"),
        (lambda f: f.update(np.ones((2, 1))), "measurement has shape"),
        (lambda f: f.update([1e200, 0]), "diverged"),
        (lambda f: f.predict([1, 2]), "input has shape"),
        (lambda f: f.predict([np.nan]), "input holds NaN"),
        (lambda f: f.predict(dt=-1), "dt must be"),
        (lambda f: f.predict(dt=np.nan), "dt must be"),
        (lambda f: f.run(np.ones((3, 2)), np.ones(2)), "have 3, 2 and 3"),
    ],
)
def test_a_bad_step_is_named_and_changes_nothing(build, use, message):
    tracker = build(state=[1, 2])
    before = tracker.covariance
    with pytest.raises(EstimationError, match=message):
        use(tracker)
    assert list(tracker.state) == [1, 2]
    assert (tracker.covariance == before).all()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda f: LinearModel(np.eye(2), [[1, 0, 0]]), "do not fit together"),
        (lambda f: Filter(LinearModel(1, 1), covariance=1), "needs both process_noise"),
        (lambda f: SuboptimalFilter(f.system, covariance=1, measurement_noise=1, rate=1), "rate"),
        (lambda f: Filter(lambda x, u: x, covariance=1), "`model` must be a Plant"),
        (lambda f: Filter(f.system, covariance=1, rule=Unscented), r"such as Unscented\(\)"),
        (lambda f: Filter(f.system, covariance=1, adaptation="fading"), r"such as Fading\(\)"),
        (lambda f: ParallelBank({}), "one filter or more"),
        (lambda f: ParallelBank({"a": f, "b": f}), "stands twice"),
        (lambda f: ParallelBank({"a": f}, priors=[0]), "every prior"),
        (lambda f: ParallelBank({"a": f, "b": f.copy()}, floor=0.5), "under 1/2"),
    ],
)
def test_other_mistakes_are_named(build, mistake, message):
    with pytest.raises(EstimationError, match=message):
        mistake(build())


def test_an_unobservable_runaway_has_no_steady_state():
    model = LinearModel(np.diag([2, 0.5]), [[0, 1]])
    with pytest.raises(EstimationError, match="no steady state"):
        KalmanFilter(model, covariance=1, process_noise=1, measurement_noise=1).settle()


def test_divergence_is_an_error_that_shows_the_last_estimate():
    tracker = Filter(second_order(), state=[5, 5], covariance=1)
    with pytest.raises(EstimationError, match=r"diverged.*from x1 = "):
        tracker.run(np.full(1000, np.nan))
    assert np.isfinite(tracker.state).all()


def test_no_reading_at_all_changes_nothing(build):
    tracker = build(adaptation=Fading())
    before = tracker.covariance
    innovation = tracker.update([np.nan, np.inf])
    assert (innovation.nis, innovation.log_likelihood) == (0, 0)
    assert tracker.covariance == pytest.approx(before)


def test_arrays_and_copies_are_independent(build):
    start, y = np.array([1.0, 2.0]), np.array([[9, 0], [9, 0]])[:, 0]
    tracker = build(state=start, adaptation=Fading())
    twin = tracker.copy()
    tracker.state[:] = 0
    first = tracker.update(y)
    tracker.update([0, 0])
    assert list(start) == list(twin.state) == [1, 2]
    assert list(first.residual) == list(twin.update(y).residual) == [8, 4.5]


def test_arrays_of_any_layout_and_type_give_the_same_estimate(spring):
    def estimate(form):
        ekf = Filter(spring.model, covariance=1, process_noise=0.1, measurement_noise=0.1)
        ekf.predict(form([2.0]), 1)
        ekf.update(form([1.0, -3.0]))
        return ekf.state.tolist()

    def column(values):
        return np.column_stack([values, np.zeros(len(values))])[:, 0]

    typed = [partial(np.array, dtype=kind) for kind in (float, np.float32, int, ">f8", object)]
    assert all(estimate(form) == estimate(list) for form in (column, *typed))


def test_the_last_command_outlasts_a_refused_one_the_callers_array_and_a_copy(spring):
    ekf = Filter(spring.model, covariance=1, process_noise=0.1, measurement_noise=0.1)
    ekf.predict(command := np.array([2.0]))
    command[0], branch = np.nan, ekf.copy()
    with pytest.raises(EstimationError, match="NaN"):
        ekf.predict(command)
    assert ekf.input == [2]
    ekf.predict([3.0])
    ekf.predict([4.0])
    assert branch.input == [2]


def cooling(x, u, p):
    return u.heat - 0.1 * x.cell


@pytest.mark.slow
def test_a_plant_too_large_for_the_solvers_stack_is_refused_and_one_just_smaller_is_followed():
    def rod(size):
        cells = StateVector("cell", size=size, initial=1.0, disturbance=0.01)
        parts = {"inputs": [Input("heat")], "outputs": [Output("cell_0", noise=0.1)]}
        return Model(Plant(name="rod", states=[cells], dynamics=cooling, **parts))

    largest = rod(900)
    assert largest.linearise(largest.initial_state(), None, 1.0)[0][0, 0] == pytest.approx(
        np.exp(-0.1)
    )
    with pytest.raises(ModelError, match="rod has 900 states"):
        Filter(largest, covariance=1.0, rule=Unscented())
    with pytest.raises(ModelError, match="rod has 1200 states"):
        (larger := rod(1200)).linearise(larger.initial_state(), None, 1.0)
