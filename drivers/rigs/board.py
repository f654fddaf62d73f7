"""The rig's end of the reference protocol: the Arduino sketch, in Python."""

import re
from collections.abc import Callable, Sequence

from drivers.rigs.protocol import FULL_DUTY, IDENTITY, WATCHDOG, checksum, seal

LONGEST_LINE = 80


class Board:
    """Answers a host as the firmware does. `measure` gives the ADC counts; times are in seconds."""

    def __init__(self, measure: Callable[[], Sequence[int]], outputs: int) -> None:
        self._measure = measure
        self.duties = [0] * outputs
        self._booted = self._last_set = 0.0
        self._line = b""

    def boot(self, now: float) -> bytes:
        """Starts afresh, and gives the banner."""
        self._stop()
        self._booted, self._line = now, b""
        return seal(IDENTITY)

    def tick(self, now: float) -> None:
        """Runs the watchdog."""
        if now - self._last_set >= WATCHDOG:
            self._stop()

    def receive(self, data: bytes, now: float) -> bytes:
        """The replies to the lines that `data` completes."""
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[: LONGEST_LINE + 2]
        return b"".join(seal(self._obey(line.removesuffix(b"\r"), now)) for line in lines)

    def _obey(self, line: bytes, now: float) -> str:
        if len(line) > LONGEST_LINE:
            return "ERR length"
        if b"\0" in line:
            return "ERR command"
        body, star, digits = line.partition(b"*")
        if star and digits != checksum(body):
            return "ERR checksum"
        match re.findall(rb"[^ ]+", body):
            case [b"ID"]:
                return IDENTITY
            case [b"READ"]:
                milliseconds = int(1000 * (now - self._booted)) % 2**32
                return " ".join(map(str, ["DATA", milliseconds, *self._measure()]))
            case [b"SET", *words]:
                left_out = len(self.duties) - len(words)
                if left_out < 0 or not all(w.isdigit() and int(w) <= FULL_DUTY for w in words):
                    return "ERR duty"
                self.duties = [*map(int, words), *[0] * left_out]
                self._last_set = now
                return "OK"
            case [b"SAFE"]:
                self._stop()
                return "OK"
        return "ERR command"

    def _stop(self) -> None:
        self.duties = [0] * len(self.duties)
