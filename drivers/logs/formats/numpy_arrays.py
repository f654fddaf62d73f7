"""NumPy's .npy and .npz files. Pickled objects are never loaded, as they can run code."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from drivers.errors import InputError
from drivers.logs.formats.arrays import Array, chosen, reading, table_of_arrays
from drivers.logs.limits import check_bytes, check_values
from drivers.logs.tables.table import CellTable, note_left_out


def is_numpy(signature: bytes) -> bool:
    """An .npz is a zip file, whose first member is named just after its header."""
    return signature.startswith(npy.MAGIC_PREFIX) or (
        signature.startswith(b"PK\x03\x04")
        and signature[30:][: int.from_bytes(signature[26:28], "little")].endswith(b".npy")
    )


def read_numpy(path: Path, wanted: str | None, notes: list[str]) -> CellTable:
    with reading("a NumPy file"), ExitStack() as stack:
        files: Mapping[str, IO[bytes]] = {"": stack.enter_context(path.open("rb"))}
        if files[""].read(2) == b"PK":
            archive = stack.enter_context(zipfile.ZipFile(path))
            held = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
            names = chosen("variable", held, wanted)
            files = {name: stack.enter_context(archive.open(f"{name}.npy")) for name in names}
        layouts = {name: _layout(file) for name, file in files.items()}
        check_values(sum(count * len(kind.names or " ") for count, kind in layouts.values()))
        check_bytes(sum(count * kind.itemsize for count, kind in layouts.values()))
        pickled = [name for name, (_, kind) in layouts.items() if kind.hasobject]
        if len(pickled) == len(files):
            raise InputError(
                "it holds pickled Python objects, which are not safe to load; "
                "save numbers, as with numpy.save(name, array.astype(float))"
            )
        note_left_out(notes, pickled, "which are pickled objects")
        loaded = {name: npy.read_array(file) for name, file in files.items() if name not in pickled}
    arrays = {n: array for name, whole in loaded.items() for n, array in _fields(name, whole)}
    usable = {n: a for n, a in arrays.items() if a.dtype.kind in "biufmMSU" and a.ndim <= 2}
    odd = [name or "the array" for name in arrays if name not in usable]
    note_left_out(notes, odd, "which are not real vectors or matrices")
    return table_of_arrays(usable, notes)


def _layout(file: IO[bytes]) -> tuple[int, np.dtype[np.generic]]:
    """The number and type of an array's elements, from its header alone."""
    file.seek(0)
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read_header(file)
    file.seek(0)
    return math.prod(shape), kind


def _fields(name: str, array: Array) -> Iterator[tuple[str, Array]]:
    if not array.dtype.names:
        yield name, np.squeeze(array)
    for field in array.dtype.names or ():
        yield from _fields(f"{name}.{field}".lstrip("."), array[field])
