"""A file's cells, and the notes on what was left out of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, unknown
from drivers.logs.log import Floats, Texts
from drivers.logs.names import key, split_unit

NO_DATA = "no rows of numbers were found; a log has a row for each instant, with a value in it"
Lines = Sequence[int] | NDArray[np.int64]


@dataclass(eq=False)
class Column:
    """Floats with NaN where missing, or text with "" there. A bare matrix has no headings."""

    name: str
    values: NDArray[Any]
    unit: str = ""
    heading: str = ""

    @property
    def numeric(self) -> bool:
        return bool(self.values.dtype != object)


@dataclass(eq=False)
class CellTable:
    columns: list[Column]
    lines: NDArray[np.int64]
    """The line of the file that each row came from."""
    notes: list[str] = field(default_factory=list)
    period: float | None = None
    """The step that the file's own header gives."""
    received: Texts | None = None
    """When a serial monitor received each row."""
    unread: str = ""
    """A sentence on what could not be read, which may have held the time."""
    time: Floats = field(init=False, repr=False)
    """Each row's seconds. They are found before any row is moved or skipped."""

    def find(self, wanted: str) -> Column:
        for spelling in (str, key):
            for column in self.columns:
                if spelling(wanted) in (spelling(column.name), spelling(column.heading)):
                    return column
        raise InputError(unknown("column", wanted, [column.name for column in self.columns]))

    def keep(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> None:
        self.lines, self.time = self.lines[rows], self.time[rows]
        for column in self.columns:
            column.values = column.values[rows]

    def skip(self, rows: NDArray[np.bool_], reason: str) -> None:
        if rows.any():
            note_skipped(self.notes, self.lines[rows], reason)
            self.keep(~rows)


def name_columns(columns: Sequence[Column]) -> None:
    """Splits headings into names and units, and makes the names differ: T [°C], T [°F]; v, v_2."""
    split = [split_unit(column.heading) for column in columns]
    headings = Counter(name for name, _ in set(split))
    taken: set[str] = set()
    for number, (column, (name, unit)) in enumerate(zip(columns, split, strict=True), 1):
        stem = (column.heading if headings[name] > 1 else name) or f"c{number}"
        column.name = f"{stem}_{number}" if stem in taken else stem
        column.unit = unit or column.unit
        taken.add(column.name)


def note_skipped(notes: list[str], lines: Lines, reason: str) -> None:
    if len(lines):
        notes.append(f"Skipped {at_lines(lines)} {reason}.")


def note_left_out(notes: list[str], names: list[str], reason: str) -> None:
    if names:
        more = f" and {len(names) - 10:,} more" * (len(names) > 10)
        notes.append(f"Left out {', '.join(names[:10])}{more}, {reason}.")


def at_lines(lines: Lines) -> str:
    """`line 7`, or `5 lines (7, 9, 12, …)`."""
    if len(lines) == 1:
        return f"line {lines[0]}"
    more = ", …" if len(lines) > 3 else ""
    return f"{len(lines):,} lines ({', '.join(map(str, lines[:3]))}{more})"


def quoted(text: object) -> str:
    """A piece of a file, short enough for a message."""
    text = " ".join(str(text)[:200].split())
    return repr(text if len(text) <= 40 else text[:40] + "…")
