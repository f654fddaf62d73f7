"""The registers of a remote I/O module, at whatever addresses its PLC expects them."""

from collections.abc import Collection, Iterable, Mapping

from drivers.modbus.points import Point, Table, to_bytes, to_registers

Register = tuple[int, Table, int]
"""A unit id, a table and an address."""


def registers_at(unit_id: int, table: Table, address: int, count: int) -> list[Register]:
    return [(unit_id, table, at) for at in range(address, address + count)]


def registers_of(point: Point) -> list[Register]:
    return registers_at(point.unit_id, point.table, point.address, point.size)


class IoRegisters:
    """The PLC may change only its outputs. A gap between points reads as 0, and keeps nothing."""

    def __init__(self, points: Mapping[str, Point], outputs: Collection[str]) -> None:
        self._points = points
        self._words = {at: 0 for point in points.values() for at in registers_of(point)}
        self._writable: dict[Register, int] = {}
        for name in outputs:
            for at in registers_of(points[name]):
                self._writable[at] = self._writable.get(at, 0) | points[name].mask
        self.outputs = frozenset(self._writable)
        self.inputs = frozenset(
            at for name in points.keys() - outputs for at in registers_of(points[name])
        )

    def get(self, name: str) -> float:
        point = self._points[name]
        return point.decode(self.read(registers_of(point)))

    def put(self, name: str, raw: float) -> None:
        point = self._points[name]
        for at, word in zip(registers_of(point), to_registers(point.encode(raw)), strict=True):
            self._store(at, word, point.mask)

    def read(self, registers: Iterable[Register]) -> bytes:
        return to_bytes([self._words.get(at, 0) for at in registers])

    def write(self, registers: Iterable[Register], data: bytes) -> None:
        for at, word in zip(registers, to_registers(data), strict=True):
            if at in self._writable:
                self._store(at, word, self._writable[at])

    def _store(self, at: Register, word: int, mask: int) -> None:
        self._words[at] = self._words[at] & ~mask | word & mask
