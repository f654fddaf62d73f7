"""`[device] type = "modbus"`: somebody else's PLC, or instruments on a bus, by a tag map."""

from __future__ import annotations

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from drivers import InputError, Link, LinkError, Tag
from drivers.address import Address
from drivers.link import DataType
from drivers.modbus.points import (
    BIT_TABLES,
    REFERENCE_DIGITS,
    WRITABLE_TABLES,
    Framing,
    Order,
    Point,
    Table,
    WireType,
    overlaps,
)
from drivers.scaling import IDENTITY, Scale
from drivers.serial_port import Parity, SerialLine, ports_found
from hil.bench.config.device import Device
from hil.bench.config.section import Section
from hil.bench.config.servers import Baud
from hil.bench.devices.tables.tags import MappedTag, mapped_tags
from plants import Plant

UnitId = Annotated[int, Field(ge=0, le=255)]

_TCP_PORT = 502
_TABLE_OF_DIGIT = {digit: table for table, digit in REFERENCE_DIGITS.items()}


class Location(Section):
    """Either `table` and a zero-based `address`, or a `reference` such as "40001"."""

    table: Table | None = None
    address: Annotated[int, Field(ge=0, le=65535)] | None = None
    reference: str | int | None = None
    type: WireType | None = None
    """By default `bool` for a coil or a bit. A register must say."""
    bit: Annotated[int, Field(ge=0, le=15)] | None = None
    order: Order | None = None
    unit_id: UnitId | None = None

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        point = self.point(0, "ABCD")
        if point.table in BIT_TABLES and (point.type != "bool" or self.bit is not None):
            raise ValueError(f"a {point.table} is one bit already; remove `type` and `bit`")
        if self.bit is not None and point.size > 1:
            raise ValueError("`bit` picks from one register; remove `type`")
        if point.end > 65536:
            raise ValueError(f"a {point.type} at {point.address} runs past the last address")
        return self

    def point(self, unit_id: int, order: Order, scale: Scale = IDENTITY) -> Point:
        """The device's `unit_id` and `order` hold where this has none of its own."""
        table, address = self._place()
        if self.type is None and self.bit is None and table not in BIT_TABLES:
            raise ValueError("give a `type`: int16, uint16, int32, uint32, float32 or float64")
        kind = self.type or "bool"
        # A device's word order says nothing about a single register.
        order = self.order or ("ABCD" if kind in ("bool", "int16", "uint16") else order)
        unit_id = unit_id if self.unit_id is None else self.unit_id
        return Point(unit_id, table, address, kind, order, self.bit, scale)

    def _place(self) -> tuple[Table, int]:
        if self.reference is None:
            if self.table is None or self.address is None:
                raise ValueError('give `table` and `address`, or a `reference` such as "40001"')
            return self.table, self.address
        if self.table is not None or self.address is not None:
            raise ValueError("give `table` and `address`, or `reference`, but not both")
        text = str(self.reference)
        if len(text) in (5, 6) and text.isdecimal() and text[0] in _TABLE_OF_DIGIT:
            number = int(text[1:])
            if 1 <= number <= 65536:
                return _TABLE_OF_DIGIT[text[0]], number - 1
        raise ValueError(
            f"'{text}' is not a reference; those count from \"00001\" (coil), 10001 (discrete), "
            "30001 (input) and 40001 (holding)"
        )


class Register(Location, MappedTag):
    read_back: bool = True
    """False for an output that the device does not let us read."""

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.write and self._place()[0] not in WRITABLE_TABLES:
            raise ValueError("only a coil or a holding register can be written")
        if not (self.read_back or self.write):
            raise ValueError("`read_back = false` goes only with `write = true`")
        return self

    def raw_data_type(self) -> DataType:
        if self.bit is not None or self.type in (None, "bool"):
            return "bool"
        return "real" if self.type in ("float32", "float64") else "integer"


class Word(Location):
    """A fixed raw number, such as a drive's run command."""

    value: float

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.point(0, "ABCD").encode(self.value)
        return self


class ModbusSettings(Device):
    address: str | None = None
    """`HOST:PORT` of a server or a gateway. For a serial line, leave it out and give `port`."""
    framing: Framing | None = None
    """By default `tcp` with an `address`, and `rtu` on a serial port."""
    baud: Baud = 19200
    parity: Parity = "N"
    stop_bits: Literal[1, 2] = 1
    data_bits: Literal[7, 8] | None = None
    """By default 8, but 7 for ASCII with a parity bit."""
    unit_id: UnitId = 1
    order: Order = "ABCD"
    timeout: Annotated[float, Field(gt=0, le=60)] = 1.0
    pause: Annotated[float, Field(ge=0, le=10)] | None = None
    """Seconds of silence before each request, for a device that needs more than the standard."""
    max_gap: Annotated[int, Field(ge=0, le=123)] = 0
    """Unmapped registers that one request may read across. Many devices refuse any."""
    write_multiple: bool = False
    """Write single values by function 15 or 16 too, for a device that lacks 5 and 6."""
    identify: list[Word] = Field(default_factory=list)
    start: list[Word] = Field(default_factory=list)
    stop: list[Word] = Field(default_factory=list)
    map: Annotated[dict[str, Register], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_reachable(self) -> Self:
        for word in (*self.start, *self.stop):
            if self._point(word).table not in WRITABLE_TABLES:
                raise ValueError("`start` and `stop` can write only coils and holding registers")
        if self.address is not None:
            Address.parse(self.address, _TCP_PORT)
            if self.framing in (None, "tcp"):
                return self
        elif self.framing == "tcp":
            raise ValueError('framing = "tcp" needs an `address`; a serial port has rtu or ascii')
        for place in (*self.map.values(), *self.identify, *self.start, *self.stop):
            if not 1 <= self._point(place).unit_id <= 247:
                raise ValueError("on a serial bus a `unit_id` is from 1 to 247")
        return self

    def tags(self, plant: Plant | None) -> dict[str, Tag]:
        tags = mapped_tags(self.map, plant, self.read_only)
        points = self._points()
        for name, point in points.items():
            if point.type == "uint32" and point.scale is IDENTITY and tags[name].high >= 2**31:
                tags[name] = replace(tags[name], low=max(tags[name].low, 0.0))  # Served unsigned.
        outputs = {name: point for name, point in points.items() if self.map[name].write}
        # A value that does not fit its register must show now, not with the pumps running.
        for name, point in outputs.items():
            for value in (tags[name].low, tags[name].high):
                try:
                    point.encode(point.scale.to_raw(value))
                except ValueError as error:
                    raise InputError(f"device.map.{name}: at {value:g}, the raw {error}") from None
        for name, other in overlaps(outputs):
            raise InputError(f"device.map: {other} and {name} both write {outputs[name]}")
        return tags

    def connect(self, plant: Plant | None, period: float = math.inf) -> Link:
        from drivers.modbus.mapped import DeviceMap, MappedDevice
        from drivers.modbus.master import Master

        identify, start, stop = (
            [(self._point(word), word.value) for word in words]
            for words in (self.identify, self.start, self.stop)
        )
        device = DeviceMap(
            self.tags(plant),
            self._points(),
            frozenset(name for name, register in self.map.items() if not register.read_back),
            identify,
            start,
            stop,
            self.max_gap,
            self.write_multiple,
        )
        master = Master(self._target(), self.timeout, framing=self.framing, pause=self.pause)
        return MappedDevice(master, device, period)

    def explain_silence(self, plant: Plant | None) -> str:
        """Sends one of the map's own reads in each other framing."""
        from drivers.modbus.master import ExceptionReply, Master

        own = self.framing or ("tcp" if self.address else "rtu")
        point = self._point(min(self.map.values(), key=lambda place: not place.read_back))
        for framing in get_args(Framing)[self.address is None :]:
            if framing == own:
                continue
            target = self.model_copy(update={"framing": framing})._target()
            with (
                suppress(LinkError),
                closing(Master(target, self.timeout, framing=framing)) as line,
            ):
                with suppress(ExceptionReply):
                    line.read(point.unit_id, point.table, point.address, point.size)
                return f'the framing is wrong: the device answers with framing = "{framing}"'
        return ""

    def _target(self) -> Address | SerialLine:
        if self.port is not None and self.address is not None:
            raise InputError("the device has both an `address` and a serial port; give only one")
        if self.address is not None:
            return Address.parse(self.address, _TCP_PORT)
        if self.port is None:
            raise InputError(f"give the device an `address`, or --port DEVICE; {ports_found()}")
        data_bits = self.data_bits or (7 if self.framing == "ascii" and self.parity != "N" else 8)
        return SerialLine(self.port, self.baud, self.parity, self.stop_bits, data_bits)

    def _point(self, place: Location, scale: Scale = IDENTITY) -> Point:
        return place.point(self.unit_id, self.order, scale)

    def _points(self) -> dict[str, Point]:
        return {name: self._point(each, each.built_scale()) for name, each in self.map.items()}
