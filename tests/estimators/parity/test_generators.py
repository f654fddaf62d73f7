from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from estimators import EstimationError
from estimators.parity import AdaptiveGenerator, LuenbergerGenerator, ParityGenerator, ParitySpace


@pytest.mark.parametrize("kind", [ParityGenerator, LuenbergerGenerator])
@pytest.mark.parametrize("inputs", [True, False])
def test_generators_give_the_parity_residual_and_recover_from_a_gap(system, kind, inputs):
    y, u = system().record(noise=0.1, command=3)
    space = ParitySpace.from_data(y, u if inputs else None, horizon=3, order=3)
    y[50, 1] = u[90, 0] = np.nan
    u = u if inputs else None
    np.testing.assert_allclose(kind(space).run(y, u), space.residuals(y, u), atol=1e-10)


def test_an_observers_poles_filter_the_parity_residual(system):
    space, record = system().space(3), system().record(noise=0.1)
    expected = signal.lfilter([1], np.poly([0.6] * 3), space.residuals(*record)[3:], axis=0)
    residuals = LuenbergerGenerator(space, pole=0.6).run(*record)
    np.testing.assert_allclose(residuals[3:], expected, atol=1e-9)


def test_adaptation_finds_the_true_relation_from_a_wrong_one(system):
    plant = system()
    true = plant.space(1)
    wrong = replace(true, vectors=true.vectors + 0.1 * plant.random.normal(size=true.vectors.shape))
    adaptive, fixed = AdaptiveGenerator(wrong, rate=0.8), AdaptiveGenerator(wrong, rate=0)
    record = plant.record(3000)
    assert (
        np.abs(adaptive.run(*record)[-50:]).max() < 1e-4 < np.abs(fixed.run(*record)[-50:]).mean()
    )
    np.testing.assert_allclose(
        adaptive.theta, true.vectors / np.linalg.norm(true.vectors), atol=1e-3
    )


def test_noise_and_missing_values_leave_theta_at_unit_length(system):
    y, u = system().record(1000, noise=1.0)
    y[::50] = np.nan
    generator = AdaptiveGenerator(system().space(2), rate=0.5)
    generator.run(y, u)
    np.testing.assert_allclose(np.linalg.norm(generator.theta, axis=1), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda space: LuenbergerGenerator(space, pole=1), "unstable"),
        (lambda space: AdaptiveGenerator(space, rate=2), "below 2"),
        (lambda space: ParityGenerator(space).step([1, 2, 3], [1, 2]), r"expected \(2,\)"),
        (lambda space: LuenbergerGenerator(space).step([1, 2]), r"u has shape \(0,\)"),
    ],
)
def test_wrong_arguments_are_explained(system, call, message):
    with pytest.raises(EstimationError, match=message):
        call(system().space(2))
