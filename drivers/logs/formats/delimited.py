"""Delimited text. Odd lines are mended or set aside one by one; pandas parses the rest."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from drivers.errors import InputError
from drivers.logs.formats.dialect import (
    SEPARATOR_NAMES,
    SPACES,
    find_separator,
    later,
    mend_quotes,
    split,
    split_heading,
    trimmed,
)
from drivers.logs.formats.text import Block
from drivers.logs.limits import check_shape
from drivers.logs.tables.cells import MISSING, find_decimal, is_missing, is_value
from drivers.logs.tables.columns import ColumnBuilder, build_table
from drivers.logs.tables.header import NO_DATA, Header, find_header, valued_columns
from drivers.logs.tables.table import Table, at_lines, quoted
from drivers.logs.times.stamps import is_stamp

_SAMPLE_LINES = 600
_SAMPLE_CHARACTERS = 1_500_000
_MISSING = sorted({*MISSING, *map(str.upper, MISSING), "NaN"} - {"bad", "BAD"})


@dataclass(frozen=True)
class _Layout:
    separator: str
    decimal: str
    header: Header
    usual: int
    """How many cells most lines have."""
    least: int
    """A line with fewer cells was cut short."""
    width: int


def read_delimited(
    blocks: Iterator[Block],
    notes: list[str],
    *,
    decimal: str | None = None,
    separator: str | None = None,
) -> Table:
    head = next(blocks, None)
    if head is None:
        raise InputError("the file is empty")
    layout = _find_layout(head.lines, separator, decimal)
    header = layout.header
    mark = ", with a decimal comma" if layout.decimal == "," else ""
    notes.append(f"Cells are separated by {SEPARATOR_NAMES[layout.separator]}{mark}.")
    if not header.names:
        notes.append("There are no headings, so the columns are c1, c2 and so on.")
    if header.title:
        title = at_lines([row + 1 for row in header.title])
        notes.append(f"Skipped {title} above the data: {quoted(head.lines[header.title[0]])}.")
    head.lines[: header.start] = [""] * header.start
    builders = header.builders(layout.width, layout.decimal)
    numbers, skipped, example = [], [], ""
    for block in chain([head], blocks):
        if block.unfinished and block.lines[-1] and _is_cut(block.lines, layout):
            notes.append(f"Skipped the last line, which is cut off: {quoted(block.lines.pop())}.")
        lines, odd = _regular_lines(block.lines, layout)
        skipped += [block.first + i for i in odd]
        example = example or (block.lines[odd[0]] if odd else "")
        numbers.append(block.first + np.flatnonzero(np.fromiter(map(bool, lines), bool)))
        check_shape(sum(map(len, numbers)), layout.width)
        if len(numbers[-1]):
            _parse(lines, layout, builders)
    if skipped:
        notes.append(f"Skipped {at_lines(skipped)} unlike the rows of data: {quoted(example)}.")
    if not any(map(len, numbers)):
        raise InputError(NO_DATA)
    return build_table(builders, np.concatenate(numbers), notes)


def _find_layout(lines: list[str], separator: str | None, decimal: str | None) -> _Layout:
    filled = np.flatnonzero(np.fromiter(map(len, lines[: 20 * _SAMPLE_LINES]), int))
    count = int(filled[:_SAMPLE_LINES][-1]) + 1 if len(filled) else 0
    sizes = np.cumsum([len(line) for line in lines[:count]])
    count = min(count, max(5, int(np.searchsorted(sizes, _SAMPLE_CHARACTERS // 10))) + 50)
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', lines[0], re.I)):
        separator, lines[0] = declared[1], ""
    separator = separator or find_separator(lines[:count])
    mend_quotes(lines, separator)
    rows = [split(line, separator) for line in lines[:count]]
    check_shape(0, max(map(len, rows), default=0))
    data = [row for row in rows if any(map(is_value, row))]
    if not data:
        raise InputError(NO_DATA)
    widths = Counter(len(row) for row in later(data))
    usual = max(widths, key=lambda width: (widths[width], width))
    valued = valued_columns([row for row in data if len(row) == usual])
    if not valued:
        raise InputError(NO_DATA)
    common = [width for width, n in widths.items() if n > 2 and n > widths.total() / 5]
    least = min([valued[-1] + 1, *(width for width in common if width > 1)])
    filled_width = max(len(trimmed(row)) for row in data if len(row) == usual)
    header = find_header(
        [
            row
            if len(row) >= least and any(is_value(row[i]) for i in valued[:1] if i < len(row))
            else split_heading(line, separator, filled_width)
            for row, line in zip(rows, lines, strict=False)
        ],
        valued,
    )
    data = [row for row in rows[header.start :] if len(row) >= least]
    header = _with_enough_names(header, data, filled_width, separator)
    decimal = decimal or find_decimal((cell for row in data[:200] for cell in row[:50]), separator)
    width = max(usual, len(trimmed(header.names)), *common)
    return _Layout(separator, decimal, header, usual, least, width)


def _with_enough_names(header: Header, data: list[list[str]], width: int, separator: str) -> Header:
    names = list(header.names)
    if not 0 < len(names) < width or not data:
        return header
    if len(names) == width - 1 and is_stamp(data[0][0]) and is_stamp(data[0][1]):
        units = ["", *header.units] if header.units else []
        return Header(header.start, ["date", *names], units, header.title)
    if separator == "," and not any("." in cell for row in data for cell in row):
        raise InputError(
            f"line {header.start + 1} has {width} cells under {len(names)} headings, as if commas "
            "were both the separator and the decimal mark; save it with semicolons or tabs"
        )
    if len(names) == width - 1 and [row[0] for row in data[:3]] == ["1", "2", "3"]:
        return Header(header.start, ["", *names], header.units, header.title)  # as R writes
    return header


def _regular_lines(lines: list[str], layout: _Layout) -> tuple[list[str], list[int]]:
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


def _mended(cells: list[str], layout: _Layout) -> str:
    """A line that pandas will read as these cells, or "" if they are not a row of data."""
    if len(cells) < layout.least or any(map(is_value, cells[layout.width :])):
        return ""
    void = any(cells) and all(map(is_missing, cells)) and "--" not in "".join(cells)
    if not void and not any(map(is_value, cells)):
        return ""
    cells = [cell.replace('"', "") for cell in cells[: layout.width]]
    return layout.separator.join(f'"{cell}"' for cell in cells)


def _is_cut(lines: Sequence[str], layout: _Layout) -> bool:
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


def _parse(lines: list[str], layout: _Layout, builders: list[ColumnBuilder]) -> None:
    import pandas as pd

    # The row of zeros on top tells pandas the width, whatever the lines below leave out.
    text = "\n".join([layout.separator.join("0" * layout.width), *filter(None, lines)])
    if layout.separator == SPACES and not text.isascii():
        text = re.sub(r"[^\S\n]", " ", text)
    frame = pd.read_csv(
        io.BytesIO(text.encode(errors="replace")),
        sep=r"\s+" if layout.separator == SPACES else layout.separator,
        header=None,
        usecols=range(layout.width),
        decimal=layout.decimal,
        skipinitialspace=True,
        skip_blank_lines=False,
        na_values=_MISSING,
        keep_default_na=False,
        low_memory=False,
    )
    for builder, (_, cells) in zip(builders, frame.items(), strict=True):
        builder.add(cells.to_numpy()[1:])
