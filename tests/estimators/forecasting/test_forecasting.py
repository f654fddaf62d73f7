import numpy as np
import pytest

from estimators import EstimationError
from estimators.filters import Cubature, Filter, StrongTracking, Unscented
from estimators.forecasting import (
    Autoregression,
    LimitPredictor,
    ParameterPredictor,
    PseudoFaultModel,
)
from plants import Input, Model, Output, Plant, State

LAG = Plant(
    name="lag",
    states=[State("x", disturbance=0.01)],
    inputs=[Input("u")],
    outputs=[Output("x", noise=0.01)],
    dynamics=lambda x, u, p: 0.5 * x.x + u.u,
    discrete=True,
)


def ramped(samples):
    """The lag's readings, from sample 1, under a hidden input of 0.1 k."""
    x = [0.0]
    for k in range(samples):
        x.append(0.5 * x[-1] + 0.1 * k)
    return np.array(x[1:])


def test_the_autoregression_is_weighted_least_squares():
    series = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0)
    model = Autoregression(2, 3, forgetting=0.9, variance=1e9)
    for sample in series:
        model.update(sample)
    weights = 0.9 ** (np.arange(60)[::-1] / 2)
    for channel, values in enumerate(series.T):
        past = np.lib.stride_tricks.sliding_window_view(np.pad(values, (3, 0), "edge"), 3)[:-1]
        fitted = np.linalg.lstsq(past * weights[:, None], values * weights)[0]
        assert model.coefficients[channel] == pytest.approx(fitted)


def test_it_continues_a_sine_after_a_long_standstill_and_across_a_gap():
    model, wave = Autoregression(order=3), 2 + np.sin(np.arange(300) / 3)
    for sample in [np.nan, *[2.0] * 15_000, *wave[:290], np.nan, *wave[291:295]]:
        model.update(sample)
    assert model.forecast(5)[:, 0] == pytest.approx(wave[295:], abs=1e-6)


@pytest.mark.parametrize("known_onset", [False, True])
def test_the_pseudo_fault_model_learns_a_ramp_and_forecasts_its_crossing(known_onset):
    model, truth = PseudoFaultModel(LAG, known_onset=known_onset), ramped(80)
    inputs = np.column_stack([np.zeros(80), np.arange(80)])[:, : 1 + known_onset]
    tracker = Filter(model, covariance=1, process_noise=model.process_noise(1), rule=Unscented())
    tracker.run(truth[:50], inputs[:50])
    forecast = LimitPredictor(tracker, high={"x": 12}, horizon=30).forecast(inputs[50:])
    assert forecast.readings[:, 0] == pytest.approx(truth[50:], abs=0.01)
    assert forecast.time_to_limit == np.argmax(truth[50:] > 12) + 1


@pytest.mark.parametrize(("low", "seconds"), [(-1, None), (1.5, 6), (9, 0)])
def test_the_time_to_a_low_limit(low, seconds):
    predictor = LimitPredictor(Filter(LAG, state=8, covariance=1), low={"x": low})
    forecast = predictor.forecast(dt=2)
    assert (forecast.time_to_limit, forecast.warning) == (seconds, seconds is not None)


def test_a_parameter_is_predicted_and_alarms_ahead_without_disturbing_the_filter():
    def build():
        model = Model(LAG, estimate=["offset_u"])
        return Filter(
            model, covariance=1, process_noise=1e-4, rule=Cubature(), adaptation=StrongTracking()
        )

    predictor = ParameterPredictor(build(), steps=5, high={"offset_u": 5.05})
    forecasts = [predictor.step(y) for y in ramped(60)]
    assert forecasts[-1].state[1] == pytest.approx(0.1 * (59 + 5), abs=0.03)
    assert [forecast.alarm for forecast in forecasts].index(True) == 51 - 5
    assert (predictor.filter.state == build().run(ramped(60)).states[-1]).all()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda f: Autoregression(forgetting=0), "forgetting above 0"),
        (lambda f: Autoregression(2).update([1]), "sample has shape"),
        (lambda f: LimitPredictor(f, high={"y": 1}), "limit on 'y'; choose from x"),
        (lambda f: LimitPredictor(f, low={"x": 2}, high={"x": 1}), "must lie under"),
        (lambda f: LimitPredictor(f).forecast([[1], [2]]), "give 1 or 50"),
        (lambda f: LimitPredictor(f).forecast(dt=0), "dt must be"),
        (lambda f: ParameterPredictor(f, steps=-1), "steps must be"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(EstimationError, match=message):
        mistake(Filter(LAG, covariance=1))
