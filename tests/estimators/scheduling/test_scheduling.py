import numpy as np
import pytest
from filterpy.kalman import KalmanFilter as Reference
from hypothesis import given
from hypothesis import strategies as st

from estimators import EstimationError
from estimators.scheduling import (
    Bias,
    BiasIsolator,
    FusedModel,
    HypothesisBank,
    LocalModel,
    ScheduledFilter,
)
from plants import Model
from plants.spherical_tank import spherical_tank
from plants.three_tank import three_tank

POINTS = [0.2, 0.6, 0.9, 1.2, 1.8]
FLOW = spherical_tank().inputs[0].nominal
BIASES = {"sensor": Bias(sensor=0.06), "pump": Bias(actuator=0.005)}


@pytest.fixture(scope="module")
def fused():
    return FusedModel.of(spherical_tank(), "h", POINTS)


def scheduled(fused, **changes):
    noises = {"covariance": 1.0, "process_noise": 2e-8, "measurement_noise": 0.006**2}
    return ScheduledFilter(fused, **noises | changes)


def by_hand(level):
    """The tank's inflow and time constant at rest, and its gain."""
    flow = 0.05 * np.sqrt(19.6 * level)
    gain = 2 * level / flow
    return flow, gain * np.pi * level * (2 - level), gain


@pytest.mark.parametrize("level", POINTS)
def test_a_local_model_is_the_derivative_taken_by_hand(level):
    model = LocalModel.at(spherical_tank(), {"h": level})
    found = model.u.item(), model.time_constants.item(), model.gain.item()
    assert found == pytest.approx(by_hand(level), rel=1e-5)


def test_a_local_model_of_three_tanks_is_right_to_second_order():
    plant = three_tank()
    local = LocalModel.at(plant, {"h1": 35, "h2": 25})

    def error(step):
        x, u = local.x + step * np.array([1, -1, 0.5]), local.u + step * np.array([3, -2])
        linear = FusedModel([local]).advance(x, u, 7.5, reading=35)
        return np.abs(linear - Model(plant).advance(x, u, 7.5)).max()

    assert error(0.2) / error(0.1) == pytest.approx(4, rel=0.05)
    assert FusedModel([local]).observe([30, 20, 25], reading=30) == pytest.approx([30, 20, 25])


@given(st.floats(-1, 3))
def test_weights_interpolate_between_two_neighbours(fused, reading):
    weights = fused.weights(reading)
    assert weights.min() >= 0 and np.count_nonzero(weights) <= 2
    assert weights.sum() == pytest.approx(1)
    assert weights @ POINTS == pytest.approx(np.clip(reading, 0.2, 1.8))


def test_the_filter_blends_filterpys_with_uneven_steps_and_missing_readings(fused):
    ours, random = scheduled(fused, process_noise=1e-4), np.random.default_rng(0)
    references = [Reference(1, 1, 1) for _ in POINTS]
    weights = None
    for k, level in enumerate(np.linspace(0.5, 1.3, 60)):
        dt, u, missing = random.uniform(0.1, 2), random.uniform(0.1, 0.3), k % 7 == 3
        ours.predict([u], dt)
        ours.update([np.nan if missing else level])
        weights = weights if missing else fused.weights(level)
        for point, reference in zip(POINTS, references, strict=True):
            flow, time_constant, gain = by_hand(point)
            decay = np.exp(-dt / time_constant) * np.eye(1)
            reference.predict(u - flow, B=gain * (1 - decay), F=decay, Q=1e-4 * dt)
            reference.update(None if missing else level - point, R=0.006**2, H=np.eye(1))
        levels = [point + r.x.item() for point, r in zip(POINTS, references, strict=True)]
        assert ours.state.item() == pytest.approx(weights @ levels, rel=1e-5)
        spreads = [reference.P.item() for reference in references]
        assert ours.covariance.item() == pytest.approx(weights @ spreads, rel=1e-4)


def test_each_filter_of_the_bank_is_off_by_its_own_bias_in_health(fused):
    bank = HypothesisBank(scheduled(fused, process_noise=0, covariance=0), BIASES)
    for _ in range(40):
        residuals = bank.step(1.2, FLOW, dt=10)
    assert residuals["sensor"].item() == pytest.approx(-0.06)
    assert residuals["pump"].item() == pytest.approx(-0.005 * by_hand(1.2)[2], rel=1e-4)


def isolated(fused, stretches, missing=0.0):
    """The answer at the end of each stretch of (samples, sensor bias, pump offset)."""
    isolator, tank = BiasIsolator(scheduled(fused), BIASES), Model(spherical_tank())
    random, level = np.random.default_rng(5), np.array([1.2])
    for samples, bias, offset in stretches:
        for _ in range(samples):
            level = tank.advance(level, [FLOW + offset], 0.5)
            reading = np.nan if random.random() < missing else level + random.normal(bias, 0.006)
            isolator.step(reading, FLOW, 0.5)
        yield isolator.alarm, isolator.faults


def test_faults_in_sequence_are_named_and_sized_and_then_clear(fused):
    stretches = [(150, 0, 0), (150, 0.03, 0), (200, 0.03, -0.005), (200, 0, 0)]
    assert list(isolated(fused, stretches)) == [
        (False, {}),
        (True, pytest.approx({"sensor": 0.5}, abs=0.1)),
        (True, pytest.approx({"sensor": 0.5, "pump": -1}, abs=0.15)),
        (False, {}),
    ]


def test_faults_together_are_both_named_though_readings_go_missing(fused):
    *_, (alarm, faults) = isolated(fused, [(150, 0, 0), (150, -0.03, 0.005)], missing=0.2)
    assert alarm and faults == pytest.approx({"sensor": -0.5, "pump": 1}, abs=0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: FusedModel.of(spherical_tank(), "h", [2.5]), "no command holds"),
        (lambda f: FusedModel.of(spherical_tank(), "h", [1, 1]), "must all differ"),
        (lambda f: FusedModel.of(spherical_tank(), "h", []), "one local model or more"),
        (lambda f: scheduled(f).update([1, 2]), r"measurement has shape \(2,\)"),
        (lambda f: scheduled(f, covariance=-1), "must be 0 or more"),
        (lambda f: HypothesisBank(scheduled(f), {"a": Bias(sensor=[1, 2])}).step(1, 1), "not fit"),
        (lambda f: BiasIsolator(scheduled(f), BIASES, confirm=10**6), "hypotheses × confirm"),
    ],
)
def test_wrong_arguments_are_explained(fused, call, message):
    with pytest.raises(EstimationError, match=message):
        call(fused)
