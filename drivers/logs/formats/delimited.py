"""Delimited text. Odd lines are mended or set aside one by one; pandas parses the rest."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.logs.formats.dialect import SPACES, TextLayout, find_layout, mend_quotes, split
from drivers.logs.formats.text import Block
from drivers.logs.limits import check_shape
from drivers.logs.tables.cells import MISSING, is_value
from drivers.logs.tables.columns import build_table
from drivers.logs.tables.header import is_void
from drivers.logs.tables.table import CellTable, note_skipped, quoted

_MISSING = sorted({*MISSING, *map(str.upper, MISSING), "NaN"} - {"bad", "BAD"})


def read_delimited(
    blocks: Iterator[Block],
    notes: list[str],
    *,
    decimal: str | None = None,
    separator: str | None = None,
) -> CellTable:
    head = next(blocks)
    layout = find_layout(head.lines, separator, decimal, notes)
    header = layout.header
    builders = header.builders(layout.width, layout.decimal, notes)
    if title := header.title:
        note_skipped(notes, title, f"above the data: {quoted(head.lines[title[0] - 1])}")
    head.lines[: header.start] = [""] * header.start
    numbers, skipped, example = [], [], ""
    for block in chain([head], blocks):
        if block.unfinished and block.lines[-1] and _is_cut(block.lines, layout):
            notes.append(f"Skipped the last line, which is cut off: {quoted(block.lines.pop())}.")
        if columns := _parse_if_regular(block, layout):
            rows = np.arange(block.length)
        else:
            lines, odd = _regular_lines(block.lines, layout)
            skipped += [block.first + i for i in odd]
            example = example or (block.lines[odd[0]] if odd else "")
            rows = np.flatnonzero(np.fromiter(map(bool, lines), bool))
            columns = _parse("\n".join(filter(None, lines)), layout, range(layout.width))
        numbers.append(block.first + rows)
        check_shape(sum(map(len, numbers)), layout.width)
        for builder, cells in zip(builders, columns, strict=True):
            builder.add(cells)
    note_skipped(notes, skipped, f"unlike the rows of data: {quoted(example)}")
    table = build_table(builders, np.concatenate(numbers), notes)
    if header.names and table.columns and not table.columns[-1].heading:
        notes.append(
            "The last column has no heading; check that the others are under the right ones."
        )
    return table


def _regular_lines(lines: list[str], layout: TextLayout) -> tuple[list[str], list[int]]:
    """The lines with all but rows of data blanked, and which of those were not blank before."""
    separator, usual = layout.separator, layout.usual
    if any('"' in line for line in lines):
        mend_quotes(lines, separator)
        widths = _quoted_widths(lines, separator)
    elif separator == SPACES:
        widths = [len(line.split()) for line in lines]
    else:
        widths = [line.count(separator) + 1 for line in lines]
    numbered = re.compile(rf"""(?:^|{re.escape(separator)})[ "']*[-+]?[.,]?\d""").search
    regular, odd = list(lines), []
    for i, (line, width) in enumerate(zip(lines, widths, strict=True)):
        if width != usual or not (line[:1].isdigit() or numbered(line)):
            cells = split(line, separator)
            regular[i] = _mended(cells, layout)
            if any(cells) and not regular[i]:
                odd.append(i)
    return regular, odd


def _quoted_widths(lines: list[str], separator: str) -> list[int]:
    """-1 for every line, so that each is taken alone, if their quotes are in a tangle."""
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        widths = [len(row) for row in rows]
    except csv.Error:
        widths = []
    return widths if len(widths) == len(lines) and separator != SPACES else [-1] * len(lines)


def _mended(cells: list[str], layout: TextLayout) -> str:
    """A line that pandas will read as these cells, or "" if they are not a row of data."""
    if len(cells) < layout.least or any(map(is_value, cells[layout.width :])):
        return ""
    if not is_void(cells) and not any(map(is_value, cells)):
        return ""
    cells = [cell.replace('"', "") for cell in cells[: layout.width]]
    return layout.separator.join(f'"{cell}"' for cell in cells)


def _is_cut(lines: Sequence[str], layout: TextLayout) -> bool:
    """Whether a last line without an end stops in the middle of its last number."""
    *earlier, last = (split(line, layout.separator) for line in lines[-200:])
    ends = [row[-1] for row in earlier if len(row) == layout.usual and is_value(row[-1])]
    if len(last) != layout.usual or len(ends) < 0.9 * len(earlier) - 2 or len(ends) < 3:
        return False
    decimals = {len(end.partition(layout.decimal)[2]) for end in ends}
    own = len(last[-1].partition(layout.decimal)[2])
    if len(decimals) == 1 and len(ends) >= 20:
        return own < min(decimals)
    whole_digits = min(len(end.partition(layout.decimal)[0]) for end in ends)
    return min(decimals) > 0 and len(last[-1]) < whole_digits


def _parse_if_regular(block: Block, layout: TextLayout) -> list[NDArray[Any]]:
    """The block's columns if every line is a whole row with a number in it; else none."""
    if not (text := block.untouched):
        return []
    try:
        columns = _parse(text, layout, None)
    except ValueError:  # a line is too long, or a quote is open
        return []
    numbered = np.zeros(len(columns[0]), dtype=bool)
    for cells in columns:
        if cells.dtype != object and not numbered.all():
            numbered |= ~np.isnan(cells)
    if len(numbered) != block.length or not numbered.all():
        return []
    last = columns[layout.least - 1]
    if last.dtype != object and not np.isnan(last).any():
        return columns
    return columns if text.count(layout.separator) == block.length * (layout.width - 1) else []


def _parse(text: str, layout: TextLayout, wanted: range | None) -> list[NDArray[Any]]:
    import pandas as pd

    if layout.separator == SPACES and not text.isascii():
        text = re.sub(r"[^\S\n]", " ", text)
    # A row of zeros on top tells pandas the width, whatever the lines below leave out.
    zeros = layout.separator.join("0" * layout.width)
    frame = pd.read_csv(
        io.BytesIO(f"{zeros}\n{text}".encode(errors="replace")),
        sep=r"\s+" if layout.separator == SPACES else layout.separator,
        header=None,
        usecols=wanted,
        decimal=layout.decimal,
        skipinitialspace=True,
        skip_blank_lines=False,
        na_values=_MISSING,
        keep_default_na=False,
        low_memory=False,
    )
    return [np.asarray(cells)[1:] for _, cells in frame.items()]
