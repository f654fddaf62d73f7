"""Reads a log of any kind."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from drivers.logs.log import Log
from drivers.logs.options import ReadOptions


def read_log(path: str | Path, options: ReadOptions | None = None) -> Log:
    import pandas as pd

    options = options or ReadOptions()
    path = Path(path)
    frame = pd.read_csv(path / "signals.csv" if path.is_dir() else path).select_dtypes("number")
    columns = {str(name): frame[name].to_numpy(float) for name in frame}
    time = np.arange(len(frame)) * options.period if options.period else columns.pop("time")
    return Log(time - time[0], columns, source=str(path))
