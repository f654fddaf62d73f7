"""Beyond the paper: the prognosis node's trend as the three-step prediction of the feed flow."""

from __future__ import annotations

import numpy as np

from estimators.prognosis import TrendTracker
from hil.papers.du2014.prediction import SEEDS, predicted_flow
from hil.papers.du2014.scenario import (
    NOMINAL_FEED,
    ONSET,
    PERIOD,
    SAMPLES,
    STEPS_AHEAD,
    prediction_errors,
    reactor,
    reactor_trial,
)
from hil.papers.experiment import Findings, Plot, Progress, Row, experiment
from plants.model import Array

GROWTH_TIME = 50 * PERIOD
"""The node's default."""


def flow_by_trend(readings: Array) -> Array:
    """What is predicted at each sample for three samples on. As in the paper, only feed drifts."""
    plant = reactor()
    tracker = TrendTracker(
        plant,
        faults=["offset_feed"],
        growth_time=GROWTH_TIME,
        covariance=[y.noise**2 for y in plant.outputs],
    )
    offsets = [0.0]
    for reading in readings[1:]:
        tracker.predict(dt=PERIOD)
        tracker.update(reading)
        [trend] = tracker.trends()
        offsets.append(trend.probability * trend.ahead(STEPS_AHEAD * PERIOD))
    return np.array(offsets, dtype=np.float64) + NOMINAL_FEED


@experiment("Beyond the paper: prediction by the fault's trend", seconds=4)
def trend(progress: Progress) -> Findings:
    runs = (reactor_trial(seed).readings for seed in progress.over(SEEDS, share=0.8))
    errors = np.array([prediction_errors(flow_by_trend(readings)) for readings in runs])
    note = f"three-step MAE in L/min, mean of {len(SEEDS)} seeds; published is the STSCKF's"
    yield Row("ours_mae", 0.2145, float(np.abs(errors).mean()), note, high=0.065)

    theirs = prediction_errors(predicted_flow("stsckf", reactor_trial(SEEDS[0]).readings))
    samples = np.arange(ONSET, SAMPLES + 1)
    lines = {"STSCKF": theirs, "trend": errors[0]}
    yield Plot("Three-step prediction error", samples, lines, x_label="Sample", y_label="L/min")

    wave = NOMINAL_FEED + 5 * np.sin(np.maximum(np.arange(SAMPLES + 1) - ONSET, 0) / 20)
    swings = [reactor_trial(seed, wave).readings for seed in SEEDS[:5]]
    ours, stsckf = (
        float(np.mean([np.abs(prediction_errors(predict(run), wave)) for run in swings]))
        for predict in (flow_by_trend, lambda run: predicted_flow("stsckf", run))
    )
    note = f"MAE when the flow swings by 5 L/min, which no ramp fits; STSCKF {stsckf:.2f}"
    yield Row("ours_sine_mae", None, ours, note, high=stsckf)
