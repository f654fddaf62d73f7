"""The paper's reactor run (section 4), and how a prediction of its feed flow is scored."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hil.papers.trials import Trial, trial
from plants.cstr import cstr
from plants.model import Array, Plant

PERIOD = 1.2
SAMPLES = 380
ONSET = 100
STEPS_AHEAD = 3
NOMINAL_FEED = 100.0
FEED_WALK = 1e-4
"""The sd of the feed flow's random step, each sample."""


def reactor() -> Plant:
    """With one Runge-Kutta step a sample. The feed flow is `NOMINAL_FEED` + `offset_feed`."""
    return replace(cstr("du2014"), max_step=PERIOD)


def feed_flow() -> Array:
    """Equation 32, in L/min, for samples 0 to `SAMPLES`."""
    k = np.arange(SAMPLES + 1)
    growth = [0 * k, 1e-4 * (k - 100), 1e-3 * (k - 200)]
    steps = np.select([k <= 100, k <= 200, k <= 300], growth, 5e-4 * (k - 200))
    return np.asarray(NOMINAL_FEED + np.cumsum(steps))


def reactor_trial(seed: int | None, flow: Array | None = None) -> Trial:
    """A run under this feed flow, by default the paper's."""
    offsets = (feed_flow() if flow is None else flow) - NOMINAL_FEED
    return trial(reactor(), SAMPLES, PERIOD, seed, {"offset_feed": offsets})


def prediction_errors(predicted: Array, flow: Array | None = None) -> Array:
    """The errors from the onset on, where item k was predicted at sample k for k + 3."""
    truth = feed_flow() if flow is None else flow
    return predicted[ONSET - STEPS_AHEAD : -STEPS_AHEAD] - truth[ONSET:]
