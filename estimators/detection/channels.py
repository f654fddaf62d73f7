"""What healthy data say about each channel, and the scaling that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_STRETCHES = 8
_SELDOM = 0.1
# A channel that never moved has no noise to go by, so its size stands in.
_CONSTANT_TOLERANCE = 0.01


@dataclass(frozen=True)
class Channels:
    constant: Mask
    drifting: Mask
    """These are followed by their changes, as healthy data do not show where they may go."""
    sparse: Mask
    """These are sampled more slowly than the rows, and keep their last value in between."""
    centre: Floats
    scale: Floats

    @classmethod
    def learn(cls, healthy: Floats, drift: bool) -> tuple[Channels, Floats]:
        """Also gives the data as the model sees them: gaps filled, differenced and scaled."""
        sparse = np.isnan(healthy).mean(axis=0) > _SELDOM
        data = np.column_stack([_filled(*pair) for pair in zip(healthy.T, sparse, strict=True)])
        constant = np.ptp(data, axis=0) <= 1e-9 * abs(data).max(axis=0)
        drifting = np.zeros_like(constant)
        if drift:
            drifting[~constant] = _drifts(data[:, ~constant])
        size = abs(data.mean(axis=0))
        data[:, drifting] = _changes(data[:, drifting])
        centre, scale = data.mean(axis=0), data.std(axis=0)
        # A counter's steps are constant, but for rounding.
        constant |= drifting & (scale <= 1e-3 * abs(centre))
        scale[constant] = _CONSTANT_TOLERANCE * np.where(size > 0, size, 1.0)[constant]
        return cls(constant, drifting, sparse, centre, scale), (data - centre) / scale


def longest_runs(flags: Mask) -> NDArray[np.intp]:
    """The most consecutive rows in which each column is true."""
    rows = np.arange(1, len(flags) + 1)[:, None]
    runs: NDArray[np.intp] = rows - np.maximum.accumulate(np.where(flags, 0, rows))
    return np.asarray(runs.max(axis=0))


def _changes(data: Floats) -> Floats:
    steps = np.diff(data, axis=0)
    return np.vstack([steps[:1], steps])


def _filled(values: Floats, hold: bool) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    rows = np.arange(len(values))
    if hold:
        return values[known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]]
    return np.asarray(np.interp(rows, known, values[known]))


def _slow_variance(data: Floats) -> Floats:
    """The part of each column's variance that lies between long stretches, not within them."""
    means = [stretch.mean(axis=0) for stretch in np.array_split(data, _STRETCHES)]
    return np.asarray(np.var(means, axis=0))


def _drifts(data: Floats) -> Mask:
    """Channels that mostly move slowly, in a way that the other channels do not account for."""
    scaled = (data - data.mean(axis=0)) / data.std(axis=0)
    # Column i of the inverse correlation gives what is left of channel i, given the others.
    correlation = scaled.T @ scaled / len(scaled)
    inverse = np.linalg.inv(correlation + 1e-6 * np.eye(len(correlation)))
    unexplained = scaled @ inverse / np.diag(inverse)
    return (_slow_variance(scaled) > 0.5) & (_slow_variance(unexplained) > 0.05)
