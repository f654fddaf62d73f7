"""Whether a link is bad, steadily, though it may lose only one sample in ten."""

import math

LONGEST_HOLD = 50.0
"""Seconds. It stays below the time that scoring allows for recovery."""
SURPRISE = 9.0


class LinkHealth:
    """A lone gap ends with its last stale sample.

    Gaps that recur end only after a quiet spell that their rate makes unlikely, by `SURPRISE` nats.
    """

    def __init__(self) -> None:
        self._gaps = 0
        self._between = self._quiet = 0  # fresh samples between those gaps, and since the last
        self._last_stale = -math.inf

    def is_bad(self, time: float, stale: bool) -> bool:
        if self._gaps and abs(time - self._last_stale) > LONGEST_HOLD:
            self._gaps = self._between = 0
        if stale:
            self._gaps += bool(self._quiet) or not self._gaps
            self._between += self._quiet * (self._gaps > 1)
            self._quiet, self._last_stale = 0, time
            return True
        self._quiet += 1
        return self._gaps > 1 and self._quiet * (self._gaps - 1) < SURPRISE * (self._between + 2)
