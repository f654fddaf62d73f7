"""Cutting a byte stream into whole frames, however it was chopped up on the way."""

import re
from abc import ABC, abstractmethod

LONGEST_FRAME = 4096
"""Bytes. More than this with no end of frame is noise, and is not kept."""

_LINE_END = re.compile(rb"[\r\n]")
_PART_OF_A_NUMBER = re.compile(rb"[-.\d]")


class Framing(ABC):
    """Takes bytes as they come and gives whole frames. `broken` counts what it threw away."""

    def __init__(self) -> None:
        self.broken = 0
        self._pending = b""

    @abstractmethod
    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes."""

    @abstractmethod
    def abandon(self) -> None:
        """Gives up the frame under way, so that no part of it joins the next."""

    @abstractmethod
    def join_midway(self) -> None:
        """Takes it that the next byte may be from the middle of a frame."""


class Lines(Framing):
    """Lines that end in CR, LF or both. Blank ones are passed over."""

    def __init__(self) -> None:
        super().__init__()
        self._skipping = False

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._pending = _LINE_END.split(self._pending + data)
        if lines and self._skipping:
            del lines[0]
            self._skipping = False
        if len(self._pending) > LONGEST_FRAME:
            self.broken += not self._skipping
            self.join_midway()
        self.broken += sum(len(line) > LONGEST_FRAME for line in lines)
        return [line for line in lines if line.strip() and len(line) <= LONGEST_FRAME]

    def abandon(self) -> None:
        # The rest may yet come, and the tail of "23.5" is a fine number too. A prompt is harmless.
        if _PART_OF_A_NUMBER.search(self._pending):
            self.broken += not self._skipping
            self.join_midway()

    def join_midway(self) -> None:
        self._pending, self._skipping = b"", True


class Blocks(Framing):
    """A header, then a payload of a fixed size. The frames given are the payloads."""

    def __init__(self, header: bytes, size: int) -> None:
        super().__init__()
        self._header, self._size = header, len(header) + size

    def feed(self, data: bytes) -> list[bytes]:
        pending, header, frames = self._pending + data, self._header, []
        while (start := pending.find(header)) >= 0 and len(pending) >= start + self._size:
            end = start + self._size
            # A header inside a payload shows a cut frame. Short headers turn up in good data too.
            cut = pending.find(header, start + 1, end + len(header) - 1) if len(header) > 2 else -1
            self.broken += start > 0 or cut >= 0
            if cut < 0:
                frames.append(pending[start + len(header) : end])
            pending = pending[end if cut < 0 else cut :]
        self._pending = pending[-self._size - 1 :]
        return frames

    def abandon(self) -> None:
        self.broken += bool(self._pending)
        self.join_midway()

    def join_midway(self) -> None:
        self._pending = b""
