"""What `hil inspect` says of a log, and which of its columns only number the rows."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np

from drivers.logs.log import Log
from drivers.logs.names import words

_ID_WORDS = ("id", "rowid", "index", "idx", "row", "record", "seq", "sequence", "sample", "no")


def summarise(log: Log) -> dict[str, Any]:
    """Plain data. A column's `first` and `last` are of the values that it has."""
    return {
        "rows": len(log),
        "duration": log.duration,
        "period": log.period,
        "columns": [_describe(log, name) for name in log.columns],
        "text_columns": list(log.texts),
        "notes": [*log.notes, *row_ids(log).values()],
    }


def row_ids(log: Log) -> dict[str, str]:
    """A note on each column of whole numbers that counts rows, by even steps or by its name."""
    notes = {}
    for name, values in log.columns.items():
        steps = np.diff(known := values[~np.isnan(values)])
        if len(steps) < 2 or (known % 1).any() or not np.median(steps):
            continue
        named = not set(words(name)).isdisjoint(_ID_WORDS)
        if np.mean(steps == np.median(steps)) > 0.95 or (named and len(set(known)) == len(known)):
            notes[name] = (
                f"'{name}' looks like a row id, so it is left out of learning; "
                f"to watch it, replay with --map '{name}={name}'."
            )
    return notes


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
