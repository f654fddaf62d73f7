"""Historian exports with a row for each value: its tag, its time, and often its quality."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from drivers.logs.limits import check_shape
from drivers.logs.log import Floats
from drivers.logs.names import key
from drivers.logs.tables.quality import good_rows, is_quality
from drivers.logs.tables.table import CellTable, Column, name_columns, note_skipped

_TAG = re.compile(
    r"(tag|var|variable|point|item|signal|sensor|channel|metric|parameter|node|entity|attribute"
    r"|field|display|variablen)(name|id|path|index)?|name|topic|address"
)
_VALUE = re.compile(r"(var|tag|real|float|int|numeric|process|mess)?(value|val|wert|valor|valeur)")
_UNIT = re.compile(r"(eng|engineering)?(units?|eu|uom|einheit)")
_SYSTEM_ROW = re.compile(r"\$RT_\w+\$")
# Tags read within this share of their period belong to one scan.
_SKEW = 0.2


def find_long_form(table: CellTable, seconds: Floats) -> tuple[Column, list[Column]] | None:
    """The column of tags and those of values: some historians have one for each type of number.

    Goes by the headings, or else by one column of names and one of numbers at shared times.
    """
    columns = [column for column in table.columns if not is_quality(column)]
    numeric = [column for column in columns if column.numeric]
    tags = [column for column in columns if _TAG.fullmatch(key(column.name))]
    tags.sort(key=lambda column: column.numeric)
    values = [column for column in numeric if _VALUE.fullmatch(key(column.name))]
    if not values and len(others := [column for column in numeric if column not in tags]) == 1:
        values = others
        tags = [tag for tag in tags if "tag" in key(tag.name) or (np.diff(seconds) <= 0).any()]
    if values and not tags and len(np.unique(seconds)) < 0.75 * len(seconds):
        texts = [column for column in columns if not column.numeric]
        tags = [c for c in texts if len(set(zip(c.values, seconds, strict=True))) == len(seconds)]
    tags = [tag for tag in tags if len(set(tag.values[:1000])) > 1] or tags
    return (tags[0], values) if tags and values else None


def pivot(table: CellTable, tag: Column, numbers: list[Column]) -> None:
    """Leaves the table with a column for each tag and a row for each instant."""
    import pandas as pd

    if not tag.numeric:
        odd = [name for name in set(tag.values) if not name or _SYSTEM_ROW.fullmatch(name)]
        if not (rows := np.isin(tag.values, odd)).all():
            table.skip(rows, "that name no process tag")
    codes, found = pd.factorize(tag.values, use_na_sentinel=False)
    names = [f"{name:.15g}" if tag.numeric else name for name in found]
    values = np.fmax.reduce([column.values for column in numbers])
    if flags := [column for column in table.columns if is_quality(column)]:
        values = np.where(good_rows(flags, table.notes), values, np.nan)
    instants, row_of = _instants(table.time, codes, table.notes)
    check_shape(len(instants), len(names))
    repeated = pd.Index(row_of * len(names) + codes).duplicated(keep="last")
    note_skipped(table.notes, table.lines[repeated], "whose tag comes again at the same time")
    wide = np.full((len(names), len(instants)), np.nan)
    wide[codes[~repeated], row_of[~repeated]] = values[~repeated]
    units = next((c for c in table.columns if _UNIT.fullmatch(key(c.name)) and not c.numeric), None)
    first = np.unique(codes, return_index=True)[1]
    table.notes.append(f"The file has a row for each value: '{numbers[0].name}' by '{tag.name}'.")
    used = (tag, *numbers, *flags, units)
    if unused := [column.name for column in table.columns if column not in used]:
        table.notes.append(f"Left out its other columns: {', '.join(unused[:10])}.")
    table.columns = [
        Column("", wide[i], units.values[first[i]] if units else numbers[0].unit, name)
        for i, name in enumerate(names)
    ]
    name_columns(table.columns)
    table.lines = table.lines[np.unique(row_of, return_index=True)[1]]
    table.time = instants


def _instants(
    seconds: Floats, codes: NDArray[np.intp], notes: list[str]
) -> tuple[Floats, NDArray[np.intp]]:
    """The distinct times, and which is each row's. A scan's tags may be stamped a little apart."""
    times, row_of = np.unique(seconds, return_inverse=True)
    order = np.lexsort((seconds, codes))
    steps = np.diff(seconds[order])[np.diff(codes[order]) == 0]
    if not (steps > 0).any():
        return times, row_of
    skew = _SKEW * np.quantile(steps[steps > 0], 0.1)
    opens = np.diff(times, prepend=-np.inf) > skew
    scan = np.cumsum(opens) - 1
    pairs = [len(np.unique(rows * (codes.max() + 1) + codes)) for rows in (row_of, scan[row_of])]
    if opens.all() or pairs[1] < pairs[0]:
        return times, row_of
    spread = (times - times[opens][scan]).max()
    notes.append(f"Tags stamped up to {spread:.3g} s apart are taken as one instant.")
    return times[opens], scan[row_of]
