"""How a delimited file separates its cells and where its data start, by its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from drivers.errors import InputError
from drivers.logs.limits import MAX_COLUMNS, check_shape
from drivers.logs.names import names_time, split_unit
from drivers.logs.tables.cells import find_decimal, is_value
from drivers.logs.tables.header import Header, find_header, valued_columns
from drivers.logs.tables.stamps import is_stamp
from drivers.logs.tables.table import NO_DATA

SPACES = " "
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_LONGEST_QUOTE = 5
_SAMPLE_LINES = 600
_SAMPLE_CHARACTERS = 150_000

T = TypeVar("T")


@dataclass(frozen=True)
class TextLayout:
    separator: str
    decimal: str
    header: Header
    usual: int
    """How many cells most lines have."""
    least: int
    """A line with fewer cells was cut short."""
    width: int


def find_layout(
    lines: list[str], separator: str | None, decimal: str | None, notes: list[str]
) -> TextLayout:
    filled = np.flatnonzero(np.fromiter(map(len, lines[: 20 * _SAMPLE_LINES]), int))
    count = int(filled[:_SAMPLE_LINES][-1]) + 1 if len(filled) else 0
    sizes = np.cumsum([len(line) for line in lines[:count]])
    count = min(count, max(5, int(np.searchsorted(sizes, _SAMPLE_CHARACTERS))) + 50)
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', lines[0], re.I)):
        separator, lines[0] = declared[1], ""
    separator = separator or _find_separator(lines[:count])
    mend_quotes(lines, separator)
    rows = [split(line, separator) for line in lines[:count]]
    check_shape(0, max(map(len, rows), default=0))
    data = [row for row in rows if any(map(is_value, row))]
    widths = Counter(len(row) for row in later(data))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    valued = valued_columns([row for row in data if len(row) == usual])
    if not valued:
        raise InputError(NO_DATA)
    common = [width for width, n in widths.items() if n > 2 and n > widths.total() / 5]
    least = min([valued[-1] + 1, *(width for width in common if width > 1)])
    filled_width = max(len(_trimmed(row)) for row in data if len(row) == usual)
    header = find_header(
        [
            row
            if len(row) >= least and any(is_value(row[i]) for i in valued[:1] if i < len(row))
            else _split_heading(line, separator, filled_width)
            for row, line in zip(rows, lines, strict=False)
        ],
        valued,
    )
    data = [row for row in rows[header.start :] if len(row) >= least]
    header = _with_enough_names(header, data, filled_width, separator)
    decimal = decimal or find_decimal((cell for row in data[:200] for cell in row[:50]), separator)
    width = max(usual, len(_trimmed(header.names)), *common)
    mark = ", with a decimal comma" if decimal == "," else ""
    notes.append(f"Cells are separated by {SEPARATOR_NAMES[separator]}{mark}.")
    return TextLayout(separator, decimal, header, usual, least, width)


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if separator == SPACES else separator)
    else:
        line = " ".join(line.split()) if separator == SPACES else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.replace('"', "").split(separator)
    return [cell.strip() for cell in cells]


def _trimmed(cells: Sequence[str]) -> list[str]:
    """Without the empty cells at the end."""
    filled = next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)
    return list(cells[:filled])


def later(items: Sequence[T]) -> Sequence[T]:
    """The part of a file's first lines that is least likely to be its title."""
    return items[max(len(items) // 3, min(2 * len(items) // 3, len(items) - 20)) :]


def _find_separator(lines: Sequence[str]) -> str:
    """The one that leaves the most digits in cells that are numbers or times, in even rows."""
    if _is_one_column(lines):
        return ";"
    lines = [line for line in lines if re.search(r"\d", line)]
    lines = later(lines)
    lines = lines[:: max(1, len(lines) // 40, sum(map(len, lines)) // 20_000)]

    def merit(separator: str) -> float:
        rows = [split(line, separator) for line in lines]
        width, rows_alike = max(Counter(map(len, rows)).items(), key=lambda c: c[::-1])
        if width > MAX_COLUMNS and separator != SPACES:
            check_shape(0, width)
        cells = [(sum(map(str.isdigit, cell)), is_value(cell)) for row in rows for cell in row]
        readable = sum(digits for digits, value in cells if value) / sum(d for d, _ in cells)
        return readable * (3 + rows_alike / len(rows)) * (1.0 if width > 1 else 0.9)

    return max(SEPARATOR_NAMES, key=merit) if lines else ","


def _split_heading(line: str, separator: str, width: int) -> list[str]:
    """Splits a line above the data, which people and programs often separate differently.

    A line that cannot be headings for `width` columns comes back as at most one cell.
    """
    line = re.sub(r"^\s*(#+|%+(?![,;\t])|//)[ ]*", "", line)
    if separator == SPACES:
        line = line.strip()
    else:
        cells = split(line, separator)
        if len(cells) >= width or (len(cells) > 1 and _has_time(cells)):
            return cells
    for pattern in (r"\|+", "\t", ";", ",", r"(?<!\s)\s{2,}+(?![\[(])"):
        cells = _trimmed([cell.strip(' "') for cell in re.split(pattern, line.strip(" |"))])
        if len(cells) == width:
            return cells
    with_units = line if line[:1] in "[(" else re.sub(r"(?<!\s)\s++(?=[\[(])", "", line)
    cells = split(with_units, SPACES)
    if len(cells) == width and separator == SPACES:
        return cells
    if len(cells) in (width, width - 1) and _has_time(cells):
        return cells
    return [line] if width > 2 else [" " * bool(line)]


def mend_quotes(lines: list[str], separator: str) -> None:
    """Joins a quoted cell that runs over several lines, and takes out quotes that never close."""
    closes = re.compile(f'[^"]*(""[^"]*)*"($|{re.escape(separator)})')
    opens = re.compile(f'(^|{re.escape(separator)})"[^"]*(""[^"]*)*$')
    for i in [i for i, line in enumerate(lines) if line.count('"') % 2]:
        while lines[i].count('"') % 2:
            following = range(i + 1, min(i + 1 + _LONGEST_QUOTE * 10, len(lines)))
            end = next((j for j in following if '"' in lines[j]), None)
            between = [line for line in lines[i + 1 : end or i] if line]
            if (
                end
                and len(between) < _LONGEST_QUOTE
                and opens.search(lines[i])
                and closes.match(lines[end])
            ):
                lines[i : end + 1] = [" ".join([lines[i], *between, lines[end]]), *[""] * (end - i)]
            else:
                lines[i] = lines[i].replace('"', "")


def _is_one_column(lines: Sequence[str]) -> bool:
    """One heading over numbers with a decimal comma, whose whole parts do not count time."""
    heading, *rows = [line for line in lines if line] or [""]
    if re.search("[,;|\t]", heading) or not all(re.fullmatch(r"-?\d{1,9},\d+", r) for r in rows):
        return False
    wholes = [int(row.partition(",")[0]) for row in rows]
    return wholes != sorted(set(wholes))


def _has_time(cells: Sequence[str]) -> bool:
    return any(names_time(split_unit(cell)[0]) == 3 for cell in cells[:2])


def _with_enough_names(header: Header, data: list[list[str]], width: int, separator: str) -> Header:
    names = list(header.names)
    if not 0 < len(names) < width or not data:
        return header
    if len(names) == width - 1 and is_stamp(data[0][0]) and is_stamp(data[0][1]):
        units = ["", *header.units] if header.units else []
        return Header(header.start, ["date", *names], units, header.title)
    if separator == "," and len(names) == width - 1 and (at := _split_stamp(data)):
        units = [*header.units[:at], "", *header.units[at:]] if header.units else []
        return Header(header.start, [*names[:at], "ms", *names[at:]], units, header.title)
    if separator == "," and not any("." in cell for row in data for cell in row):
        raise InputError(
            f"line {header.start + 1} has {width} cells under {len(names)} headings, as if commas "
            "were both the separator and the decimal mark; save it with semicolons or tabs"
        )
    if len(names) == width - 1 and [row[0] for row in data[:3]] == ["1", "2", "3"]:
        return Header(header.start, ["", *names], header.units, header.title)  # as R writes
    return header


def _split_stamp(data: list[list[str]]) -> int | None:
    """The column of milliseconds that a comma has cut off from `12:00:01,250`."""
    for i in range(1, min(map(len, data))):
        if all(":" in row[i - 1] and re.fullmatch(r"\d{3}", row[i]) for row in data):
            return i
    return None
