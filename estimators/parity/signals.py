"""Checks on outputs and inputs, and the window of them that a parity relation spans."""

import numpy as np
from numpy.typing import ArrayLike

from estimators.errors import EstimationError
from plants.model import Array


def as_record(y: ArrayLike, u: ArrayLike | None) -> tuple[Array, Array]:
    """Outputs and inputs with one row a sample. Anything that is not finite becomes NaN."""
    outputs = _table("y", y)
    inputs = np.empty((len(outputs), 0)) if u is None else _table("u", u)
    if len(inputs) != len(outputs):
        raise EstimationError(f"y has {len(outputs)} samples but u has {len(inputs)}")
    return outputs, inputs


def _table(name: str, values: ArrayLike) -> Array:
    table = np.asarray(values, dtype=np.float64)
    if table.ndim not in (1, 2):
        raise EstimationError(f"{name} has shape {table.shape}; it needs one row a sample")
    table = table[:, None] if table.ndim == 1 else table
    return np.where(np.isfinite(table), table, np.nan)


def as_sample(name: str, values: ArrayLike | None, size: int) -> Array:
    sample = np.array(() if values is None else values, dtype=np.float64, ndmin=1)
    if sample.shape != (size,):
        raise EstimationError(f"{name} has shape {sample.shape}; expected ({size},)")
    sample[np.isinf(sample)] = np.nan
    return sample


def windows(y: Array, u: Array, horizon: int) -> Array:
    """Row k is [y(k−s) … y(k), u(k−s) … u(k−1), 1], with NaN for what precedes the record."""
    past_y, past_u = (np.pad(s, ((horizon, 0), (0, 0)), constant_values=np.nan) for s in (y, u))
    read = [past_y[k : k + len(y)] for k in range(horizon + 1)]
    commanded = [past_u[k : k + len(y)] for k in range(horizon)]
    return np.hstack([*read, *commanded, np.ones((len(y), 1))])


class Window:
    """`windows`, one sample at a time."""

    def __init__(self, outputs: int, inputs: int, horizon: int) -> None:
        self._y = np.full((horizon + 1, outputs), np.nan)
        self._u = np.full((horizon + 1, inputs), np.nan)

    def push(self, y: ArrayLike, u: ArrayLike | None) -> Array:
        newest = as_sample("y", y, self._y.shape[1]), as_sample("u", u, self._u.shape[1])
        for history, sample in zip((self._y, self._u), newest, strict=True):
            history[:-1] = history[1:]
            history[-1] = sample
        return np.concatenate([self._y.ravel(), self._u[:-1].ravel(), [1.0]])
