"""Keeps a filter from growing sure too soon of states that it has yet to find.

A tangent holds only near the estimate. While an unmeasured state may be anywhere, a tangent at a
wrong guess, such as the kink of a square root, leaves the filter confident and wrong, and the
misfit that follows looks like a fault. Chords across the uncertainty avoid that, but mislead where
the model saturates, turns or explodes. So a bank starts a filter of each kind, and the data choose.
"""

from __future__ import annotations

import numpy as np

from estimators.isolation.bank.frame import Frame
from estimators.isolation.bank.kernels import NUDGE
from plants.model import Array

SAMPLES = 60
"""For how long after the start chords are taken, at most."""
SPAN = 2.5
"""Slopes are taken over this many sd."""
MISJUDGED = 0.4
"""The share of its sd by which a wholly unknown state is misjudged at each step."""


def unknown_sd(frame: Frame, covariance: Array) -> Array:
    """The sd of each of the plant's states, or 0 if that is within what the sensors resolve."""
    sd = np.sqrt(abs(covariance.diagonal()[: frame.resolution.size]))
    return np.where(sd > frame.resolution, sd, 0.0)


def has_hidden_state(frame: Frame, covariance: Array) -> bool:
    """Whether the first readings have left some state nearly as open as it was."""
    sd = unknown_sd(frame, covariance)
    return bool((sd > frame.state_reach[: sd.size] / 4).any())


def chords(frame: Frame, sd: Array) -> Array:
    """The frame's table, with nudges that span the states' uncertainty."""
    table, own = frame.table.copy(), slice(sd.size)
    table[NUDGE, own] = np.clip(SPAN * sd, table[NUDGE, own], frame.state_reach[own])
    return table


@np.errstate(all="ignore")
def allow_for_curvature(frame: Frame, state: Array, covariance: Array, sd: Array) -> None:
    """Gives back part of what a step has taken from variances that were `sd` squared."""
    own = np.arange(sd.size)
    scale = np.minimum(frame.state_reach[own], abs(state[own]) + frame.resolution)
    error = MISJUDGED * sd * np.minimum(sd / scale, 1.0)
    covariance[own, own] += np.clip(sd**2 - covariance[own, own], 0.0, error**2)
