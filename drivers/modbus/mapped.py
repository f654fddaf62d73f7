"""A link to somebody else's Modbus PLC or instruments, by a tag map."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import get_args

from drivers.errors import LinkError, WriteRefused
from drivers.link import Link, Quality, Sample, Tag, safe_outputs
from drivers.modbus.master import ExceptionReply, Master, NoResponse
from drivers.modbus.points import MAX_READ, Order, Point
from drivers.readings import Reading
from drivers.reconnecting import MAX_SILENCE, READ_SHARE

_log = logging.getLogger(__name__)

Word = tuple[Point, float]
"""A fixed raw number at a point, such as a drive's run command."""


@dataclass(frozen=True)
class DeviceMap:
    tags: Mapping[str, Tag]
    points: Mapping[str, Point]
    write_only: frozenset[str] = frozenset()
    """Tags that cannot be read back. They show what was last written."""
    identify: Sequence[Word] = ()
    """What the device must hold, or nothing is written to it."""
    start: Sequence[Word] = ()
    """Written once, after the first outputs."""
    stop: Sequence[Word] = ()
    """Written on the way out, after the safe outputs."""
    max_gap: int = 0
    """Unmapped registers that one request may read across."""
    write_multiple: bool = False


@dataclass
class ReadBlock:
    """Points that one request reads, in the order of their addresses."""

    points: dict[str, Point]
    has_answered: bool = False

    def __post_init__(self) -> None:
        first = next(iter(self.points.values()))
        self.unit_id, self.table, self.address = first.unit_id, first.table, first.address
        self.end = max(point.end for point in self.points.values())

    def part(self, start: int, stop: int | None = None) -> ReadBlock:
        return ReadBlock(dict(list(self.points.items())[start:stop]))


def plan_blocks(points: Mapping[str, Point], max_gap: int) -> list[ReadBlock]:
    """As few requests as the gaps and the protocol's limit allow. No value is ever split."""
    blocks: list[ReadBlock] = []
    for name, p in sorted(points.items(), key=lambda i: (i[1].unit_id, i[1].table, i[1].address)):
        last = blocks[-1] if blocks else None
        if (
            last
            and (last.unit_id, last.table) == (p.unit_id, p.table)
            and p.address <= last.end + max_gap
            and p.end <= last.address + MAX_READ
        ):
            last.points[name], last.end = p, max(last.end, p.end)
        else:
            blocks.append(ReadBlock({name: p}))
    return blocks


class MappedDevice(Link):
    """Takes over the master. With no writable tag it never writes, not even `stop`.

    A tag that cannot be read, or an actuator whose last write is not confirmed, is stale. Only a
    wrong map, a lost connection and the lasting silence of every unit raise `LinkError`.
    """

    def __init__(self, master: Master, device: DeviceMap, period: float = math.inf) -> None:
        self.tags = device.tags
        self._master, self._map, self._period = master, device, period
        self.units = master.units
        readable = {n: p for n, p in device.points.items() if n not in device.write_only}
        self._blocks = plan_blocks(readable, device.max_gap)
        self._planned = len(self._blocks)
        self._written = {n: self.tags[n].cast(self.tags[n].safe) for n in device.write_only}
        self._levels = safe_outputs(self.tags).keys()
        """Outputs that are sent on every scan anyway, so that repeating one is harmless."""
        self._data: dict[str, bytes] = {}
        self._unread: dict[str, str] = {}
        self._unconfirmed: dict[str, str] = {}
        self._opened = time.monotonic()
        self._fresh_at = dict.fromkeys(self.tags, self._opened)
        self._silent_since = self._until = math.inf
        self._identified: set[int] = set()
        self._started: set[int] = set()
        try:
            for point, _ in device.identify:
                self._identify(point.unit_id)
        except BaseException:
            master.close()
            raise
        self._needs_shutdown = any(tag.writable for tag in self.tags.values())

    @property
    def counters(self) -> dict[str, int]:
        """The requests that got no useful reply, by cause."""
        errors = sum((unit.errors for unit in list(self.units.values())), Counter[str]())
        return dict(errors)

    def read(self) -> Sample:
        started = time.monotonic()
        self._until = started + READ_SHARE * self._period if self._data else math.inf
        self._fetch_all()
        now = time.monotonic()
        if not self._blocks or any(u.answered_at >= started for u in self.units.values()):
            self._silent_since = math.inf
        else:
            self._silent_since = min(self._silent_since, now)
        if now - self._silent_since >= MAX_SILENCE or (self._unread and not self._data):
            raise self._cannot_read(self._unread)
        values, flags = dict.fromkeys(self.tags, math.nan) | self._written, {}
        for name, data in self._data.items():
            point, tag = self._map.points[name], self.tags[name]
            values[name] = tag.cast(point.scale.to_value(point.decode(data)))
            if not _is_a_reading(tag, values[name]):
                flags[name], values[name] = Quality.BAD, math.nan
        stale = self._unread | self._unconfirmed
        self._fresh_at |= {name: now for name in self.tags if name not in stale}
        ages = {name: now - self._fresh_at[name] for name in stale}
        return Sample(now - self._opened, values, flags | dict.fromkeys(stale, Quality.STALE), ages)

    def write(self, values: Mapping[str, float]) -> None:
        self.check(values)
        encoded = {name: self._encode(name, value) for name, value in values.items()}
        self._until = time.monotonic() + (1 - READ_SHARE) * self._period / 2
        for name, data in encoded.items():
            point = self._map.points[name]
            try:
                self._identify(point.unit_id)
                self._put(point, data, harmless=name in self._levels)
            except (NoResponse, ExceptionReply) as failure:
                if name in self._levels:
                    self._unconfirmed[name] = f"its write is not confirmed: {failure}"
                else:
                    _log.warning("%s = %g is not confirmed: %s", name, values[name], failure)
            else:
                self._unconfirmed.pop(name, None)
                if name in self._written:
                    self._written[name] = self.tags[name].cast(values[name])
        if encoded:
            self._start()

    def readings(self) -> dict[str, Reading]:
        readings = {}
        for name, point in self._map.points.items():
            problem = self._unread.get(name) or self._unconfirmed.get(name, "")
            if name in self._data and name not in self._unread:
                raw, orders = point.decode(self._data[name]), _orders(point, self._data[name])
                value = point.scale.to_value(raw)
                readings[name] = Reading(raw, str(point), problem, orders, value)
            elif problem:
                readings[name] = Reading(None, str(point), problem)
        return readings

    def notes(self) -> list[str]:
        """The habits of the devices that the link puts up with, in sentences."""
        notes = ["The adapter echoes each request; the echo is passed over."] * self._master.echoes
        if len(self._blocks) > (planned := self._planned):
            longest = max(block.end - block.address for block in self._blocks)
            notes.append(
                f"A long read fails, so a scan takes {len(self._blocks)} requests in place of "
                f"{planned}, of up to {longest} registers each."
            )
        return notes

    def close(self) -> None:
        owed, self._needs_shutdown = self._needs_shutdown, False
        words = self._safe_words() if owed else []
        # A dead unit goes last, and must not keep the others running.
        words.sort(key=lambda word: self.units[word[0].unit_id].failures > 0)
        self._master.end_back_off()
        self._until = math.inf
        try:
            for point, raw in words:
                with suppress(LinkError, ValueError):
                    self._identify(point.unit_id)
                    self._put(point, point.encode(raw), harmless=True)
        finally:
            self._master.close()

    def _fetch_all(self) -> None:
        """Blocks that failed last time go last, so that they cannot use up the others' time."""
        waiting = sorted(self._blocks, key=lambda b: not self._unread.keys().isdisjoint(b.points))
        self._unread, self._blocks, wrong = {}, [], dict[str, str]()
        while waiting:
            block = waiting.pop(0)
            failure = self._fetch(block)
            size = self._longest_readable(block, failure) if failure else len(block.points)
            if 0 < size < len(block.points):
                waiting[:0] = [block.part(0, size), block.part(size)]
                continue
            self._blocks.append(block)
            if failure and not size:
                is_refused = isinstance(failure, ExceptionReply) and failure.blames_request
                problem = dict.fromkeys(block.points, f"{failure}{_ADDRESS_ADVICE * is_refused}")
                self._unread |= problem
                wrong |= problem if is_refused and not problem.keys() & self._data.keys() else {}
        if wrong:
            raise self._cannot_read(wrong)

    def _fetch(self, block: ReadBlock) -> NoResponse | ExceptionReply | None:
        where = (block.unit_id, block.table, block.address, block.end - block.address)
        try:
            data = self._master.read(*where, until=self._until)
        except (NoResponse, ExceptionReply) as failure:
            return failure
        block.has_answered = True
        for name, point in block.points.items():
            self._data[name] = data[2 * (point.address - block.address) :][: 2 * point.size]
        return None

    def _longest_readable(self, block: ReadBlock, failure: NoResponse | ExceptionReply) -> int:
        """How many points of a block that failed can be read at once, found by bisection.

        The cause may be a limit on a request's length, a hole in the map or one failed sensor, and
        the device may show it by an exception, by a short reply or by silence.
        """
        is_refused = isinstance(failure, ExceptionReply) and failure.is_final
        if is_refused and not self._fetch(block):  # Some devices say "failure" when busy.
            return len(block.points)
        if len(block.points) == 1 or (block.has_answered and not is_refused):
            return 0
        if self._fetch(block.part(0, 1)):
            return int(is_refused and not self._fails_throughout(block))
        good, bad = 1, len(block.points)
        if not is_refused and not self._fetch(block):  # The silence was a passing one.
            return bad
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (good, middle) if self._fetch(block.part(0, middle)) else (middle, bad)
        return good

    def _fails_throughout(self, block: ReadBlock) -> bool:
        """A device that fails as a whole, as while it restarts, is no reason to read in parts."""
        places = {len(block.points) // 2, len(block.points) - 1}
        return block.has_answered and all(self._fetch(block.part(at, at + 1)) for at in places)

    def _cannot_read(self, problems: Mapping[str, str]) -> LinkError:
        return LinkError(f"cannot read {', '.join(problems)}: {next(iter(problems.values()))}")

    def _identify(self, unit_id: int) -> None:
        """Once, and again for a unit that has been dead: it may have been swapped or restarted."""
        if self.units[unit_id].is_dead:
            self._identified.discard(unit_id)
            self._started.discard(unit_id)
        for point, expected in () if unit_id in self._identified else self._map.identify:
            if point.unit_id == unit_id and not self._holds(point, point.encode(expected)):
                raise LinkError(
                    f"wrong identity: {self._master.target}, {point} holds "
                    f"{point.decode(self._get(point)):g}, not {expected:g}; "
                    "check the address and the unit id"
                )
        self._identified.add(unit_id)

    def _start(self) -> None:
        """A unit is started only once it has taken its outputs."""
        silent = {self._map.points[name].unit_id for name in self._unconfirmed}
        due = [word for word in self._map.start if word[0].unit_id not in self._started | silent]
        for point, raw in due:
            self._identify(point.unit_id)
            self._put(point, point.encode(raw), harmless=False)
        self._started |= {point.unit_id for point, _ in due}

    def _encode(self, name: str, value: float) -> bytes:
        point = self._map.points[name]
        try:
            return point.encode(point.scale.to_raw(value))
        except ValueError as error:
            raise WriteRefused(f"{name} = {value:g} cannot be sent: {error}") from None

    def _get(self, point: Point) -> bytes:
        where = (point.unit_id, point.table, point.address)
        return self._master.read(*where, point.size, until=self._until)

    def _holds(self, point: Point, data: bytes) -> bool:
        return point.decode(self._get(point)) == point.decode(data)

    def _put(self, point: Point, data: bytes, *, harmless: bool) -> None:
        """A write that is not confirmed, and may not be repeated, is read back instead."""
        where = (point.unit_id, point.table, point.address)
        if point.bit is not None:  # The other bits of its register stay as they are.
            others = int.from_bytes(self._get(point)) & ~point.mask
            data = (others | int.from_bytes(data)).to_bytes(2)
        multiple = self._map.write_multiple
        try:
            self._master.write(
                *where, data, multiple=multiple, until=self._until, harmless=harmless
            )
        except ExceptionReply as reply:
            if reply.blames_request:
                raise WriteRefused(f"a write is refused by {reply}; check the tag map") from None
            raise
        except NoResponse:
            with suppress(NoResponse, ExceptionReply):
                if not harmless and self._holds(point, data):
                    return
            raise

    def _safe_words(self) -> list[Word]:
        safe = ((self._map.points[name], value) for name, value in safe_outputs(self.tags).items())
        return [*((point, point.scale.to_raw(value)) for point, value in safe), *self._map.stop]


_ADDRESS_ADVICE = (
    "; check the table, and mind that `address` counts from 0 where many manuals count from 1"
)


def _is_a_reading(tag: Tag, value: float) -> bool:
    """Modbus has no quality: a failure shows as a code such as 32767, and a wrong map as junk."""
    span = tag.high - tag.low if tag.role in ("sensor", "disturbance") else math.inf
    return math.isfinite(value) and tag.low - span <= value <= tag.high + span


def _orders(point: Point, data: bytes) -> dict[str, float]:
    if point.size < 2:
        return {}
    return {
        f'order = "{order}"': point.scale.to_value(replace(point, order=order).decode(data))
        for order in get_args(Order)
        if order != point.order
    }
