"""The three ways in which a Modbus message travels, and finding replies among other bytes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket

from drivers.modbus.points import READS, WRITES, Framing

EXCEPTION = 0x80
"""Set in the function code of an exception reply."""
ANY_UNIT = (0, 255)
"""A TCP server may be asked, or may answer, under these in place of its own id."""

_NO_DECODER: Any = None
_FRAMERS = {
    "tcp": FramerSocket(_NO_DECODER),
    "rtu": FramerRTU(_NO_DECODER),
    "ascii": FramerAscii(_NO_DECODER),
}
_TCP_HEADER = re.compile(rb"..\0\0\0[\x03-\xfe]", re.DOTALL)
_ASCII_LINE = re.compile(rb":((?:[0-9A-F]{2}){4,})\r?\n", re.IGNORECASE)


class Message(NamedTuple):
    unit_id: int
    pdu: bytes
    """The function code and its data."""
    number: int = 0
    """The transaction identifier, which only Modbus TCP has."""

    def framed(self, framing: Framing) -> bytes:
        return _FRAMERS[framing].encode(self.pdu, self.unit_id, self.number)


def rtu_message(frame: bytes) -> Message | None:
    """None unless these bytes are one whole frame, with the right CRC."""
    message = Message(frame[0], frame[1:-2]) if len(frame) >= 4 else None
    return message if message and message.framed("rtu") == frame else None


def split_replies(heard: bytes, framing: Framing) -> tuple[list[Message], bytes]:
    """The sound replies in some bytes, and what follows the last. Noise between is passed over."""
    found = list({"tcp": _tcp, "rtu": _rtu, "ascii": _ascii}[framing](heard))
    return [reply for reply, _ in found], heard[found[-1][1] if found else 0 :]


def _tcp(heard: bytes) -> Iterator[tuple[Message, int]]:
    end = 0
    while header := _TCP_HEADER.search(heard, end):
        start, end = header.end(), header.end() + header[0][5]
        if end > len(heard):
            return
        yield Message(heard[start], heard[start + 1 : end], int.from_bytes(header[0][:2])), end


def _rtu(heard: bytes) -> Iterator[tuple[Message, int]]:
    """By length and CRC, as the silence that should end a frame survives neither USB nor TCP."""
    start = 0
    while start + 5 <= len(heard):
        function, count = heard[start + 1 : start + 3]
        end = start + (5 + count if function in READS else 8 if function in WRITES else 5)
        is_whole = function & ~EXCEPTION in (*READS, *WRITES) and end <= len(heard)
        if is_whole and (reply := rtu_message(heard[start:end])):
            yield reply, end
            start = end
        else:
            start += 1


def _ascii(heard: bytes) -> Iterator[tuple[Message, int]]:
    for line in _ASCII_LINE.finditer(heard):
        data = bytes.fromhex(line[1].decode())
        if sum(data) % 256 == 0:  # The LRC makes it so.
            yield Message(data[0], data[1:-1]), line.end()
