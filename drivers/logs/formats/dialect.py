"""How a text file separates its cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

from drivers.logs.limits import MAX_COLUMNS, check_shape
from drivers.logs.names import names_time, split_unit
from drivers.logs.tables.cells import is_value

SPACES = " "
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_LONGEST_QUOTE = 5

T = TypeVar("T")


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


def trimmed(cells: Sequence[str]) -> list[str]:
    """Without the empty cells at the end."""
    filled = next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)
    return list(cells[:filled])


def later(items: Sequence[T]) -> Sequence[T]:
    """The part of a file's first lines that is least likely to be its title."""
    return items[max(len(items) // 3, min(2 * len(items) // 3, len(items) - 20)) :]


def find_separator(lines: Sequence[str]) -> str:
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


def split_heading(line: str, separator: str, width: int) -> list[str]:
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
    for pattern in (r"\|+", "\t", ";", ",", r"(?<!\s)\s{2,}+(?![\[(])", None):
        if pattern is None:
            cells = split(
                re.sub(r"(?<!\s)\s++(?=[\[(])", "", line) if line[:1] not in "[(" else line, " "
            )
            if separator != SPACES and not _has_time(cells):
                break
        else:
            cells = trimmed([cell.strip(' "') for cell in re.split(pattern, line.strip(" |"))])
        if len(cells) == width or (
            pattern is None and len(cells) == width - 1 and _has_time(cells)
        ):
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
