"""Times a controller's answers, and bounds the wait for them."""

import math
import threading
import time
from collections.abc import Callable

from hil.bench.config.bench import Timeouts
from hil.bench.errors import BenchError
from hil.engine.durations import Durations

_LEAST_SILENCE = 3.0
"""Paced, a controller may by default be silent for this many seconds, or periods if longer."""
_CHECK_SECONDS = 0.05


class Watchdog:
    """One question is open at a time. Any thread may answer it.

    In lockstep a scan waits for its answer. Paced, it waits for half of its period, and then goes
    on with the commands that it has. Either way, a silence that lasts is a `BenchError`.
    """

    def __init__(self, timeouts: Timeouts, wall_period: float | None) -> None:
        self.wall_period, self.lockstep = wall_period, wall_period is None
        self.patience = math.inf if wall_period is None else wall_period / 2
        usual = timeouts.node if wall_period is None else _LEAST_SILENCE * max(wall_period, 1)
        self.timeout = timeouts.controller or usual
        # The first answer may take longer, as code is compiled or a connection made.
        self.first_timeout = timeouts.controller or max(usual, timeouts.node)
        self.late_answers = 0
        self._key = "timeouts.controller"
        self._limit = self.first_timeout, self._key
        self._idle = threading.Event()
        self._idle.set()
        self._asked_at = 0.0
        self._failure: str | None = None
        self._responses = Durations()

    @property
    def idle(self) -> bool:
        return self._idle.is_set()

    def ask(self) -> bool:
        """Opens a question, unless the last one is still open."""
        if is_new := self.idle and not self._failure:
            self._asked_at = time.perf_counter()
            self._idle.clear()
        return is_new

    def limit_silence(self, seconds: float, key: str) -> None:
        self.timeout = self.first_timeout = seconds
        self._key, self._limit = key, (seconds, key)

    def allow(self, seconds: float, key: str = "") -> None:
        """Times the open question anew, against this limit."""
        self._asked_at, self._limit = time.perf_counter(), (seconds, key or self._key)

    def answer(self, given_at: float | None) -> None:
        """`given_at` is by `time.perf_counter`, or None if it tells nothing of the controller."""
        if given_at is not None:
            self._responses.add(given_at - self._asked_at)
        self._limit = self.timeout, self._key
        self._idle.set()

    def fail(self, why: str) -> None:
        self._failure = self._failure or why
        self._idle.set()

    def wait(self, patience: float, cause: Callable[[], str], check: Callable[[], None]) -> None:
        """`cause` tells what is known of a silence. `check` is called while it lasts."""
        until = time.perf_counter() + patience
        while not self.idle:
            self._idle.wait(min(until - time.perf_counter(), _CHECK_SECONDS))
            check()
            now, (limit, key) = time.perf_counter(), self._limit
            if not self.idle and now - self._asked_at > limit:
                silence, why = f"gave no answer for {limit:g} s ({key})", cause()
                self.fail(f"{silence}: {why}" if why else silence)
            if now >= until:
                break
        if self._failure:
            raise BenchError(self._failure)

    def timing(self) -> dict[str, float | None]:
        shares = {"p50": 0.5, "p99": 0.99, "max": 1.0}
        times = {f"response_{k}_ms": self._responses.milliseconds(s) for k, s in shares.items()}
        return times | {"late_answers": self.late_answers}
