"""A PLC that serves its own tags: the bench writes its inputs, and reads its outputs."""

import logging
import math
import socket
import threading
import time
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, ClassVar

from drivers import InputError, Link, LinkError, Quality, Sample, Tag
from drivers.address import Address
from drivers.modbus.points import Point
from drivers.readings import ShowsReadings
from hil.bench.config.bench import Bench
from hil.bench.config.plc import PlcSettings
from hil.bench.config.problems import Problem
from hil.bench.config.section import NonNegative
from hil.bench.errors import BenchError
from hil.bench.tags import BenchTags
from hil.engine.controller import ControlContext
from hil.engine.controllers.hosts.watchdog import Watchdog
from hil.engine.controllers.plc.io_map import IoMap, require_writable
from hil.engine.controllers.plc.plc import PlcHost
from plants import Plant

_SCAN, _DONE = "scan", "done"
_LAST_SCAN = 2**15 - 1
"""The count starts again after this, so that it fits every type."""
_LOCKSTEP_SETTLE = 0.05
_RETRY_SECONDS, _CLOSE_SECONDS = 0.1, 5.0


class _RawTag(Tag):
    def check(self, value: float) -> None:
        """Its `IoPoint` has made the value fit, and NaN tells of a failed sensor."""


class ServedPlcSettings(PlcSettings):
    """Comes before a device's settings, whose keys it shares."""

    address: str | None = None
    map: Mapping[str, Any]
    read_only: bool = False
    settle: NonNegative | None = None
    """The most seconds to wait for new inputs to change an output."""

    def tags(self, plant: Plant | None) -> dict[str, Tag]:
        return {n: _RawTag(n, role="status", writable=t.write) for n, t in self.map.items()}

    def points(self) -> dict[str, Point]:
        return {}

    @abstractmethod
    def socket(self) -> Address | None:
        """None on a serial line."""

    @abstractmethod
    def link(self) -> Link:
        """A new connection that writes the tags which have `write`, and reads the others."""


class ServedPlc(PlcHost):
    """Exchanges on a thread of its own, and connects anew for as long as the watchdog lets it."""

    schema: ClassVar[type[ServedPlcSettings]]

    def __init__(self, bench: Bench, settings: ServedPlcSettings, tags: BenchTags) -> None:
        if settings.read_only:
            raise Problem(("read_only",), "the bench must write the PLC's inputs; remove this")
        if _DONE in settings.map and _SCAN not in settings.map:
            raise Problem(("map", _DONE), "the PLC copies `scan` to it, so map that too")
        points = settings.points()
        tables = {n: table for n, table in settings.map.items() if n not in (_SCAN, _DONE)}
        io = IoMap(bench, tags, tables, settings.switches, points)
        require_writable(points, [*io.inputs, _SCAN], "the bench")
        super().__init__(bench, settings, io)
        raw = {
            name: table.model_copy(update={"scale": None, "write": name in (*io.inputs, _SCAN)})
            for name, table in settings.map.items()
        }
        self._settings = settings.model_copy(update={"map": raw})
        self._wanted = [name for name, table in raw.items() if not table.write]
        self._link: Link | None = None
        self._scan, self._trouble, self._has_reacted = 0, "", False
        self._asked: SimpleQueue[bool] = SimpleQueue()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="hil-plc", daemon=True)

    def start(self, context: ControlContext, watchdog: Watchdog) -> None:
        super().start(context, watchdog)
        settings, where = self._settings, self._settings.socket()
        if where and not where.port and settings.command:
            where = _free(where)
            before, _, after = str(settings.address).rpartition(":0")
            address = f"{before}:{where.port}{after}"
            self._settings = settings = settings.model_copy(update={"address": address})
        self.meet_at(settings.address or "", where)
        usual = _LOCKSTEP_SETTLE if watchdog.wall_period is None else watchdog.wall_period / 3
        self._settle = usual if settings.settle is None else settings.settle
        self._inputs = self._io.raw_inputs(context.first, context)
        self._thread.start()
        if not settings.command:  # so a wrong address or map shows before anything runs
            try:
                link = self._connected()
                link.read()
                link.write(self._inputs)
            except LinkError as error:
                raise LinkError(f"the controller: {error}") from None
            if _DONE not in self._wanted:
                # Its reaction to this would pass for the first answer, and so on, each a scan late.
                time.sleep(min(self._settle, 1.0))

    def offer(self, sample: Sample) -> None:
        self._inputs = self._io.raw_inputs(sample, self.context)
        if self.ask():
            self._asked.put(True)

    def silence(self) -> str:
        return self._trouble or "it does not reply"

    def close(self) -> None:
        self._closed.set()
        self._asked.put(False)
        if self._thread.is_alive():
            self._thread.join(_CLOSE_SECONDS)
        super().close()
        if self._has_answered and not self._has_reacted:
            logging.getLogger(__name__).warning(
                "No output of the controller was seen to react within %.3g s (controller.settle). "
                "Is it in RUN?",
                self._settle,
            )

    def _serve(self) -> None:
        while self._asked.get():
            self.guarded(self._answer)
        self._disconnect()

    def _answer(self) -> None:
        while not self._closed.is_set():
            try:
                return self._exchange(self._connected())
            except _NoReading as gap:
                self._trouble = str(gap)
            except LinkError as error:
                self._trouble = str(error)
                self._disconnect()
            except InputError as error:
                raise BenchError(f"failed: {error}") from None
            self._closed.wait(_RETRY_SECONDS)
        return None

    def _exchange(self, link: Link) -> None:
        """The answer is in once the PLC has echoed `scan`, or else once a command changes."""
        started, echoes = time.perf_counter(), _DONE in self._wanted
        before = None if echoes or not self._settle else self._read(link)
        self._scan = self._scan % _LAST_SCAN + 1
        link.write(self._inputs | ({_SCAN: self._scan} if _SCAN in link.tags else {}))
        deadline = math.inf if echoes else started + self._settle
        while not self._closed.is_set():
            raw, now = self._read(link), time.perf_counter()
            has_moved = not before or any(raw[n] != before[n] for n in self._io.actuators)
            has_reacted = raw[_DONE] == self._scan if echoes else has_moved
            if has_reacted or now >= deadline:
                # The outputs may have been read before the PLC had written them all.
                raw = self._read(link) if has_reacted and (echoes or before) else raw
                self.take_outputs(raw)
                self._trouble = ""
                self._has_reacted |= has_reacted
                self.answer(now if has_reacted else None)
                return
            self._trouble = "it has not copied `scan` to `done`; is it in RUN?" * echoes
            self._closed.wait(min((now - started) / 8, deadline - now))

    def _read(self, link: Link) -> dict[str, float]:
        sample = link.read()
        for name in self._wanted if sample.flags else ():
            assert isinstance(link, ShowsReadings)
            problem = (reading := link.readings().get(name)) and reading.problem
            if problem or sample.quality(name) == Quality.STALE:
                raise _NoReading(f"cannot read {name}: {problem or 'there is no reply'}")
        return {name: sample[name] for name in self._wanted}

    def _connected(self) -> Link:
        self._link = self._link or self._settings.link()
        self.note_contact()
        return self._link

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link:
            with suppress(LinkError):
                link.close()


class _NoReading(Exception):
    """An output cannot be read, though the connection may be sound."""


def _free(address: Address) -> Address:
    host = address.resolved().host
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.bind((host, 0))
        return Address(address.host, probe.getsockname()[1])
