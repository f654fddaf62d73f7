"""A link seen as a Modbus unit: what each request reads, writes or is refused."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from enum import IntEnum
from itertools import groupby
from typing import Protocol

from drivers.errors import LinkError, WriteRefused
from drivers.link import Link
from drivers.modbus.framing import EXCEPTION, Message
from drivers.modbus.points import (
    BIT_TABLES,
    FUNCTIONS,
    MAX_READ,
    MAX_WRITE,
    READS,
    Point,
    Table,
    from_bits,
    to_bits,
    to_bytes,
)
from drivers.modbus.register_map import QUALITY_ADDRESS, SNAPSHOT_ADDRESS, RegisterMap, Snapshot

_TABLE_OF_FUNCTION = {code: table for table, codes in FUNCTIONS.items() for code in codes}
_MOST_VALUES = {1: 2000, 2: 2000, 3: MAX_READ, 4: MAX_READ, 15: 1968, 16: MAX_WRITE}
_WRITE_AND_READ, _MOST_WRITTEN_WITH_READ = 23, 121
_COIL_STATES = {b"\0\0": b"\0\0", b"\xff\0": b"\0\1"}


class Refusal(IntEnum):
    """The code of an exception reply."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    NO_SUCH_UNIT = 11


def request_size(pdu: bytes) -> int | None:
    """The length that a request with this start must have; None if we do not serve it."""
    if pdu[0] in (15, 16):
        return 6 + int.from_bytes(pdu[5:6])
    if pdu[0] == _WRITE_AND_READ:
        return 10 + int.from_bytes(pdu[9:10])
    return 5 if pdu[0] in _TABLE_OF_FUNCTION else None


class Registers(Protocol):
    """What a server offers under one unit id. A coil travels as a register holding 0 or 1."""

    def serves(self, table: Table, address: int, count: int) -> bool:
        """Whether these can be read."""

    def read(self, table: Table, address: int, count: int) -> bytes:
        """Fewer registers than asked for if they cannot."""

    def write(self, table: Table, address: int, data: bytes) -> Refusal | None: ...


class Unit:
    """Reads go to the link when they are asked for, so a scan pays nothing to publish."""

    def __init__(self, link: Link, unit_id: int) -> None:
        self._link = link
        self._snapshot = Snapshot(link.tags)
        registers = RegisterMap(link.tags, unit_id)
        self._names = list(registers.quality_addresses)
        self._owners = {
            (point.table, address): (name, point)
            for name, point in (*registers.stored.items(), *registers.typed.items())
            for address in range(point.address, point.end)
        }

    def snapshot(self) -> bytes:
        return self._snapshot.pack(self._link.read())

    def serves(self, table: Table, address: int, count: int) -> bool:
        return len(self.read(table, address, count)) == 2 * count

    def read(self, table: Table, address: int, count: int) -> bytes:
        sample = self._link.read()
        if table == "input" and address >= QUALITY_ADDRESS:
            names = self._names[address - QUALITY_ADDRESS :][:count]
            return to_bytes([sample.quality(name) for name in names])
        points = self._covering(table, address, count)
        data = b"".join(point.encode_nearest(sample[name]) for name, point in points)
        return data and data[2 * (address - points[0][1].address) :][: 2 * count]

    def write(self, table: Table, address: int, data: bytes) -> Refusal | None:
        points = self._covering(table, address, len(data) // 2)
        if 2 * sum(point.size for _, point in points) != len(data):
            return Refusal.ILLEGAL_ADDRESS  # Off the map, or half a value.
        values = {
            name: point.decode(data[2 * (point.address - address) : 2 * (point.end - address)])
            for name, point in points
        }
        try:
            self._link.write(values)
        except WriteRefused:
            return Refusal.ILLEGAL_VALUE
        return None

    def _covering(self, table: Table, address: int, count: int) -> list[tuple[str, Point]]:
        """The tags and points that these registers belong to; none if any is off the map."""
        try:
            owners = [self._owners[table, at] for at in range(address, address + count)]
        except KeyError:
            return []
        return [owner for owner, _ in groupby(owners)]


class Session:
    """One client's dealings with the units."""

    def __init__(self, units: Mapping[int, Registers]) -> None:
        self._units = units
        self._snapshots: dict[Unit, bytes] = {}

    def answer(self, request: Message) -> Message:
        try:
            reply = self._carry_out(request.unit_id, request.pdu)
        except (LinkError, OverflowError):
            reply = Refusal.DEVICE_FAILURE
        if isinstance(reply, Refusal):
            reply = bytes([request.pdu[0] | EXCEPTION, reply])
        return request._replace(pdu=reply)

    def _carry_out(self, unit_id: int, pdu: bytes) -> bytes | Refusal:
        if unit_id not in self._units:
            return Refusal.NO_SUCH_UNIT
        if (size := request_size(pdu)) != len(pdu):
            return Refusal.ILLEGAL_VALUE if size else Refusal.ILLEGAL_FUNCTION
        if pdu[0] == _WRITE_AND_READ:
            return _write_and_read(self._units[unit_id], pdu)
        function, address, count = struct.unpack(">BHH", pdu[:5])
        table, unit = _TABLE_OF_FUNCTION[function], self._units[unit_id]
        if function in _MOST_VALUES and not 1 <= count <= _MOST_VALUES[function]:
            return Refusal.ILLEGAL_VALUE
        if function not in READS:
            written = _written(pdu, count)
            refusal = unit.write(table, address, written) if written else Refusal.ILLEGAL_VALUE
            return refusal or pdu[:5]
        if table == "input" and address >= SNAPSHOT_ADDRESS and isinstance(unit, Unit):
            data = self._from_snapshot(unit, address - SNAPSHOT_ADDRESS, count)
        else:
            data = unit.read(table, address, count)
        if len(data) != 2 * count:
            return Refusal.ILLEGAL_ADDRESS
        data = to_bits(data) if table in BIT_TABLES else data
        return bytes([function, len(data)]) + data

    def _from_snapshot(self, unit: Unit, start: int, count: int) -> bytes:
        """Reading its first register takes a snapshot; the rest come from that same one."""
        if start == 0 or unit not in self._snapshots:
            self._snapshots[unit] = unit.snapshot()
        return self._snapshots[unit][2 * start : 2 * (start + count)]


def _write_and_read(unit: Registers, pdu: bytes) -> bytes | Refusal:
    """Function 23. The write comes first, and is not made if the read would be refused."""
    read_at, count, write_at, written, size = struct.unpack(">HHHHB", pdu[1:10])
    is_in_limits = 1 <= count <= MAX_READ and 1 <= written <= _MOST_WRITTEN_WITH_READ
    if not is_in_limits or size != 2 * written:
        return Refusal.ILLEGAL_VALUE
    if not unit.serves("holding", read_at, count):
        return Refusal.ILLEGAL_ADDRESS
    refusal = unit.write("holding", write_at, pdu[10:])
    return refusal or bytes([_WRITE_AND_READ, 2 * count]) + unit.read("holding", read_at, count)


def _written(pdu: bytes, count: int) -> bytes | None:
    """The registers in a write request; None if it is malformed."""
    if pdu[0] in (5, 6):
        return pdu[3:] if pdu[0] == 6 else _COIL_STATES.get(pdu[3:])
    if pdu[0] == 15:
        return from_bits(pdu[6:], count) if pdu[5] == (count + 7) // 8 else None
    return pdu[6:] if pdu[5] == 2 * count else None
