"""What `hil inspect` says of a log."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np

from drivers.logs.log import Log


def summarise(log: Log) -> dict[str, Any]:
    """Plain data. A column's `first` and `last` are of the values that it has."""
    return {
        "rows": len(log),
        "duration": log.duration,
        "period": log.period,
        "columns": [_describe(log, name) for name in log.columns],
        "text_columns": list(log.texts),
        "notes": list(log.notes),
    }


def _describe(log: Log, name: str) -> dict[str, Any]:
    values = log.columns[name]
    known = values[~np.isnan(values)]
    ends = (known[0], known[-1], known.min(), known.max()) if len(known) else ()
    return {
        "name": name,
        "unit": log.units.get(name) or None,
        **dict(zip_longest(("first", "last", "min", "max"), map(float, ends))),
        "missing": len(values) - len(known),
    }
