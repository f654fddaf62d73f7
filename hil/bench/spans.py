"""Where a condition holds, as stretches of rows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def spans(on: ArrayLike) -> NDArray[np.intp]:
    """For each stretch of rows that are on, its first row and the one after its last."""
    return np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2)
