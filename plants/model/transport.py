"""A dead time inside a plant, as a few states."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_CELLS = 12


def _derivatives() -> Array:
    """For each number of cells, d/ds along a pipe of length 1, from values less the inlet's."""
    table = np.zeros((MOST_CELLS + 1, MOST_CELLS, MOST_CELLS))
    for size in range(1, MOST_CELLS + 1):
        radau = legendre.legroots([0] * (size - 1) + [-1, 1]).real
        places = np.append(0.0, (radau + 1) / 2)
        gaps = places[:, None] - places + np.eye(size + 1)
        weights = gaps.prod(axis=1)
        matrix = weights[:, None] / weights / gaps
        table[size, :size, :size] = (matrix - np.diag(matrix.sum(axis=1)))[1:, 1:]
    return table


_DERIVATIVES = _derivatives()


def transport(cells: Array, inlet: float, seconds: float) -> Array:
    """The rates of a `StateVector` whose last cell gives `inlet` as it was `seconds` ago.

    The cells are points along a pipe in plug flow, placed so that n of them make the Padé
    approximant [n − 1 / n]. `seconds` may vary, as a volume over a flow does.
    """
    size = len(cells)
    if size > MOST_CELLS:
        raise ValueError("transport takes at most 12 cells; put two pipes in a row")
    rates = np.zeros(size)
    for i in range(size):
        for j in range(size):
            rates[i] += _DERIVATIVES[size, i, j] * (inlet - cells[j]) / seconds
    return rates
