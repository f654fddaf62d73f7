"""Apache Parquet files, wide or in long form."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from drivers.logs.formats.arrays import Array, column, optional_reader, reading, table_of
from drivers.logs.limits import check_bytes, check_shape
from drivers.logs.tables.columns import ColumnBuilder
from drivers.logs.tables.table import CellTable, note_left_out

SIGNATURE = b"PAR1\x15"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def read_parquet(path: Path, notes: list[str]) -> CellTable:
    parquet = optional_reader("pyarrow.parquet", "Parquet files", "parquet")
    from pyarrow import types

    with reading("a Parquet file"):
        about = parquet.read_metadata(path)
        schema = about.schema.to_arrow_schema()
        check_shape(about.num_rows, len(schema))
        check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        nested = [field.name for field in schema if types.is_nested(field.type)]
        note_left_out(notes, nested, "which hold lists or structures")
        # pandas puts its index last, and leaves it without a heading.
        flat = [f for f in schema if f.name not in nested and not _holds_row_numbers(f, types)]
        flat.sort(key=lambda field: not _UNNAMED_INDEX.fullmatch(field.name))
        builders = _range_indexes(schema, about.num_rows)
        # Text stays a dictionary, or one long word in every row could fill the memory.
        with parquet.ParquetFile(path, read_dictionary=[field.name for field in flat]) as file:
            for field in flat:
                unit = (field.metadata or {}).get(b"unit", b"").decode()
                values = _values(file.read([field.name]).column(0), types)
                builders.append(column(_UNNAMED_INDEX.sub("", field.name), values, unit))
    return table_of(builders, about.num_rows, notes)


def _range_indexes(schema: Any, rows: int) -> list[ColumnBuilder]:
    """pandas keeps an index of evenly spaced whole numbers in the metadata alone."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    return [
        column(str(index["name"]), index["start"] + index["step"] * np.arange(rows))
        for index in indexes
        if isinstance(index, dict) and index["name"] not in (None, *schema.names)
    ]


def _holds_row_numbers(field: Any, types: Any) -> bool:
    """pandas saves them once some rows have been filtered out."""
    return bool(_UNNAMED_INDEX.fullmatch(field.name) and types.is_integer(field.type))


def _values(cells: Any, types: Any) -> Array:
    kind = cells.type
    if types.is_timestamp(kind) or types.is_duration(kind):
        return np.asarray(cells.to_numpy())
    if types.is_date(kind) or types.is_time(kind):  # As text, the two are joined.
        return np.asarray(cells.cast("string").to_pandas(), dtype=object)
    numeric = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    if any(is_such(kind) for is_such in numeric):
        return np.asarray(cells.cast("float64", safe=False).to_numpy())
    return np.asarray(cells.to_pandas(), dtype=object)
