"""MATLAB files: a matrix, vectors of one length, or structures of those."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.errors import InputError
from drivers.logs.formats.arrays import Array, chosen, reading, table_of_arrays
from drivers.logs.limits import check_bytes, check_values
from drivers.logs.tables.table import CellTable, note_left_out

SAVE_AGAIN = "in MATLAB, save plain arrays with save(name, '-v7'), or use writetable"
_EXPORTS = {
    "table": "writetable({0}, 'log.csv')",
    "timetable": "writetimetable({0}, 'log.csv')",
    "timeseries": "time = {0}.Time; data = squeeze({0}.Data); save('log.mat', 'time', 'data')",
    "datetime": "time = posixtime({0}), saved with the signals",
    "duration": "time = seconds({0}), saved with the signals",
    "Dataset": "writetimetable(extractTimetable({0}), 'log.csv')",
    "SimulationOutput": "writetimetable(extractTimetable({0}.logsout), 'log.csv')",
}
_COMPRESSED, _OPAQUE = 15, 17
_PIECE = 2**20


@dataclass(frozen=True)
class MatlabObject:
    """An instance of a class, whose layout only MATLAB knows."""

    kind: str

    def export(self, name: str) -> str:
        usual = "its properties as plain arrays, saved with save(name, '-v7')"
        return _EXPORTS.get(self.kind.rpartition(".")[2], usual).format(name)


def read_matlab(path: Path, wanted: str | None, notes: list[str]) -> CellTable:
    from scipy.io import loadmat

    with reading("a MATLAB file", SAVE_AGAIN):
        with path.open("rb") as file:
            objects = _check_and_find_objects(file)
        loaded = loadmat(path, simplify_cells=True)
    # scipy gives an object the name "None".
    variables = {n: value for n, value in loaded.items() if n[:2] != "__" and n != "None"}
    return table_of_variables(variables | objects, wanted, notes)


def table_of_variables(
    variables: Mapping[str, Any], wanted: str | None, notes: list[str]
) -> CellTable:
    """Structures are dicts, and cells and arrays of structures are lists."""
    found = dict(_leaves("", {n: variables[n] for n in chosen("variable", variables, wanted)}))
    arrays = {name: leaf for name, leaf in found.items() if not isinstance(leaf, MatlabObject)}
    objects = [
        f"'{name}' is a MATLAB {leaf.kind} object, which only MATLAB can read; "
        f"export it there with {leaf.export(name)}"
        for name, leaf in found.items()
        if isinstance(leaf, MatlabObject)
    ]
    # Simulink saves `tout` beside the object that has all the signals.
    sizes = [array.size for name, array in arrays.items() if name.rpartition(".")[2] != "tout"]
    if objects and max(sizes, default=0) <= 1:
        raise InputError(". ".join(objects[:3]))
    notes += [f"{sentence}." for sentence in objects[:3]]
    note_left_out(notes, [n for n in found if n not in arrays][3:], "which are objects too")
    table = table_of_arrays(arrays, notes)
    table.unread = ". ".join(objects[:3])
    return table


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array | MatlabObject]]:
    if isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _leaves(f"{name}{number}", item)
    elif isinstance(value, dict) and "values" in value:  # a signal of a Simulink scope
        label = value.get("label")
        yield from _leaves(label if isinstance(label, str) and label else name, value["values"])
    elif isinstance(value, dict):
        for field, item in value.items():
            yield from _leaves(f"{name}.{field}".lstrip("."), item)
    elif isinstance(value, MatlabObject):
        yield name, value
    elif kind := _class_of(value):
        yield name, MatlabObject(kind)
    elif (array := np.asarray(value)).dtype.kind in "biuf" and array.ndim <= 2:
        yield name, array
    elif array.dtype == object and array.ndim == 1:
        yield from _leaves(name, list(array))


def _class_of(value: Any) -> str:
    """Of an object inside a structure, as scipy's versions give it."""
    if type(value).__name__ == "MatlabOpaque":
        kind = value["_Class" if "_Class" in value.dtype.names else "s2"].item()
        return kind.decode() if isinstance(kind, bytes) else str(kind)
    return str(getattr(value, "classname", None) or "")


def _check_and_find_objects(file: BinaryIO) -> dict[str, MatlabObject]:
    """Walks a version 5 file before scipy unpacks it without limit, and names its objects."""
    header, objects, unpacked, values = file.read(128), {}, 0, 0
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    while order and len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        pieces = _inflated(file, size) if kind == _COMPRESSED else iter([tag + file.read(500)])
        start = next(pieces, b"")
        stated = int(struct.unpack(f"{order}I", start[4:8])[0])
        check_bytes(unpacked + stated)
        flags, first, second, third = _fields(start[8:], order)
        if struct.unpack(f"{order}I", flags[:4])[0] & 0xFF == _OPAQUE:
            objects[first.decode()] = MatlabObject(third.decode())
        elif second:  # the name; the objects' own data have none
            check_values(values := values + math.prod(np.frombuffer(first, f"{order}i4").tolist()))
        for piece in chain([start], pieces):  # The stated size may be false.
            check_bytes(unpacked := unpacked + len(piece))
        file.seek(following)
    return objects


def _inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    while size and (data := file.read(min(size, _PIECE))):
        size -= len(data)
        while data and not stream.eof:
            yield stream.decompress(data, _PIECE)
            data = stream.unconsumed_tail


def _fields(data: bytes, order: str) -> Iterator[bytes]:
    """The first four data elements. One of up to four bytes shares eight with its tag."""
    at = 0
    for _ in range(4):
        kind, size = struct.unpack(f"{order}II", data[at : at + 8].ljust(8, b"\0"))
        start, size = (at + 4, kind >> 16) if kind >> 16 else (at + 8, size)
        yield data[start : start + size]
        at = -(-(start + size) // 8) * 8
