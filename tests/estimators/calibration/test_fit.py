import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from estimators import EstimationError
from estimators.calibration import Record, fit, health_warnings, replay
from plants import Fault, Input, ModelError, Output, Parameter, Plant, State


def next_level(x, u, p):
    return p.keep * x.y + p.push * p.twin * u.u - p.drain


def flow(x, u, p):
    return u.u


PLANT = Plant(
    name="first-order",
    states=[State("y", "m", -50, 50, initial=1.0, disturbance=0.01)],
    inputs=[Input("u", "V", -10, 10)],
    outputs=[Output("y", "m", -50, 50, noise=0.1)],
    parameters=[
        Parameter("keep", "", 0, 1, value=0.85),
        Parameter("push", "", value=0.4),
        Parameter("twin", "", value=1.0),
    ],
    faults=[Fault("drain", "m", 0, 1, typical=0.1)],
    dynamics=next_level,
    discrete=True,
)
UNCERTAIN = {"keep": 0.1, "push": 0.2}
TRUTH = {"keep": 0.9, "push": 0.5}


def record(seed=0, rows=800, colour=0.0, drain=0.0):
    """Made without the project's simulator."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=rows // 20), 20)
    drive = 0.5 * u + 0.02 * random.normal(size=rows) - drain * (np.arange(rows) >= rows // 2)
    noise = lfilter([np.sqrt(1 - colour**2)], [1, -colour], 0.1 * random.normal(size=rows))
    return Record(np.arange(rows), u, lfilter([0, 1], [1, -0.9], drive) + noise)


def errors_in_sd(result):
    known = result.plant.all_parameters
    return np.array([(known[name].value - TRUTH[name]) / result.sd[name] for name in TRUTH])


def test_the_stated_uncertainty_is_the_real_one():
    fits = [fit(PLANT, UNCERTAIN, record(seed)) for seed in range(20)]
    assert 0.7 < np.sqrt(np.mean([errors_in_sd(result) ** 2 for result in fits])) < 1.35
    assert np.mean([f.plant.outputs[0].noise for f in fits]) == pytest.approx(0.1, rel=0.06)
    assert sum(f.plant.states[0].disturbance > 0.02 for f in fits) >= 17
    assert all(f.settled and not f.undetermined for f in fits)


@pytest.mark.parametrize("lag", [0.0, 1.9])
def test_a_lag_is_found_from_a_meter_that_shows_none_at_the_prior(lag):
    metered = replace(PLANT, outputs=[Output("f", noise=0.05)], measure=flow)
    random = np.random.default_rng(1)
    u, keep = np.repeat(random.normal(size=60), 5), np.exp(-1 / lag) if lag else 0.0
    readings = lfilter([0, 1 - keep], [1, -keep], u) + 0.05 * random.normal(size=300)
    found = fit(metered, {"lag_u": 2.0}, Record(np.arange(300), u, readings)).plant
    assert found.all_parameters["lag_u"].value == pytest.approx(lag, abs=0.3)


def test_predictions_equal_filterpy():
    from filterpy.kalman import KalmanFilter

    data = record(rows=100)
    plant = PLANT.adjusted(parameters=TRUTH, noise={"y": 0.5}, disturbance={"y": 0.2})
    ours = replay(plant, data)
    reference = KalmanFilter(1, 1, 1)
    reference.x, reference.P = ours.predicted[:1].copy(), np.zeros((1, 1))
    reference.F, reference.B, reference.H = np.array([[[0.9]], [[0.5]], [[1.0]]])
    reference.Q, reference.R = np.array([[[0.04]], [[0.25]]])
    for k in range(1, len(data)):
        reference.predict(u=data.u[k - 1, 0])
        assert ours.predicted[k, 0] == pytest.approx(reference.x[0, 0], abs=1e-5)
        reference.update(data.y[k])
        assert ours.sd[k, 0] ** 2 == pytest.approx(reference.S[0, 0], rel=1e-5)


def test_spikes_holes_and_a_long_gap_change_little():
    data = record(rows=1200)
    data.y[::97] += 5
    data.y[300:340] = np.nan
    data.u[100:103] = np.nan
    kept = np.r_[:600, 750:1200]
    rough = Record(data.time[kept], data.u[kept], data.y[kept])
    result = fit(PLANT, UNCERTAIN, rough)
    assert np.abs(errors_in_sd(result)).max() < 3
    assert result.plant.outputs[0].noise < 0.125
    assert health_warnings(result, rough) == []


def test_coloured_noise_is_not_taken_for_a_disturbance():
    result = fit(PLANT, UNCERTAIN, record(rows=3000, colour=0.5))
    assert result.colour["y"] == pytest.approx(0.5, abs=0.08)
    assert result.plant.outputs[0].noise == pytest.approx(0.1 * np.sqrt(3), rel=0.15)
    assert result.plant.states[0].disturbance < 0.04


def test_parameters_that_only_act_together_are_named():
    result = fit(PLANT, {"keep": 0.1, "push": 0.2, "twin": 0.5}, record())
    assert result.undetermined == ["push", "twin"]
    assert (result.tied_to("push"), result.tied_to("keep")) == (["twin"], [])


def test_the_simulation_criterion_finds_the_same_plant():
    result = fit(PLANT, UNCERTAIN, record(), criterion="simulation")
    assert np.abs(errors_in_sd(result)).max() < 3
    assert max(result.sd.values()) < 0.01


def test_an_unstable_plant_is_fitted_under_feedback():
    plant = replace(
        PLANT,
        states=[State("y")],
        outputs=[Output("y")],
        parameters=[replace(PLANT.parameters[0], high=2.0, value=1.2), *PLANT.parameters[1:]],
    )
    random, level, rows = np.random.default_rng(0), 0.0, []
    for k in range(3000):
        y = level + 0.05 * random.normal()
        rows.append((k, np.sin(k / 9) - 1.6 * y, y))
        level = 1.3 * level + 0.5 * rows[-1][1] + 0.02 * random.normal()
    data = Record(*np.transpose(rows))
    with warnings.catch_warnings(action="error"):
        result = fit(plant, UNCERTAIN, data)
        assert health_warnings(result, data) == []
    found = result.plant.all_parameters
    assert (found["keep"].value, found["push"].value) == pytest.approx((1.3, 0.5), rel=0.02)
    assert 0.04 < result.plant.outputs[0].noise < 0.08


def stuck(data):
    data.y[500:560] = data.y[500]


def noisy(data):
    data.y[600:] += np.random.default_rng(0).normal(size=(200, 1))


def jumped(data):
    data.y[400:] += 1.5


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(stuck, "y is stuck from 500 s"), (noisy, "y is far noisier"), (jumped, "y jumps by +1.")],
)
def test_a_failing_sensor_is_warned_of(spoil, words):
    data = record()
    spoil(data)
    assert words in " ".join(health_warnings(fit(PLANT, UNCERTAIN, data), data))


@pytest.mark.parametrize(
    ("missing", "when"),
    [
        (np.s_[530:], "530 s to the end"),
        (np.s_[770:], "770 s to the end"),
        (np.s_[200:400], "200 s to 400 s"),
        (np.s_[300:330], None),
        (np.arange(800) % 25 > 0, None),
    ],
)
def test_a_dead_sensor_is_warned_of_but_not_a_slow_one_or_a_short_gap(missing, when):
    data = record()
    data.y[missing] = np.nan
    expected = [f"y gives no reading from {when}"] if when else []
    assert health_warnings(fit(PLANT, UNCERTAIN, data), data) == expected


def test_the_noise_is_raised_to_cover_a_small_jump():
    data = record()
    data.y[400:] += 0.9 * np.exp(-np.arange(400) / 30)[:, None]
    assert fit(PLANT, UNCERTAIN, data).plant.outputs[0].noise > 0.12


def test_a_process_fault_is_warned_of_with_its_onset():
    data = record(drain=0.1)
    [warning] = health_warnings(fit(PLANT, UNCERTAIN, data), data)
    assert warning.startswith("from about 400 s")


def test_a_parameter_far_from_its_prior_is_warned_of():
    data = record()
    [*_, warning] = health_warnings(fit(PLANT, {"keep": 0.1, "push": 0.02}, data), data)
    assert warning.startswith("push came out at 0.4")


@settings(max_examples=15)
@given(st.floats(-50, 50), st.sampled_from([0, 1e-9, 1e-3, 30]), st.integers(1, 3))
def test_any_readings_give_finite_values(level, spread, every):
    y = np.full(120, np.nan)
    y[::every] = level + spread * np.random.default_rng(0).normal(size=120)[::every]
    data = Record(np.arange(120), np.zeros(120), y)
    result = fit(PLANT, UNCERTAIN, data)
    assert all(0 < sd <= UNCERTAIN[name] for name, sd in result.sd.items())
    assert 0 < result.plant.outputs[0].noise < np.inf
    assert spread or any("throughout" in text for text in health_warnings(result, data))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: record(rows=20), "too few"),
        (lambda: Record([0, 2, 1], [0, 0, 0], [0, 0, 0]), "never go back"),
        (lambda: Record([0, 1], [0, 0], [0, 0, 0]), "expected 2 rows"),
        (lambda: Record([0, 1], [0, 0], np.ones((2, 2))), r"expected \(y\)"),
        (lambda: Record([0, 1], [np.nan, np.nan], [0, 0]), "u has no value"),
    ],
)
def test_a_bad_record_is_refused(make, words):
    with pytest.raises(EstimationError, match=words):
        fit(PLANT, UNCERTAIN, make())


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(ModelError, match="did you mean 'keep'"):
        fit(PLANT, {"kepe": 0.1}, record())
