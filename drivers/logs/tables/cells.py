"""What one cell holds: a number in any spelling, a time stamp, nothing, or text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from drivers.errors import InputError
from drivers.logs.tables.stamps import is_stamp
from drivers.logs.units import parse_unit

MISSING = frozenset(
    (
        *("", "-", "--", "---", "?", ".", "–", "—", "na", "n/a", "n.a.", "none", "nil", "\\n"),
        *("nan", "-nan", "+nan", "inf", "-inf", "+inf", "infinity", "-infinity", "ovf"),
        *("null", "(null)", "<null>", "bad", "bad input", "no data", "i/o timeout", "comm fail"),
        *("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!"),
    )
)
_SWITCHES = {"true": "1", "false": "0", "on": "1", "off": "0", "wahr": "1", "falsch": "0"}
_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '’]\d{3})+|\d*)[\d.,]*+)(?:[eEdD]([-+]?\d{1,3}))? ?(\D.{0,14})?",
    re.ASCII,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)")
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")


class Number(NamedTuple):
    """`digits` may hold one point or comma, whose meaning the rest of its column decides."""

    digits: str
    exponent: str
    unit: str

    @property
    def mark(self) -> str:
        return "," if "," in self.digits else "." if "." in self.digits else ""

    @property
    def may_be_grouped(self) -> bool:
        """Whether the mark could stand between thousands, as in 1,234."""
        return not self.exponent and _GROUPED.fullmatch(self.digits) is not None

    def value(self, decimal: str) -> float:
        thousands = self.mark != decimal and self.may_be_grouped
        digits = self.digits.replace(self.mark or ".", "" if thousands else ".")
        value = float(f"{digits}e{self.exponent or 0}")
        return value if math.isfinite(value) else math.nan


def parse_number(cell: str) -> Number | None:
    """Reads `-1.5e3`, `1,5`, `1.234,5`, `1 234.5`, `12.5 cm`, `true` and the like."""
    if len(cell) > 60:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-")
    cell = cell.replace("–", "-").strip(" \t'\"=")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    match = _NUMBER.fullmatch(_SWITCHES.get(cell.lower(), cell))
    if match is None or (match[3] and not parse_unit(match[3])):
        return None
    digits, exponent = re.sub("[ '’]", "", match[1]), match[2] or ""
    if digits.count(".") + digits.count(",") > 1:
        grouped = _GROUPED.match(digits)
        if grouped is None or grouped[1] in digits[grouped.end() :]:
            return None
        digits, exponent = digits.replace(grouped[1], ""), exponent or "0"
    return Number(digits, exponent, match[3] or "") if _PLAIN.fullmatch(digits) else None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    return parse_number(cell) is not None or is_stamp(cell)


def find_decimal(cells: Iterable[str], separator: str) -> str:
    """The decimal mark of a file, from a sample of its cells."""
    numbers = [number for number in map(parse_number, cells) if number and number.mark]
    marks = [number.mark for number in numbers if not number.may_be_grouped]
    if not marks:
        marks = [number.mark for number in numbers]
        if separator == "," and set(marks) == {","}:
            example = numbers[0].digits
            raise InputError(
                f"{example} could be {example.replace(',', '')} or {example.replace(',', '.')}; "
                "give the decimal mark with --decimal . or --decimal ,"
            )
    return "," if marks.count(",") > marks.count(".") else "."
