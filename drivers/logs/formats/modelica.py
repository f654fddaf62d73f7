"""The result files of OpenModelica and Dymola: MATLAB 4 files with a table of variable names."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError, unknown
from drivers.logs.formats.arrays import Array, reading
from drivers.logs.limits import MAX_COLUMNS, check_shape
from drivers.logs.tables.table import CellTable, Column, note_left_out

_UNIT = re.compile(r"\[([^\[\]|:]+)[^\[\]]*\]\s*$")
_CONSTANTS, _SIGNALS = 1, 2


def is_modelica(signature: bytes) -> bool:
    return signature[20:27] == b"Aclass\0"


def read_modelica(path: Path, wanted: str | None, notes: list[str]) -> CellTable:
    """`wanted` names a variable or a component. Of the rows at one event, the last is kept."""
    from scipy.io import loadmat

    with reading("a Modelica result"):
        file = loadmat(path, chars_as_strings=False)
        if _strings(file["Aclass"])[3:] == ["binTrans"]:
            file = {name: matrix.T for name, matrix in file.items() if name[:2] != "__"}
        if "names" in file:  # format 1.0 has every variable in one matrix
            names, data = _strings(file["names"]), file["data"]
            places = [(_SIGNALS, number + 1) for number in range(len(names))]
        else:
            names, data, places = _strings(file["name"]), file["data_2"], file["dataInfo"][:, :2]
        descriptions = _strings(file["description"]) if "description" in file else [""] * len(names)
        variables = list(zip(names, descriptions, places, strict=True))[1:]  # The first is time.
        picked = [v for v in variables if wanted is None or _is_part(v[0], wanted)]
        if not picked:
            raise InputError(f"--sheet: {unknown('variable', str(wanted), names)}")
        constants = [name for name, _, (matrix, _) in picked if matrix == _CONSTANTS]
        note_left_out(notes, constants, "which are constant")
        signals = [
            (name, text, int(at)) for name, text, (matrix, at) in picked if matrix == _SIGNALS
        ]
        if len(signals) >= MAX_COLUMNS:
            raise InputError(
                f"it has {len(signals):,} variables, over the limit of {MAX_COLUMNS:,}; "
                "name one component with --sheet"
            )
        check_shape(len(data), len(signals) + 1)
        rows = np.flatnonzero(np.diff(data[:, 0], append=np.inf) != 0)
        if not len(rows):
            raise InputError("it holds no rows of values")
        if repeats := len(data) - len(rows):
            notes.append(f"Skipped {repeats:,} row(s) just before an event or the end.")
        columns = [_column("time", "[s]", data[rows, 0])]
        for name, text, at in signals:  # A negative place is an alias with the opposite sign.
            columns.append(_column(name, text, np.sign(at) * data[rows, abs(at) - 1]))
    return CellTable(columns, rows + 1, notes)


def _is_part(name: str, component: str) -> bool:
    return name == component or name.startswith((f"{component}.", f"{component}["))


def _column(name: str, description: str, values: Array) -> Column:
    """The name stays whole: the `h` of `der(h)` is no unit."""
    unit = _UNIT.search(description)
    values = np.where(np.isinf(values), np.nan, values).astype(float)
    return Column(name, values, unit[1] if unit else "", name)


def _strings(matrix: Array) -> list[str]:
    """scipy takes each byte for a character, where the tools write UTF-8."""
    rows = ("".join(row).encode("latin-1", "replace") for row in matrix)
    return [row.decode(errors="replace").rstrip("\0 ") for row in rows]
