"""Reads a log of any kind: its file gives a table of cells, and then time is found in that."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from drivers.logs.formats import hdf5, parquet, tdms
from drivers.logs.formats.capture import read_text
from drivers.logs.formats.frame import frame_name, read_frame
from drivers.logs.formats.labview import is_labview, read_labview
from drivers.logs.formats.matlab import read_matlab
from drivers.logs.formats.modelica import is_modelica, read_modelica
from drivers.logs.formats.numpy_arrays import is_numpy, read_numpy
from drivers.logs.formats.recording import is_recording, read_recording
from drivers.logs.formats.text import read_blocks
from drivers.logs.formats.workbook import SIGNATURES, read_workbook
from drivers.logs.limits import check_bytes
from drivers.logs.log import Log
from drivers.logs.options import ReadOptions
from drivers.logs.tables.long_form import find_long_form, pivot
from drivers.logs.tables.quality import apply_quality
from drivers.logs.tables.table import NO_DATA, CellTable
from drivers.logs.times.base import take_time
from drivers.logs.times.order import put_in_order

if TYPE_CHECKING:
    import pandas as pd


def read_log(path: str | Path | pd.DataFrame, options: ReadOptions | None = None) -> Log:
    """Reads a file, whose kind is told by its content, a run's folder, or a pandas DataFrame.

    Raises `InputError` if the file is no log, is over a limit, or is ambiguous in a way that
    `options` does not settle.
    """
    options = options or ReadOptions()
    source = _file_of(Path(path)) if isinstance(path, str | os.PathLike) else frame_name(path)
    try:
        table = _read_table(source, options) if isinstance(source, Path) else read_frame(path, [])
        for name, unit in options.units.items():
            table.find(name).unit = unit
        with np.errstate(all="ignore"):
            _arrange(table, options)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    numeric = [column for column in table.columns if column.numeric]
    return Log(
        table.time,
        {column.name: column.values for column in numeric},
        units={column.name: column.unit for column in numeric},
        texts={column.name: column.values for column in table.columns if not column.numeric},
        notes=tuple(table.notes),
        source=str(source),
    )


def _file_of(path: Path) -> Path:
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        return path
    if not os.path.exists(path / "signals.csv"):  # noqa: PTH110
        raise InputError(f"{path}: it is a folder with no run in it; name the log's file")
    return path / "signals.csv"


def _read_table(path: Path, options: ReadOptions) -> CellTable:
    notes: list[str] = []
    check_bytes(path.stat().st_size)
    if not path.is_file():
        raise InputError("it is a device or a pipe; save what comes from it to a file first")
    with path.open("rb") as file:
        signature = file.read(300)
        file.seek(0)
        if is_numpy(signature):
            return read_numpy(path, options.sheet, notes)
        if signature.startswith(parquet.SIGNATURE):
            return parquet.read_parquet(path, notes)
        if signature.startswith(tdms.SIGNATURES):
            return tdms.read_tdms(path, options.sheet, notes)
        if hdf5.is_hdf5(signature):
            return hdf5.read_hdf5(path, options.sheet, notes)
        if is_modelica(signature):
            return read_modelica(path, options.sheet, notes)
        if signature.startswith(SIGNATURES):
            return read_workbook(path, options, notes)
        binary_mat = path.suffix.lower() == ".mat" and b"\0" in signature[:20]
        if binary_mat or signature.startswith(b"MATLAB 5.0 MAT"):
            return read_matlab(path, options.sheet, notes)
        blocks = read_blocks(file, options.encoding, notes)
        head = next(blocks, None)
        if head is None:
            raise InputError("the file is empty")
        if is_recording(head):
            return read_recording(path, head, blocks, notes)
        if is_labview(head):
            return read_labview(head, blocks, notes)
        return read_text(head, blocks, notes, options.decimal)


def _arrange(table: CellTable, options: ReadOptions) -> None:
    """Leaves the table with a column for each signal, and a row for each instant."""
    if not table.columns:
        raise InputError(NO_DATA)
    period = options.period
    if period and find_long_form(table, np.arange(len(table.lines), dtype=np.float64)):
        options = replace(options, period=None)  # only their stamps say which values go together
    table.time = take_time(table, options)
    if np.isnan(table.time).all():
        raise InputError("no row has a time that can be read; give --time COLUMN or --period S")
    table.skip(np.isnan(table.time), "with no time to be read")
    if form := find_long_form(table, table.time):
        pivot(table, *form)
        if period:
            table.time = period * np.arange(len(table.time), dtype=np.float64)
    else:
        apply_quality(table)
    if not any(column.numeric for column in table.columns):
        raise InputError("it has no column of numbers besides time")
    put_in_order(table)
