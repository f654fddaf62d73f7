"""`[controller] type = "foreign"`: a PLC that polls the bench as its Modbus remote I/O."""

import logging
import threading
from contextlib import ExitStack
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers import InputError, Sample
from drivers.address import LOOPBACK, Address
from drivers.modbus.points import Order, Point, Table
from drivers.modbus.register_map import RegisterMap
from drivers.modbus.remote_io import IoRegisters, registers_at, registers_of
from drivers.modbus.rtu_server import RtuServer
from drivers.modbus.tcp_server import TcpServer
from drivers.modbus.units import Refusal
from drivers.serial_port import Parity, SerialLine
from hil.bench.config.bench import Bench
from hil.bench.config.plc import PlcSettings
from hil.bench.config.servers import Baud
from hil.bench.controllers import readable_tags
from hil.bench.devices.modbus import Register, UnitId
from hil.bench.tags import BenchTags
from hil.engine.child import is_child
from hil.engine.controller import ControlContext
from hil.engine.controllers.hosts.watchdog import Watchdog
from hil.engine.controllers.plc.io_map import IoMap, require_writable
from hil.engine.controllers.plc.plc import PlcHost
from hil.engine.controllers.plc.poll_cycle import PollCycle

_LONGEST_HOLD = 0.25
"""Seconds for which a reply may wait for the next scan: half of libmodbus's time-out."""

_log = logging.getLogger(__name__)


class RemoteIoSettings(PlcSettings):
    type: str
    address: str | None = None
    """`HOST:PORT` to listen on; by default a free port on loopback."""
    port: str | None = None
    """A serial device, or `pty`, to serve Modbus RTU on instead."""
    baud: Baud = 19200
    parity: Parity = "N"
    stop_bits: Literal[1, 2] = 1
    unit_id: UnitId = 1
    order: Order = "ABCD"
    writes: Literal["cyclic", "on-change"] = "cyclic"
    """Whether a PLC that only reads still counts as alive."""
    map: dict[str, Register] = Field(default_factory=dict)
    """By default, each tag is where `hil tags` lists it."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.port and self.address:
            raise ValueError("give an `address` or a serial `port`, but not both")
        if self.port and not all(1 <= point.unit_id <= 247 for point in self.points().values()):
            raise ValueError("on a serial bus a `unit_id` is from 1 to 247")
        self.socket()
        return self

    def socket(self) -> Address:
        return Address.parse(self.address or f"{LOOPBACK}:0")

    def points(self) -> dict[str, Point]:
        return {name: each.point(self.unit_id, self.order) for name, each in self.map.items()}


def _usual_map(bench: Bench, tags: BenchTags) -> dict[str, Register]:
    readable = readable_tags(bench, tags)
    return {
        name: Register(table=point.table, address=point.address, type=point.type)
        for name, point in RegisterMap(tags.operator, bench.servers.unit_id).typed.items()
        if name in readable
    }


class _RemoteUnit:
    def __init__(self, host: "RemoteIo", unit_id: int) -> None:
        self.serves = partial(host.serves, unit_id)
        self.read = partial(host.read, unit_id)
        self.write = partial(host.write, unit_id)


class RemoteIo(PlcHost):
    """Its outputs are safe until the PLC writes them.

    In lockstep, a read that comes after the answer waits for the next scan's inputs. So the PLC
    makes one polling cycle in each scan, though it knows nothing of scans.
    """

    schema = RemoteIoSettings

    def __init__(self, bench: Bench, settings: RemoteIoSettings, tags: BenchTags) -> None:
        settings = settings.model_copy(update={"map": settings.map or _usual_map(bench, tags)})
        self._settings, self._points = settings, settings.points()
        io = IoMap(bench, tags, settings.map, settings.switches, self._points)
        require_writable(self._points, io.outputs, "the PLC")
        super().__init__(bench, settings, io)
        self._max_clients = bench.servers.max_modbus_clients
        self._registers = registers = IoRegisters(self._points, io.outputs.keys())
        self._cycle = PollCycle(registers.inputs, registers.outputs, settings.writes != "cyclic")
        self._changed = threading.Condition()
        self._server, self._closed, self._refused = ExitStack(), False, ""

    def start(self, context: ControlContext, watchdog: Watchdog) -> None:
        super().start(context, watchdog)
        self.commands = {name: context.tags[name].safe for name in self._io.actuators}
        for name, command in self.commands.items():
            self._registers.put(name, self._io.outputs[name].to_raw(command))
        self._publish(context.first)
        settings = self._settings
        if is_child() and not (settings.command or settings.port or settings.socket().port):
            raise InputError(
                "controller: a campaign needs a `command`, or an `address` with a port"
            )
        self._listen()

    def join(self) -> None:
        if not (self._settings.command or self._has_contact):
            _log.warning("Waiting for the controller to poll %s", self.address)
        super().join()

    def offer(self, sample: Sample) -> None:
        with self._changed:
            self._publish(sample)
            if self.ask():
                self._cycle.restart()
            self._changed.notify_all()

    def silence(self) -> str:
        if not self._has_contact:
            units = ", ".join(map(str, sorted({p.unit_id for p in self._points.values()})))
            return f"nobody has polled unit {units} at {self.address}"
        missing = self._cycle.never_written
        unwritten = [f"{n} ({p})" for n, p in self._points.items() if missing & {*registers_of(p)}]
        if unwritten or self._cycle.reads_only:
            what = f"has never written {', '.join(unwritten)}" if unwritten else "only reads"
            return f'it {what}{self._refused}; if it writes only changes, say writes = "on-change"'
        return f"it has stopped polling its inputs{self._refused}"

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        with self._server:
            super().close()  # first, or it would complain of a lost connection

    def serves(self, unit_id: int, table: Table, address: int, count: int) -> bool:
        wanted = set(registers_at(unit_id, table, address, count))
        mapped = self._registers.inputs | self._registers.outputs
        return bool(wanted & mapped) or self._refuse("read", table, address, count)

    def read(self, unit_id: int, table: Table, address: int, count: int) -> bytes:
        wanted = registers_at(unit_id, table, address, count)
        with self._changed:
            self.note_contact()
            if not self.serves(unit_id, table, address, count):
                return b""
            if not self._registers.inputs.isdisjoint(wanted):
                self._answer_if(self._cycle.ends_with_read(wanted))
                if self.watchdog.lockstep and self.watchdog.idle:
                    self._changed.wait_for(self._may_reply, _LONGEST_HOLD)
                    self._cycle.ends_with_read(wanted)  # it is the first of the next cycle
            return self._registers.read(wanted)

    def write(self, unit_id: int, table: Table, address: int, data: bytes) -> Refusal | None:
        written = registers_at(unit_id, table, address, len(data) // 2)
        with self._changed:
            self.note_contact()
            if self._registers.outputs.isdisjoint(written):
                self._refuse("write", table, address, len(written))
                return Refusal.ILLEGAL_ADDRESS
            self._registers.write(written, data)
            raw = {name: self._registers.get(name) for name in self._io.outputs}
            self.guarded(lambda: self.take_outputs(raw))
            self._answer_if(self._cycle.ends_with_write(written))
            return None

    def _listen(self) -> None:
        settings = self._settings
        ids = dict.fromkeys(point.unit_id for point in self._points.values())
        units = {unit_id: _RemoteUnit(self, unit_id) for unit_id in ids}
        if settings.port:
            line = SerialLine(settings.port, settings.baud, settings.parity, settings.stop_bits)
            serial = RtuServer(units, None if settings.port == "pty" else line)
            self._server.callback(serial.close)
            self.address = serial.path
            self.meet_at(serial.path, None)
            return
        server = TcpServer(units, settings.socket(), self._max_clients)
        self._server.callback(server.close)
        self.address, here = str(server.address), server.address.from_here()
        self.meet_at(str(here), here)
        if not server.address.is_loopback:
            message = "Remote I/O on %s has no login: whoever reaches it can drive %s."
            _log.warning(message, self.address, ", ".join(self._io.actuators))

    def _publish(self, sample: Sample) -> None:
        for name, raw in self._io.raw_inputs(sample, self.context).items():
            self._registers.put(name, raw)

    def _answer_if(self, has_answered: bool) -> None:
        if has_answered and not self.watchdog.idle:
            self.answer(self._cycle.written_at)

    def _may_reply(self) -> bool:
        return self._closed or not self.watchdog.idle

    def _refuse(self, verb: str, table: Table, address: int, count: int) -> bool:
        request = f"{verb} {table} {address} to {address + count - 1}"
        if not self._refused:
            advice = "`address` counts from 0 where many PLCs count from 1"
            _log.warning("The controller tried to %s, which is off its map; %s", request, advice)
        self._refused = f", and tried to {request}, which is off its map"
        return False
