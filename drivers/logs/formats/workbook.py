"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import datetime as dt
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.logs.formats.arrays import chosen, reading
from drivers.logs.formats.capture import read_text
from drivers.logs.formats.text import Block
from drivers.logs.limits import MAX_SHEET_CELLS, check_bytes, check_shape
from drivers.logs.options import ReadOptions
from drivers.logs.tables.cells import find_decimal, is_missing, is_value
from drivers.logs.tables.columns import build_table
from drivers.logs.tables.header import find_header, valued_columns
from drivers.logs.tables.table import NO_DATA, CellTable, note_skipped

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_ROWS = 300
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def read_workbook(path: Path, options: ReadOptions, notes: list[str]) -> CellTable:
    cells = read_sheet(path, options.sheet, notes)
    if _is_unsplit(cells[:_SAMPLE_ROWS]):
        notes.append("Each row is one cell of text, so the sheet is read as a text file.")
        lines = (" ".join(cell_text(row[0]).splitlines()) for row in cells)
        return read_text(Block(1, "\n".join(lines) + "\n"), iter(()), notes, options.decimal)
    sample = [[cell_text(cell) for cell in row] for row in cells[:_SAMPLE_ROWS]]
    header = find_header(sample, valued_columns(sample))
    kept: list[int] = []
    skipped: list[int] = []
    for i in range(header.start, len(cells)):
        if any(isinstance(cell, float) for cell in cells[i]):
            kept.append(i)
        elif any(texts := [cell_text(cell) for cell in cells[i]]):
            data = any(map(is_value, texts)) or all(map(is_missing, texts))
            (kept if data else skipped).append(i)
    typed = (cell for i in kept[:_SAMPLE_ROWS] for cell in cells[i] if isinstance(cell, str))
    decimal = options.decimal or find_decimal(typed, "")
    builders = header.builders(len(cells[0]), decimal, notes)
    note_skipped(notes, header.title, "above the data")
    note_skipped(notes, [row + 1 for row in skipped], "with no value")
    for i, builder in enumerate(builders):
        column = [cells[row][i] for row in kept]
        if all(isinstance(cell, int | float) or cell == "" for cell in column):
            builder.add(np.array([np.nan if cell == "" else cell for cell in column], dtype=float))
        else:
            builder.add(np.array([cell_text(cell, decimal) for cell in column], dtype=object))
    return build_table(builders, np.array(kept) + 1, notes)


def _is_unsplit(rows: Sequence[Sequence[Any]]) -> bool:
    """A capture pasted into column A, or a CSV file opened with the wrong separator."""
    lines = [row[0] for row in rows if isinstance(row[0], str) and not is_value(row[0])]
    return 2 * len(lines) > len(rows) and all(cell == "" for row in rows for cell in row[1:])


def read_sheet(path: Path, wanted: str | None, notes: list[str]) -> Sequence[Sequence[Any]]:
    """The cells of the sheet wanted, or else of the one with the most."""
    from python_calamine import CalamineWorkbook

    with reading("a workbook", "unpack it, or save it again as .xlsx"), path.open("rb") as file:
        _check_size(path)
        book = CalamineWorkbook.from_filelike(file)
        sheets = list(map(book.get_sheet_by_name, chosen("sheet", book.sheet_names, wanted)))
    sheets = [sheet for sheet in sheets if sheet.height]
    if not sheets:
        raise InputError(NO_DATA)
    sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width)
    if len(sheets) > 1:
        notes.append(f"Read '{sheet.name}', the largest of {len(sheets)} sheets (--sheet).")
    check_shape(sheet.total_height + 1, sheet.total_width + 1, MAX_SHEET_CELLS)
    return sheet.to_python(skip_empty_area=False)


def _check_size(path: Path) -> None:
    """The parser lays out a sheet's whole extent in memory, so look before it does."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                with archive.open(name) as part:
                    extent = _EXTENT.search(part.read(4096))
                if extent:
                    letters = reversed(extent[1])
                    columns = sum((c - ord("@")) * 26**i for i, c in enumerate(letters))
                    check_shape(int(extent[2]), columns, MAX_SHEET_CELLS)


def cell_text(cell: object, decimal: str = ".") -> str:
    if isinstance(cell, dt.timedelta):
        return f"{cell.days} days {(dt.datetime.min + cell % dt.timedelta(1)).time()}"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return str(cell).strip()
