"""LabVIEW measurement files (.lvm): delimited text in segments, each under a header."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from drivers.errors import InputError
from drivers.logs.formats.delimited import read_delimited
from drivers.logs.formats.text import Block
from drivers.logs.tables.cells import parse_number
from drivers.logs.tables.table import Table

_ROW = re.compile(r"[^A-Za-z*]|NaN|Inf|$")


def is_labview(head: Block) -> bool:
    return any(line.startswith("LabVIEW Measurement") for line in head.lines[:5])


def read_labview(head: Block, rest: Iterator[Block], notes: list[str]) -> Table:
    separator = "," if any(line.startswith("Separator,") for line in head.lines[:20]) else "\t"
    fields: dict[str, list[str]] = {}

    def rows_and_one_heading() -> Iterator[Block]:
        for block in chain([head], rest):
            for i, line in enumerate(block.lines):
                if _ROW.match(line) and "X_Value" in fields:
                    continue
                name, *values = line.strip().rstrip(separator).split(separator)
                if name == "X_Value" and fields.get(name, values) != values:
                    raise InputError(
                        f"line {block.first + i}: this segment has other channels than the "
                        "first; save each in a file of its own"
                    )
                if name != "X_Value" or name in fields:
                    block.lines[i] = ""
                fields.setdefault(name, values)
            if "X_Value" not in fields:
                raise InputError("this LabVIEW file has no X_Value line above its data")
            yield block

    table = read_delimited(rows_and_one_heading(), notes, separator=separator)
    for column, unit in zip(table.columns[1:], fields.get("Y_Unit_Label", ()), strict=False):
        column.unit = column.unit or unit
    step = parse_number(next(iter(fields.get("Delta_X", ())), ""))
    if step and step.value(step.mark) > 0:
        table.period = step.value(step.mark)
    table.columns[0].unit = "s"
    untimed = fields.get("X_Columns") == ["No"]
    table.columns = [
        column
        for i, column in enumerate(table.columns)
        if not (column.heading == "X_Value" and (i > 0 or untimed))
        and not (column.heading == "Comment" and column.numeric)
    ]
    return table
