"""The moving average by which residuals are smoothed before they meet a threshold."""

from __future__ import annotations

import numpy as np

from estimators.errors import EstimationError
from plants.model import Array


class MovingAverage:
    """The mean of the last `length` arrays without a NaN; NaN until that many have come."""

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        if length < 1:
            raise EstimationError(f"an average needs 1 sample or more, not {length}")
        self._recent = np.full((length, *shape), np.nan)
        self._next = 0

    def push(self, values: Array) -> Array:
        if not np.isnan(values).any():
            self._recent[self._next] = values
            self._next = (self._next + 1) % len(self._recent)
        mean: Array = self._recent.sum(axis=0) / len(self._recent)
        return mean

    def clear(self) -> None:
        self._recent[:] = np.nan
