"""A read-only look at a live device or soft PLC, with what seems wrong about it."""

from __future__ import annotations

import math
import statistics
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from drivers import InputError, Link, LinkError, Quality, Sample, Tag
from drivers.modbus.mapped import MappedDevice
from drivers.modbus.unit_record import UnitRecord
from drivers.readings import Reading, ShowsReadings
from hil.bench.config.bench import Bench

_SMALLEST, _LARGEST = 1e-7, 1e9
"""Bytes in the wrong order mostly give a float far beyond what any instrument measures."""
_MARGIN = 0.1
"""The share of its span by which a sound reading may lie outside its range."""
_NO_READING = Reading(None)


@dataclass
class TagHistory:
    """What has been seen of one tag."""

    tag: Tag
    value: float = math.nan
    quality: Quality | None = None
    """None if the last read gave no value."""
    reading: Reading = _NO_READING
    seen: int = 0
    plausible: Counter[str] = field(default_factory=Counter)
    """How many readings were so: as configured under "", and under each other setting."""

    def note(self, sample: Sample | None, reading: Reading) -> None:
        self.reading = reading
        if sample and reading.problem and reading.value is None:
            sample = None  # It holds only the last value known.
        if sample:  # The reading keeps a number that the link has rejected as wild.
            self.value = sample[self.tag.name] if reading.value is None else reading.value
            self.quality = sample.quality(self.tag.name)
        elif reading.value is not None:
            self.value = reading.value
            self.quality = Quality.BAD if math.isnan(self.value) else Quality.GOOD
        else:
            self.value, self.quality = math.nan, None
            return
        self.seen += 1
        candidates = {"": self.value, **reading.alternatives}
        self.plausible.update(key for key, x in candidates.items() if self._could_be(x))

    def problem(self) -> str:
        reading, tag = self.reading, self.tag
        if reading.problem or self.quality is None:
            return reading.problem
        if self.quality == Quality.STALE:
            return "it is not being refreshed"
        if self.plausible[""] == self.seen:
            return ""
        others = reading.alternatives
        best = max(others, key=self.plausible.__getitem__, default="")
        if self.plausible[best] > self.plausible[""] and self._could_be(others[best]):
            return (
                f"its bytes look swapped: {best} gives {others[best]:.6g} {tag.unit}".rstrip()
                + " (an address that is one off can look the same)"
            )
        if math.isnan(self.value):
            return "the instrument has failed; check its wiring and power"
        if self._could_be(self.value):
            return "some of its readings were bad or out of range"
        span = f"{tag.low:g} to {tag.high:g}" if tag.high - tag.low < math.inf else "a measurement"
        return f"{self.value:.6g} is far from {span}; check its address, type and scale"

    def _could_be(self, value: float) -> bool:
        low, high = self.tag.low, self.tag.high
        if high - low < math.inf:
            low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        elif self.tag.role != "status":
            low, high = max(low, -_LARGEST), min(high, _LARGEST)
        smallest = min(_SMALLEST, _SMALLEST * (high - low))
        # Tiny values are sound in themselves, and suspect only where bytes can be swapped.
        is_tiny = 0 < abs(value) < smallest and bool(self.reading.alternatives)
        return low <= value <= high and not is_tiny


class DeviceProbe:
    """Never writes. Connecting raises `InputError` or `LinkError`, which say what is wrong."""

    def __init__(
        self, connect: Callable[[], Link], explain_silence: Callable[[], str] = str
    ) -> None:
        self._explain_silence, self._advice = explain_silence, ""
        try:
            self._link = connect()
        except LinkError as error:
            if advice := explain_silence():
                raise LinkError(f"{error}; {advice}") from None
            raise
        self._units = self._link.units if isinstance(self._link, MappedDevice) else {}
        self._round_trips: deque[float] = deque(maxlen=1000)
        self.histories = {name: TagHistory(tag) for name, tag in self._link.tags.items()}
        self.failure = ""
        """Why the last read failed, if it did."""

    @classmethod
    def of_device(cls, bench: Bench) -> Self:
        if bench.device is None:
            raise InputError(
                f"{bench.name} has no [device]; to probe a running `hil serve`, "
                "give its --modbus, --opcua or --serial address"
            )
        device, plant = bench.device.model_copy(update={"read_only": True}), bench.model()
        return cls(lambda: device.connect(plant), lambda: device.explain_silence(plant))

    @property
    def is_unanswered(self) -> bool:
        """Whether the last read failed, or some tag has never been read."""
        unread = (h.reading.problem and not h.seen for h in self.histories.values())
        return bool(self.failure) or any(unread)

    def look(self) -> None:
        sample, self.failure, start = None, "", time.perf_counter()
        try:
            sample = self._link.read()
            self._round_trips.append(time.perf_counter() - start)
        except LinkError as error:
            self.failure = str(error)
        readings: Mapping[str, Reading] = dict.fromkeys(self.histories, _NO_READING)
        if isinstance(self._link, ShowsReadings):
            readings = self._link.readings()
        for name, history in self.histories.items():
            # For an output that cannot be read back, the sample holds only the link's own guess.
            history.note(sample if name in readings else None, readings.get(name, _NO_READING))

    def problems(self) -> list[str]:
        """Tags that share a problem share a line."""
        sharing: dict[str, list[str]] = {}
        for name, history in self.histories.items():
            if problem := history.problem():
                sharing.setdefault(problem, []).append(name)
        lines = [f"{', '.join(names)}: {problem}" for problem, names in sharing.items()]
        explained = any(problem in self.failure for problem in sharing)
        lines = [self.failure, *lines] if self.failure and not explained else lines
        return [*lines, self._advice] if self._advice else lines

    def findings(self) -> dict[str, Any]:
        """As `hil probe --json` prints them."""
        trips = [1000 * trip for trip in self._round_trips] or [math.nan]
        return {
            "format": 1,
            "identity": getattr(self._link, "identity", "") or None,
            "round_trip_ms": statistics.median(trips),
            "round_trip_max_ms": max(trips),
            "tags": [_entry(history) for history in self.histories.values()],
            "counters": dict(getattr(self._link, "counters", {})),
            "units": [_unit_entry(unit_id, unit) for unit_id, unit in sorted(self._units.items())],
            "notes": self._link.notes() if isinstance(self._link, MappedDevice) else [],
            "problems": self.problems(),
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._link.close()
        if self.failure and not any(unit.answered_at for unit in self._units.values()):
            self._advice = self._explain_silence()  # Only now is the port free.


def _unit_entry(unit_id: int, unit: UnitRecord) -> dict[str, Any]:
    rate = sum(unit.errors.values()) / max(unit.requests, 1)
    return {
        "unit_id": unit_id,
        "requests": unit.requests,
        "error_rate": rate,
        "errors": dict(unit.errors),
    }


def _entry(history: TagHistory) -> dict[str, Any]:
    reading = history.reading
    return {
        "name": history.tag.name,
        "source": reading.source or None,
        "raw": None if reading.raw is None else float(reading.raw),
        "value": float(history.value),
        "unit": history.tag.unit,
        "quality": None if history.quality is None else history.quality.name.lower(),
        "alternatives": dict(reading.alternatives),
    }
