"""What the binary formats share: named arrays become the columns of a table."""

from __future__ import annotations

import importlib
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, unknown
from drivers.logs.limits import check_shape
from drivers.logs.names import key
from drivers.logs.tables.columns import ColumnBuilder, build_table
from drivers.logs.tables.table import CellTable, note_left_out

Array = NDArray[Any]
_STEPS = ("ts", "dt", "sampletime", "period")


def optional_reader(module: str, kind: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"to read {kind}, run: pip install 'hilbench[{extra}]'") from None


@contextmanager
def reading(kind: str, advice: str = "it may be cut off or damaged") -> Iterator[None]:
    """The libraries raise nearly anything on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"it cannot be read as {kind} ({cause}); {advice}") from None


def chosen(kind: str, names: Collection[str], wanted: str | None) -> Collection[str]:
    """The part that `--sheet` names, or else all of them."""
    if wanted is not None and wanted not in names:
        raise InputError(f"--sheet: {unknown(kind, wanted, names)}")
    return names if wanted is None else [wanted]


def column(heading: str, values: Array, unit: str = "") -> ColumnBuilder:
    """Dates and durations become seconds. Text is read as the cells of a text file are."""
    if values.dtype.kind in "mM":
        known = values[~np.isnat(values)]
        start = known[0] if len(known) else values[:1]
        values, unit, heading = (values - start) / np.timedelta64(1, "s"), "s", heading or "time"
    elif values.dtype.kind in "SU":
        is_bytes = values.dtype.kind == "S"
        values = (np.char.decode(values, errors="replace") if is_bytes else values).astype(object)
    builder = ColumnBuilder(heading, unit)
    builder.add(values)
    return builder


def table_of(builders: list[ColumnBuilder], rows: int, notes: list[str]) -> CellTable:
    if not (rows and builders):
        raise InputError("it holds no rows of values")
    return build_table(builders, np.arange(1, rows + 1), notes)


def table_of_arrays(arrays: Mapping[str, Array], notes: list[str]) -> CellTable:
    """From the vectors and matrices of the commonest length, whichever way up they are."""
    lengths = Counter[int]()
    for array in arrays.values():
        if array.size > 1:
            lengths[max(array.shape)] += array.size
    if not lengths:
        raise InputError("it holds no vector or matrix of real numbers")
    rows = lengths.most_common(1)[0][0]
    signals = {
        name: (array if len(array) == rows else array.T).reshape(rows, -1)
        for name, array in arrays.items()
        if rows in array.shape and array.size
    }
    check_shape(rows, sum(matrix.shape[1] for matrix in signals.values()))
    others = [name for name in arrays if name not in signals]
    note_left_out(notes, others, f"which are not {rows:,} long (--sheet)")
    signals = _with_shared_time(signals, notes)
    leaves = Counter(name.rpartition(".")[2] for name in signals)
    builders = []
    for name, matrix in signals.items():
        leaf = name.rpartition(".")[2]
        name = leaf if leaves[leaf] == 1 else name
        for number, values in enumerate(matrix.T, 1):
            heading = name if matrix.shape[1] == 1 else f"{name}{number}" * (len(signals) > 1)
            builders.append(column(heading, values))
    if not builders[0].heading:
        matrix_name = f" '{name}'" if name else ""
        notes.append(f"The columns of the matrix{matrix_name} are c1, c2 and so on.")
    table = table_of(builders, rows, notes)
    for name, array in arrays.items():
        is_number = array.size == 1 and array.dtype.kind in "iuf"
        if key(name.rpartition(".")[2]) in _STEPS and is_number and array.item() > 0:
            table.period = float(array.item())
    return table


def _with_shared_time(signals: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """Simulink scopes that log as arrays each put the time before their own signals."""
    first, *others = (matrix[:, :1] for matrix in signals.values())
    if not others or any(m.shape[1] < 2 or m.dtype.kind not in "iuf" for m in signals.values()):
        return signals
    if not (first[1:] > first[:-1]).all() or any((other != first).any() for other in others):
        return signals
    notes.append("The matrices all start with the same rising column, which is taken as time.")
    return {"time": first} | {name: matrix[:, 1:] for name, matrix in signals.items()}
