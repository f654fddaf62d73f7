"""What a master has learned of one unit: how fast it answers, how often not, and when to ask."""

from __future__ import annotations

import operator
import statistics
import time
from collections import Counter, deque
from dataclasses import dataclass, field

from drivers.modbus.points import READS
from drivers.modbus.replies import REFUSED, Exchange, shape

_DEAD_AFTER, _IGNORED_AFTER = 3, 4
_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 0.1, 2.0
_HOLD_UP_SHARE, _LONGEST_HOLD_OFF = 0.05, 10.0
"""The share of the time for which a dead unit may block a gateway, and the longest it waits."""


@dataclass
class UnitRecord:
    requests: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    """Requests without a useful reply, by cause."""
    symptom: str = ""
    """What the last of those looked like."""
    failures: int = 0
    """Reads and writes in a row during which nothing was heard from it."""
    answered_at: float = 0.0
    retry_at: float = 0.0
    ignored_fences: Counter[bytes] = field(default_factory=Counter)
    """How often each went unanswered, though the unit had just been heard from."""
    lacking: set[int] = field(default_factory=set)
    """The functions for writing one value that it does without."""
    _has_refused: bool = False
    _round_trips: dict[bytes, deque[float]] = field(default_factory=dict)
    _replies: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def is_dead(self) -> bool:
        return self.failures >= _DEAD_AFTER

    @property
    def slowest_round_trip(self) -> float:
        return max(map(statistics.median, filter(None, self._round_trips.values())), default=0.0)

    def round_trip(self, request: bytes) -> float | None:
        """The usual seconds for such a request: 0 if it has only failed, None if it is new."""
        trips = self._round_trips.get(_kind(request))
        return None if trips is None and not self.failures else statistics.median(trips or [0.0])

    def fence_for(self, request: bytes) -> bytes:
        """A read that the unit has answered before if one will do, or else this one resized."""
        known = (each for each, trips in self._round_trips.items() if trips and each[0] in READS)
        resized = (request[:3] + count.to_bytes(2) for count in (1, 2, 9))
        return next(other for other in (*known, *resized) if shape(other) != shape(request))

    def answers_fence(self, barrier: bytes) -> bool | None:
        """Some devices ignore a read that is off their map. None while it is not known."""
        if self._has_refused or self._round_trips.get(barrier):
            return True
        return False if self.ignored_fences[barrier] >= _IGNORED_AFTER else None

    def looks_like_anothers(self, exchange: Exchange, *, exactly: bool) -> bool:
        """Whether a read's reply is more like another read's last reply than like its own."""
        request, reply = exchange.request.pdu, exchange.reply
        if request[0] not in READS or not reply or exchange.exception:
            return False
        differing = {
            read: sum(map(operator.ne, last, reply))
            for read, last in self._replies.items()
            if shape(read) == shape(request)
        }
        own, self._replies[request] = differing.pop(request, 1), reply
        return any(count < (min(own, 1) if exactly else own) for count in differing.values())

    def note_answer(self, exchange: Exchange) -> None:
        self.failures, self.answered_at, self.retry_at = 0, exchange.answered_at, 0.0
        self._has_refused |= exchange.exception in REFUSED
        trips = self._trips(exchange.request.pdu)
        if not exchange.exception:
            trips.append(exchange.answered_at - exchange.sent_at)

    def note_failure(self, request: bytes, started: float) -> None:
        self._trips(request)
        self.failures += self.answered_at < started
        if self.is_dead:
            back_off = _FIRST_BACK_OFF * 2 ** min(self.failures - _DEAD_AFTER, 10)
            self.retry_at = time.monotonic() + min(back_off, _LONGEST_BACK_OFF)

    def note_hold_up(self, seconds: float) -> None:
        """Asking it has kept another unit's request waiting for this long."""
        if self.is_dead:
            hold_off = min(seconds / _HOLD_UP_SHARE, _LONGEST_HOLD_OFF)
            self.retry_at = max(self.retry_at, time.monotonic() + hold_off)

    def _trips(self, request: bytes) -> deque[float]:
        return self._round_trips.setdefault(_kind(request), deque(maxlen=15))


def _kind(request: bytes) -> bytes:
    """The request without any value that it writes."""
    return request if request[0] in READS else request[:3]
