"""Turns a column's cells into numbers, a block of rows at a time."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.logs.log import Floats, Texts
from drivers.logs.tables.cells import Number, is_missing, parse_number
from drivers.logs.tables.stamps import is_stamp
from drivers.logs.tables.table import NO_DATA, CellTable, Column, name_columns, quoted
from drivers.logs.units import conversion

# An instrument may print errors for most of a log, but remarks are seldom bare numbers.
_LEAST_SHARE_OF_NUMBERS = 0.2
_FEW = 1000
_MISSING_CODES = (-999, -999.9, -9999, -9999.9, -99999)
_SWAPPED_MARKS = str.maketrans(",.", ".,")


class ColumnBuilder:
    def __init__(self, heading: str = "", unit: str = "", decimal: str = ".") -> None:
        self.heading, self.unit, self.decimal = heading, unit, decimal
        self._parts: list[tuple[Floats, Texts | None]] = []
        self._unreadable = 0
        self._example = ""

    def add(self, cells: NDArray[Any]) -> None:
        """Takes an array of numbers, or of any objects."""
        if cells.dtype != object:
            numbers, texts = cells.astype(float), None
            numbers[np.isinf(numbers)] = np.nan
        else:
            numbers, texts = self._read(cells)
        self._parts.append((numbers, texts))

    def finish(self, notes: list[str]) -> Column:
        parts, self._parts = self._parts, []
        readable = sum(np.count_nonzero(np.isfinite(numbers)) for numbers, _ in parts)
        if readable < _LEAST_SHARE_OF_NUMBERS * (readable + self._unreadable):
            texts = [_as_text(numbers) if text is None else text for numbers, text in parts]
            return Column("", np.concatenate(texts), "", self.heading)
        if self._unreadable:
            notes.append(
                f"{self._unreadable:,} cell(s) under {quoted(self.heading)} are not numbers, "
                f"such as {quoted(self._example)}; they count as missing."
            )
        floats = np.concatenate([numbers for numbers, _ in parts])
        if code := _missing_code(floats):
            notes.append(f"{code:g} under {quoted(self.heading)} is taken to mean missing.")
            floats[floats == code] = np.nan
        return Column("", floats, self.unit, self.heading)

    def _read(self, cells: Texts) -> tuple[Floats, Texts | None]:
        if len(cells) > _FEW and _all_stamps(cells):
            self._unreadable += len(cells)
            self._example = self._example or cells[0]
            return np.broadcast_to(np.nan, len(cells)), cells
        if len(cells) > _FEW and (plain := self._plain_numbers(cells)) is not None:
            odd = np.isnan(plain)
            decimal = self.decimal
            plain[odd] = self._read_each(cells[odd])[0]
            self.decimal = decimal  # the odd cells do not speak for the column
            return plain, None
        return self._read_each(cells)

    def _plain_numbers(self, cells: Texts) -> Floats | None:
        """In bulk, if nearly all are plain: one error text should not slow a whole block."""
        import pandas as pd

        if self.decimal == ",":
            cells = np.array([str(cell).translate(_SWAPPED_MARKS) for cell in cells], dtype=object)
        if np.isnan(pd.to_numeric(cells[:50], errors="coerce")).mean() > 0.2:
            return None
        numbers = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
        numbers[np.isinf(numbers)] = np.nan
        return numbers

    def _read_each(self, cells: Texts) -> tuple[Floats, Texts | None]:
        import pandas as pd

        codes, found = pd.factorize(cells)
        # The code of an empty cell is -1, which picks the "" at the end.
        distinct = np.array([*map(str.strip, map(str, found)), ""], dtype=object)
        values = self._values([parse_number(text) for text in distinct])
        bad = np.isnan(values) & ~np.fromiter(map(is_missing, distinct), bool)
        unreadable = int(bad[codes].sum())
        if unreadable:
            self._unreadable += unreadable
            self._example = self._example or distinct[bad][0]
        wordy = 2 * unreadable > len(cells) or np.isnan(values).all()
        return values[codes], distinct[codes] if wordy else None

    def _values(self, numbers: list[Number | None]) -> Floats:
        found = [number for number in numbers if number]
        marks = Counter(n.mark for n in found if n.mark and not n.may_be_grouped)
        if marks and self.decimal not in marks:
            self.decimal = next(iter(marks))
        self.unit = self.unit or next((number.unit for number in found if number.unit), "")
        return np.array([n.value(self.decimal) * self._scale(n) if n else np.nan for n in numbers])

    def _scale(self, number: Number) -> float:
        """An auto-ranging meter prints 950 mV and then 1.02 V."""
        if number.unit in ("", self.unit):
            return 1.0
        factor, offset = conversion(number.unit, self.unit) or (math.nan, 0.0)
        return math.nan if offset else factor


def build_table(
    builders: list[ColumnBuilder], lines: NDArray[np.int64], notes: list[str]
) -> CellTable:
    """Leaves out the columns that have neither a heading nor a value."""
    if not len(lines):
        raise InputError(NO_DATA)
    columns = [builder.finish(notes) for builder in builders]
    columns = [c for c in columns if c.heading or not (c.numeric and np.isnan(c.values).all())]
    if len(columns) > 1 and columns[1].heading and _numbers_rows(columns[0]):
        notes.append("Left out the first column, which only numbers the rows.")
        del columns[0]
    columns = _labelled(columns)
    name_columns(columns)
    return CellTable(columns, lines, notes)


def _missing_code(values: Floats) -> float | None:
    """Data loggers write -9999 for no value. It is one only if no reading comes near it."""
    lowest = float(np.fmin.reduce(values, initial=0.0))
    if lowest in _MISSING_CODES and not (abs(values[values > lowest]) > -lowest / 2).any():
        return lowest
    return None


def _all_stamps(cells: Texts) -> bool:
    """Spares a long column of dates from being tried as numbers, cell by cell."""
    from pandas.api.types import infer_dtype

    return infer_dtype(cells, skipna=False) == "string" and all(map(is_stamp, cells[::499]))


def _labelled(columns: list[Column]) -> list[Column]:
    """With no headings, lines such as `t,12,h1,3.5` carry their own."""
    labels, values = columns[0::2], columns[1::2]
    if len(labels) != len(values) or any(column.heading for column in columns):
        return columns
    if any(c.numeric or (c.values != c.values[0]).any() or is_stamp(c.values[0]) for c in labels):
        return columns
    for label, column in zip(labels, values, strict=True):
        column.heading = label.values[0].rstrip(":=")
    return values


def _numbers_rows(column: Column) -> bool:
    unnamed = column.heading in ("", "Unnamed: 0")
    return unnamed and column.numeric and bool((np.diff(column.values) == 1).all())


def _as_text(numbers: Floats) -> Texts:
    return np.array(["" if math.isnan(x) else f"{x:.15g}" for x in numbers], dtype=object)
