"""An extended Kalman filter over a whole record, compiled, that spikes cannot throw off."""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.filters.kernels import ekf_predict, joseph, project, shift
from plants.model.kernels import Array, Layout, kernel, observe_jacobian

OUTLIER = 3.0
"""An innovation beyond this many sd moves the state no further than one of this size."""


@kernel
def predict_record(
    layout: Layout,
    theta: Array,
    state: Array,
    noise: Array,
    disturbance: Array,
    ignorance: Array,
    ranges: Array,
    time: Array,
    u: Array,
    y: Array,
    after_gap: NDArray[np.bool_],
) -> tuple[Array, Array]:
    """Each reading's prediction, and the variance of its error, from an exactly known `state`.

    Channels are taken in turn, so their errors are independent. `noise` holds their variances and
    `ranges` their lows and highs. A gap sets the state's covariance to `ignorance`.
    """
    rows, channels = y.shape
    n = state.size
    predicted, variance = np.empty((rows, channels)), np.empty((rows, channels))
    covariance, transition = np.zeros((n, n)), np.empty((n, n))
    expected, slopes, prior = np.empty(channels), np.empty((channels, n)), np.empty(n)
    own_noise, spread = np.empty((1, 1)), np.empty((1, 1))
    gain, innovation = np.empty((n, 1)), np.empty(1)
    recent = np.zeros((channels, 2))
    for k in range(rows):
        command = u[max(k - 1, 0)]
        if after_gap[k]:
            covariance = ignorance.copy()
        elif k > 0:
            dt = time[k] - time[k - 1]
            ekf_predict(layout, theta, state, covariance, command, dt, disturbance, transition)
        observe_jacobian(layout, theta, state, command, expected, slopes)
        for j in range(n):
            prior[j] = state[j]
        for i in range(channels):
            reading = expected[i]
            for j in range(n):
                reading += slopes[i, j] * (state[j] - prior[j])
            if y[k, i] == ranges[0, i] or y[k, i] == ranges[1, i]:
                # A saturated sensor agrees with anything beyond its range.
                reading = min(max(reading, ranges[0, i]), ranges[1, i])
            own_noise[0, 0] = noise[i]
            project(covariance, slopes[i : i + 1], own_noise, spread, gain)
            predicted[k, i], variance[k, i] = reading, spread[0, 0]
            if math.isnan(y[k, i]):
                continue
            innovation[0] = y[k, i] - reading
            # A third large error in a row is believed, or an unstable plant would get away.
            usual = max(math.sqrt(spread[0, 0]), min(recent[i, 0], recent[i, 1]))
            recent[i, 0], recent[i, 1] = abs(innovation[0]), recent[i, 0]
            doubt = max(1.0, abs(innovation[0]) / (OUTLIER * usual))
            own_noise[0, 0] += (doubt - 1) * spread[0, 0]
            for j in range(n):
                gain[j, 0] /= doubt * spread[0, 0]
            shift(state, gain, innovation)
            joseph(covariance, gain, slopes[i : i + 1], own_noise)
    return predicted, variance
