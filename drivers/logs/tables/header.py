"""Finds where the data start among a file's first rows, and their headings and units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.errors import InputError
from drivers.logs.names import names_time, split_unit
from drivers.logs.tables.cells import is_missing, is_value
from drivers.logs.tables.columns import ColumnBuilder
from drivers.logs.tables.table import NO_DATA
from drivers.logs.units import parse_unit

Row = Sequence[str]
_STRAY_ROWS = 5


@dataclass(frozen=True)
class Header:
    start: int
    """The first row of data."""
    names: Row
    units: Row
    title: Sequence[int]
    """The lines above the data that were of no use, counted from 1."""

    def builders(self, width: int, decimal: str, notes: list[str]) -> list[ColumnBuilder]:
        if not self.names:
            notes.append("There are no headings, so the columns are c1, c2 and so on.")
        names, units = ([*row, *[""] * width][:width] for row in (self.names, self.units))
        return [
            ColumnBuilder(" ".join(name.split()), unit.strip("[]() "), decimal)
            for name, unit in zip(names, units, strict=True)
        ]


def find_header(rows: Sequence[Row], valued: Sequence[int]) -> Header:
    """`valued` are the columns that hold numbers or times in the rows of data."""
    data = [i for i, row in enumerate(rows) if _is_data(row, valued)]
    if not data:
        raise InputError(NO_DATA)
    # A date in a title looks like data, as do the lines that a board sent before it restarted.
    headings = [i for i, row in enumerate(rows[: data[-1]]) if _is_heading(row, valued)]
    headings = [i for i in headings if i < data[min(_STRAY_ROWS, len(data) - 1)]]
    timed = [i for i in headings if any(names_time(split_unit(cell)[0]) for cell in rows[i])]
    timed = [i for i in timed if not rows[i][0].endswith(":")]
    start = next(i for i in data if i > (timed or headings or [-1])[0])
    headings = [i for i in headings if i < start]
    names = units = None
    for i in headings:
        below = next(j for j in range(i + 1, start + 1) if any(rows[j]))
        if below < start and _is_units(rows[below]):
            names, units = i, below
            break
    if names is None and headings:
        names = ([i for i in timed if i < start] or headings)[-1]
    # Rows with every value missing are data too, if they come below the headings.
    while names is not None and start - 1 > (units or names) and is_void(rows[start - 1]):
        start -= 1
    title = [i + 1 for i in range(start) if any(rows[i]) and i not in (names, units)]
    headed, with_units = (() if i is None else rows[i] for i in (names, units))
    return Header(start, headed, with_units, title)


def valued_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that mostly hold numbers or times, judging by the last of these rows."""
    rows = [row for row in rows[-200:] if any(map(is_value, row))]
    rows = rows[len(rows) // 2 :]
    valued = []
    for i in range(max(map(len, rows), default=0)):
        cells = [row[i] for row in rows if i < len(row) and not is_missing(row[i])]
        if 2 * sum(map(is_value, cells)) > len(cells) >= len(rows) / 10:
            valued.append(i)
    return valued


def _is_data(row: Row, valued: Sequence[int]) -> bool:
    cells = [row[i] for i in valued if i < len(row) and not is_missing(row[i])]
    return bool(cells) and is_value(cells[0]) and not _is_heading(row, valued)


def _is_heading(row: Row, valued: Sequence[int]) -> bool:
    if len(row) > 2 and list(row) == [str(i) for i in range(len(row))]:
        return True
    cells = [row[i] for i in valued if i < len(row) and row[i]]
    if not cells or is_value(cells[0]) or is_void(row):
        return False
    named = [cell for cell in cells if not is_value(cell) or cell.isdigit()]
    numbered = sum(map(str.isdigit, named))
    timed = len(named) > 1 and names_time(named[0]) == 3
    return (timed or 2 * len(named) > len(valued) - (not row[0])) and numbered != 1


def is_void(row: Row) -> bool:
    """Whether every value is marked as missing, in a row that is not a rule of dashes."""
    return any(row) and all(map(is_missing, row)) and not any("--" in cell for cell in row)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell and not re.match(r"-$|(?i:hh:|yy|dd[./-]|TS$|RN$)", cell)]
    units = [cell for cell in cells if cell[0] in "[(" or parse_unit(cell)]
    return 2 * len(units) >= len(cells) and not any(
        names_time(cell) == 3 for cell in cells if cell not in units
    )
