"""Keeps any link going through pulled cables, reboots and server restarts."""

from __future__ import annotations

import logging
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress

from drivers.errors import InputError, LinkError
from drivers.link import Link, Sample

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0

_log = logging.getLogger(__name__)


class ReconnectingLink(Link):
    """While the link is down, reads give the last sample, stale, and writes are dropped.

    It tries a fresh connection with back-off, and raises `LinkError` only after `give_up_after`
    seconds by `now`. The first connection must work. Another thread may close it at any time.
    """

    def __init__(
        self, connect: Callable[[], Link], now: Callable[[], float], give_up_after: float
    ) -> None:
        self._connect, self._now, self._give_up_after = connect, now, give_up_after
        self._lock = threading.Lock()
        self._link: Link | None = connect()
        self._closed = False
        self._counted: Counter[str] = Counter()
        self._lost_at: float | None = None
        self._retry_at, self._wait, self._cause = 0.0, FIRST_RETRY, ""
        self.tags = self._link.tags
        try:
            self._last, self._read_at = self._link.read(), now()
        except BaseException:
            self._link.close()
            raise

    @property
    def counters(self) -> dict[str, int]:
        """Outages, and whatever the connections so far have counted."""
        return dict(self._counted + Counter(getattr(self._link, "counters", {})))

    def read(self) -> Sample:
        with self._lock:
            if self._closed:
                raise LinkError("the link is closed")
            try:
                if self._link is None and self._now() >= self._retry_at:
                    self._link = self._connect()
                if self._link:
                    self._last, self._read_at = self._link.read(), self._now()
                    if self._lost_at is not None:
                        _log.warning("The link is back after %.1f s", self._now() - self._lost_at)
                    self._lost_at, self._wait = None, FIRST_RETRY
                    return self._last
            except (LinkError, InputError) as error:  # an unplugged port no longer exists
                self._drop(error)
            if self._lost_at is not None and self._now() - self._lost_at >= self._give_up_after:
                raise LinkError(
                    f"the link stayed dead for {self._give_up_after:g} s: {self._cause}"
                )
            return self._last.aged(self._last.time + self._now() - self._read_at)

    def write(self, values: Mapping[str, float]) -> None:
        with self._lock:
            try:
                if self._link:
                    self._link.write(values)
            except LinkError as error:
                self._drop(error)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._release()

    def _drop(self, error: Exception) -> None:
        if self._lost_at is None:
            _log.warning("The link is down, and will be tried again: %s", error)
            self._lost_at = self._now()
            self._counted["outages"] += 1
        self._release()
        self._cause = str(error)
        self._retry_at, self._wait = self._now() + self._wait, min(2 * self._wait, LONGEST_RETRY)

    def _release(self) -> None:
        link, self._link = self._link, None
        if link:
            self._counted.update(getattr(link, "counters", {}))
            with suppress(LinkError):
                link.close()
