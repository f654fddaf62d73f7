"""Lines of pairs such as `label: value` or `Level12.5`, with messages in between."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from drivers.logs.formats.text import Block
from drivers.logs.limits import check_shape
from drivers.logs.tables.cells import is_value
from drivers.logs.tables.columns import ColumnBuilder, build_table
from drivers.logs.tables.table import CellTable, note_skipped, quoted
from drivers.logs.units import parse_unit

STAMP = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_LEADING_TIME = re.compile(rf"\s*\[?\s*({STAMP}|\d+(?:\.\d+)?(?: ?m?s\b)?)\]?[\s,;:|-]+(?=[^\W\d])")
_PAIR = re.compile(
    rf"""(?<![\w.])(?P<label>[^\W\d][\w.]{{0,40}}(?:\ [\w.]{{1,40}}){{0,3}}?
                   (?:\ ?[\[(][^\])]{{1,20}}[\])])?)["']?\s{{0,9}}[:=]\s{{0,20}}["']?
        (?P<value>{STAMP}(?:Z|[-+]\d\d:\d\d)?
                  |[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?
                  |(?i:nan|inf|ovf|null|true|false|on|off|err(?:or)?)\b)""",
    re.VERBOSE,
)
_UNIT = re.compile(r" ?([^\s\d,;|:=}\"'][^\s,;|:=}]{0,12}+)(?!\s*[:=]| \d+\s*[:=])")
LONGEST_LINE = 5_000
_GLUED = re.compile(
    r"(?P<label>[^\W\d]{1,40}(?: [^\W\d]{1,40}){0,3}(?: ?[\[(][^\])]{1,20}[\])])?) ?"
    r"(?P<value>[-+]?(?:\d++(?:[.,]\d++)?|\.\d++)(?:[eE][-+]\d++)?)(?![.:=]\S| ?[:=])"
)
_DECIMAL = re.compile(r"(?<![^\W\d])([^\W\d]{1,40})([-+]?\d++\.\d++)(?![.:=])")
_WORDS_AND_COUNTS = re.compile(r"\s*(?:[^\W\d]++ ++|\d++(?: ++|$))++")
_HOLDS_A_VALUE = re.compile(r"(?i:nan|inf|ovf) ")  # `Levelnan Flow3` has two labels.
_VALUE_STARTS = r"(?=[-+]?\.?\d|(?i:nan|inf|ovf)\b)"


def _pairs(line: str) -> tuple[list[tuple[str, str]], str]:
    """A line's labels with their values, and what is left of it."""
    pairs, rest, position = [], "", 0
    if time := _LEADING_TIME.match(line):
        position = time.end()
    while match := _PAIR.search(line, position, LONGEST_LINE):
        rest += line[position : match.start()]
        value, position = match["value"], match.end()
        if (unit := _UNIT.match(line, position)) and parse_unit(unit[1]):
            value, position = f"{value} {unit[1]}", unit.end()
        pairs.append((match["label"], value))
    if time and pairs:
        pairs.insert(0, ("time", time[1]))
    return pairs, rest + line[position:]


def holds_pairs(lines: list[str]) -> bool:
    """Whether lines of pairs outnumber rows of a table; messages count for neither."""
    paired = tabular = 0
    for line in lines:
        pairs, rest = _pairs(line)
        if pairs and (not re.search(r"\d", rest) or (len(pairs) > 1 and _PAIR.match(line))):
            paired += 1
        else:
            cells = re.split(r"[,;|\s]+", line.strip())[:50]
            tabular += 2 * sum(map(is_value, cells)) >= len(cells)
    return paired > max(tabular, len(lines) / 5)


def read_pairs(blocks: Iterator[Block], notes: list[str], decimal: str) -> CellTable:
    """A row may be spread over several lines; it ends when one of its labels comes again."""
    lines: list[int] = []
    cells: defaultdict[str, dict[int, str]] = defaultdict(dict)  # by label and row
    skipped, example, regular = [], "", None
    for block in blocks:
        parsed = [_pairs(line)[0] for line in block.lines]
        if block.unfinished and _is_cut(parsed):
            notes.append(f"Skipped the last line, which is cut off: {quoted(block.lines.pop())}.")
        regular = regular or _regular_labels(parsed)
        for number, (line, pairs) in enumerate(zip(block.lines, parsed, strict=False), block.first):
            values = {label: value for label, value in pairs if label in regular}
            if not values.keys() - {"time"} and (len(pairs) != 1 or not values):
                if line.strip():
                    skipped.append(number)
                    example = example or line
                continue
            labels = values.keys() - {"time"} or values.keys()
            comes_again = any(len(lines) - 1 in cells[label] for label in labels)
            if not lines or comes_again or next(iter(regular)) in labels:
                lines.append(number)
            for label, value in values.items():
                cells[label].setdefault(len(lines) - 1, value)
        check_shape(len(lines), len(cells))
    notes.append("The lines hold labelled values, and each label is a column.")
    note_skipped(notes, skipped, f"with no regular label: {quoted(example)}")
    builders = []
    for label in filter(cells.get, regular or ()):
        column = np.array([cells[label].get(row, "") for row in range(len(lines))], dtype=object)
        comma = any("," in cell for cell in column[:100])
        builders.append(ColumnBuilder(label, decimal="," if comma else decimal))
        builders[-1].add(column)
    return build_table(builders, np.array(lines), notes)


def _regular_labels(parsed: list[list[tuple[str, str]]]) -> dict[str, None]:
    """In their order. Those of banners and garbled lines, such as `Baud: 9600`, are rare."""
    counts = Counter(label for pairs in parsed for label, _ in pairs)
    most = max(counts.values(), default=0)
    least = min(most, max(3, most / 100))
    layouts = Counter(tuple(label for label, _ in pairs) for pairs in parsed)
    usual = [layout for layout, count in layouts.items() if count >= least]
    ordered = [*chain.from_iterable(usual), *counts]
    return dict.fromkeys(label for label in ordered if counts[label] >= least)


def _is_cut(parsed: list[list[tuple[str, str]]]) -> bool:
    """Whether the last value has fewer decimals than its label has had all along."""
    if not parsed[-1]:
        return False
    label, value = parsed[-1][-1]
    earlier = [v for pairs in parsed[-100:-1] for name, v in pairs if name == label]
    decimals = {len(text.partition(".")[2]) for text in earlier}
    return (
        len(earlier) >= 10 and len(decimals) == 1 and len(value.partition(".")[2]) < min(decimals)
    )


class GluedLabels:
    """Learns the labels from some lines, so that it finds them among other words as well.

    A label is one from lines of nothing but labels and numbers, or one whose decimal number
    varies. That tells `Level12.5 ALARM` from `Pump1 started` and `PM2.5 dust: 7`.
    """

    def __init__(self, lines: list[str]) -> None:
        numbers, text = defaultdict(set), "\n".join(lines)
        for label, number in _DECIMAL.findall(text):
            numbers[label].add(number)
        self._varying = {label for label, seen in numbers.items() if len(seen) > 2}
        counts = Counter(label for line in lines for label in self._split(line)[1])
        labels = self._varying | {label for label, count in counts.items() if count > 2}
        most = max(counts.values(), default=0)
        self._frequent = {label for label, count in counts.items() if 2 * count > most}
        self._are_touching = any(re.search(rf"{re.escape(label)}[-+.\d]", text) for label in labels)
        either = "|".join(map(re.escape, sorted(labels))) or "(?!)"
        self._known = re.compile(rf"(?<![^\W\d])({either}){_VALUE_STARTS}")
        parted = [self.parted(line) for line in lines]
        changed = sum(before != after for before, after in zip(lines, parted, strict=True))
        self.are_usual = changed > len(lines) / 10 and holds_pairs(parted)

    def parted(self, line: str) -> str:
        """`Level=12.5 T=20` for `Level12.5 T20`."""
        parts, labels = self._split(line)
        if not parts:
            return self._known.sub(r";\1=", line)
        is_rare = self._are_touching and self._frequent.isdisjoint(labels)
        if is_rare and _WORDS_AND_COUNTS.fullmatch(line):  # `Retry 3 of 5` is a message.
            return line
        if len(set(labels)) < len(labels):  # `h112.5 h213.0` is h1 and h2.
            repeated = "|".join(re.escape(label) for label in labels if labels.count(label) > 1)
            parts = [re.sub(rf"^({repeated})=(\d)(?=[\d.])", r"\1\2=", part) for part in parts]
        return " ".join(parts) if labels else line

    def _split(self, line: str) -> tuple[list[str], list[str]]:
        """A line's time and pairs, and the labels that were glued. Nothing if it holds more."""
        time = _LEADING_TIME.match(line)
        position = time.end() if time else len(line) - len(line.lstrip())
        parts, labels = [line[:position]], []
        while position < len(line) <= LONGEST_LINE:
            match = _GLUED.match(line, position)
            if not (match and match["label"] in self._varying):
                match = _PAIR.match(line, position) or match
            if not match or _HOLDS_A_VALUE.search(match["label"]):
                return [], []
            unit = _UNIT.match(line, match.end())
            end = unit.end() if unit and parse_unit(unit[1]) else match.end()
            parts.append(f"{match['label']}={line[match.start('value') : end]}")
            labels += [match["label"]] * (match.re is _GLUED)
            position = len(line) - len(line[end:].lstrip(" \t,;|"))
        return parts, labels
