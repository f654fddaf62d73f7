"""What every serial rig does, whatever it speaks: scale, age, count, and go safe."""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from drivers.errors import LinkError, WriteRefused
from drivers.link import Link, Quality, Sample, Tag
from drivers.readings import Reading
from drivers.reconnecting import MAX_SILENCE
from drivers.rigs.port import FramedPort
from drivers.scaling import Scale
from drivers.serial_port import SerialLine, ports_found

STARTUP = 5.0
"""Seconds that a board may take to answer once its port is opened."""

_IGNORED = "does not take its commands; check that it has the outputs that the bench lists"


@dataclass(frozen=True)
class IoChannel:
    """A tag, and how its values relate to the numbers on the wire."""

    tag: Tag
    scale: Scale

    def to_raw(self, value: float) -> float:
        return self.scale.to_raw(min(max(value, self.tag.low), self.tag.high))


class Rig(Link):
    """A rig that was last told each output's value, and reports the tags in `measured`."""

    def __init__(
        self,
        line: SerialLine,
        channels: Sequence[IoChannel],
        measured: Collection[str],
        read_only: bool,
    ) -> None:
        self._channels = {channel.tag.name: channel for channel in channels}
        self.tags = {name: channel.tag for name, channel in self._channels.items()}
        self.identity = ""
        self._measured, self._read_only = measured, read_only
        self._commands = {name: tag.safe for name, tag in self.tags.items()}
        self._raw: dict[str, float] = {}
        self._seen: dict[str, float] = {}
        self._counts = dict.fromkeys(("garbage", "timeouts", "refusals", "reboots"), 0)
        self._failing_since: dict[str, float] = {}
        self._sequence: float | None = None
        self._needs_shutdown = False
        self._port = FramedPort(line)
        self._opened = time.monotonic()

    @abstractmethod
    def _handshake(self) -> None:
        """Waits for the rig to boot, checks what it is, and takes a first whole reading."""

    @abstractmethod
    def _acquire(self) -> Collection[str]:
        """Passes new raw values to `_note`, and names the tags that are now up to date."""

    @abstractmethod
    def _drive(self, raw: Mapping[str, float]) -> bool:
        """Sends every output, and tells whether the rig took them."""

    @abstractmethod
    def _make_safe(self) -> None: ...

    def connected(self) -> Self:
        """This link, once the rig has answered and is safe. On failure the port is let go."""
        try:
            self._handshake()
            self._needs_shutdown |= any(tag.writable for tag in self.tags.values())
            if self._needs_shutdown and not self._drive(self._to_raw(self._commands)):
                raise LinkError(self._describe(_IGNORED))
        except BaseException:
            self.close()
            raise
        return self

    @property
    def counters(self) -> dict[str, int]:
        """How often each kind of trouble was survived."""
        return self._counts | {"half_frames": self._port.broken}

    def read(self) -> Sample:
        fresh = self._acquire()
        now = time.monotonic()
        ages = {name: now - self._seen[name] for name in self._measured if name not in fresh}
        if self._failed_too_long("reading", failed=bool(ages)):
            raise LinkError(self._describe(f"sends no value of {', '.join(ages)}"))
        readings = {name: self._channels[name].scale.to_value(x) for name, x in self._raw.items()}
        flags = {name: Quality.BAD for name, value in readings.items() if math.isnan(value)}
        flags |= {name: Quality.STALE for name in ages if name not in flags}
        values = {name: self.tags[name].cast(x) for name, x in (self._commands | readings).items()}
        return Sample(now - self._opened, values, flags, ages)

    def write(self, values: Mapping[str, float]) -> None:
        if self._read_only:
            raise WriteRefused(f"the rig on {self._port.line.port} is attached read-only")
        self.check(values)
        self._commands |= values
        refusals = self._counts["refusals"]
        taken = self._drive(self._to_raw(self._commands))
        if self._failed_too_long("writing", failed=not taken):
            # A rig that is well and says no would say the same on a new connection.
            refused = self._counts["refusals"] > refusals and "reading" not in self._failing_since
            raise (WriteRefused if refused else LinkError)(self._describe(_IGNORED))

    def readings(self) -> Mapping[str, Reading]:
        return {name: Reading(raw) for name, raw in self._raw.items()}

    def close(self) -> None:
        try:
            if self._needs_shutdown:
                self._needs_shutdown = False
                with suppress(LinkError):
                    self._make_safe()
                    self._port.finish_sending()
        finally:
            self._port.close()

    def _to_raw(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: self._channels[name].to_raw(value) for name, value in values.items()}

    def _note(self, raw: Mapping[str, float]) -> None:
        now = time.monotonic()
        for name in raw.keys() & self._measured:
            self._raw[name], self._seen[name] = raw[name], now

    def _note_sequence(self, number: float) -> None:
        """Takes a counter or clock that goes back, short of wrapping round, for a reboot."""
        last = self._sequence
        if last is not None and number < last:
            wrapped = any(0.9 * 2**bits <= last < 2**bits for bits in (8, 16, 32))
            if not wrapped:
                self._note_reboot()
        self._sequence = number

    def _note_reboot(self) -> None:
        self._counts["reboots"] += 1
        self._sequence = None

    def _tries(self, usual: int) -> int:
        """A rig that is known to be silent gets one try, so that the scan is not held up."""
        return 1 if "reading" in self._failing_since else usual

    def _failed_too_long(self, activity: str, failed: bool) -> bool:
        now = time.monotonic()
        if not failed:
            self._failing_since.pop(activity, None)
        elif not self._failing_since:
            self._port.heard = b""  # What it said while it was well would only mislead.
        return failed and now - self._failing_since.setdefault(activity, now) >= MAX_SILENCE

    def _describe(self, problem: str) -> str:
        return f"the rig on {self._port.line} {problem}; {self._last_received()}"

    def _unexpected_device(self, expected: str, advice: str) -> LinkError:
        """The error for a port on which something else, or nothing, answers."""
        trouble = "wrong identity" if self._port.heard else "silence"
        return LinkError(
            f"{trouble} on {self._port.line}: expected {expected}, but {self._last_received()}; "
            f"{advice}; {ports_found()}"
        )

    def _last_received(self) -> str:
        heard = self._port.heard
        return f"the last bytes were {repr(heard)[1:]}" if heard else "nothing came"
