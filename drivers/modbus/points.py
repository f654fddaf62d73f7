"""Where a value lives on a Modbus device, and how its bytes are laid out."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from drivers.scaling import IDENTITY, Scale

Table = Literal["coil", "discrete", "input", "holding"]
WireType = Literal["bool", "int16", "uint16", "int32", "uint32", "float32", "float64"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
"""Bytes as they arrive, with A the most significant. CDAB is low word first."""
Framing = Literal["tcp", "rtu", "ascii"]

FUNCTIONS: dict[Table, tuple[int, ...]] = {
    "coil": (1, 5, 15),
    "discrete": (2,),
    "holding": (3, 6, 16),
    "input": (4,),
}
"""The codes that read a table, write one of its values, and write several."""
READS, WRITES = (1, 2, 3, 4), (5, 6, 15, 16)
BIT_TABLES = ("coil", "discrete")
WRITABLE_TABLES = ("coil", "holding")
REFERENCE_DIGITS: dict[Table, str] = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}
MAX_READ = 125
MAX_WRITE = 123
"""Registers in one request, by the Modbus application protocol."""

_FORMATS = {
    "bool": struct.Struct(">H"),
    "int16": struct.Struct(">h"),
    "uint16": struct.Struct(">H"),
    "int32": struct.Struct(">i"),
    "uint32": struct.Struct(">I"),
    "float32": struct.Struct(">f"),
    "float64": struct.Struct(">d"),
}


@dataclass(frozen=True)
class Point:
    """Addresses are zero-based, as on the wire. A coil counts as a register holding 0 or 1."""

    unit_id: int
    table: Table
    address: int
    type: WireType
    order: Order = "ABCD"
    bit: int | None = None
    """One bit of the register; 0 is the least significant."""
    scale: Scale = IDENTITY

    def __str__(self) -> str:
        bit = "" if self.bit is None else f" bit {self.bit}"
        return f"unit {self.unit_id} {self.table} {self.address}{bit}"

    @property
    def reference(self) -> str:
        """The address as many manuals write it, such as 40001 for holding register 0."""
        return f"{REFERENCE_DIGITS[self.table]}{self.address + 1:04}"

    @property
    def size(self) -> int:
        return _FORMATS[self.type].size // 2

    @property
    def end(self) -> int:
        return self.address + self.size

    @property
    def mask(self) -> int:
        """The bits that it takes in each of its registers."""
        return 0xFFFF if self.bit is None else int.from_bytes(self.encode(1))

    def decode(self, data: bytes) -> float:
        """The raw number in this point's registers."""
        (raw,) = _FORMATS[self.type].unpack(_reordered(data, self.order))
        if self.bit is not None:
            return float(raw >> self.bit & 1)
        return float(raw != 0 if self.type == "bool" else raw)

    def encode(self, raw: float) -> bytes:
        """Raises `ValueError` if the number does not fit the type."""
        try:
            data = _FORMATS[self.type].pack(raw if self.type.startswith("float") else round(raw))
        except (struct.error, OverflowError, ValueError):
            raise ValueError(f"{raw:g} does not fit the type {self.type}") from None
        if self.bit is not None:
            data = (any(data) << self.bit).to_bytes(2)
        return _reordered(data, self.order)

    def encode_nearest(self, raw: float) -> bytes:
        """For showing a value: what does not fit becomes an infinite float, or the integer 0."""
        try:
            return self.encode(raw)
        except ValueError:
            return self.encode(math.copysign(math.inf, raw) if self.type == "float32" else 0)


def overlaps(points: Mapping[str, Point]) -> Iterator[tuple[str, str]]:
    """The name of each point that shares a bit with an earlier one, and that one's name."""
    taken: dict[tuple[int, Table, int], list[str]] = {}
    for name, point in points.items():
        for address in range(point.address, point.end):
            others = taken.setdefault((point.unit_id, point.table, address), [])
            yield from ((name, other) for other in others if points[other].mask & point.mask)
            others.append(name)


def to_bytes(registers: list[int]) -> bytes:
    return struct.pack(f">{len(registers)}H", *registers)


def to_registers(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def to_bits(registers: bytes) -> bytes:
    """Coils as they travel: eight to a byte, with the first in the lowest bit."""
    bits = to_registers(registers)
    return sum(bool(bit) << i for i, bit in enumerate(bits)).to_bytes(-(-len(bits) // 8), "little")


def from_bits(packed: bytes, count: int) -> bytes:
    return to_bytes([packed[i // 8] >> i % 8 & 1 for i in range(count)])


def _reordered(data: bytes, order: Order) -> bytes:
    """From wire order to big-endian, or back: each order is its own inverse."""
    if order in ("CDAB", "BADC"):
        data = b"".join(data[i : i + 2] for i in range(len(data) - 2, -1, -2))
    return data[::-1] if order in ("DCBA", "BADC") else data
