"""Modbus RTU on a serial line that other devices may share."""

from __future__ import annotations

import logging
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from drivers.modbus.framing import EXCEPTION, Message, rtu_message
from drivers.modbus.transports import SerialTransport, frame_gap
from drivers.modbus.units import Registers, Session, request_size
from drivers.serial_port import PORT_ERRORS, Pty, SerialLine

log = logging.getLogger(__name__)

_BROADCAST = 0
_MAX_FRAME = 256
_QUIET = 0.05
"""Seconds that surely end a frame. USB adapters put gaps of 16 ms into the middle of one."""


class RtuServer:
    """Serves units on a port, or on a new pty if `line` is None. Broadcasts go to the first."""

    def __init__(self, units: Mapping[int, Registers], line: SerialLine | None) -> None:
        self._units = {_BROADCAST: next(iter(units.values())), **units}
        self._session = Session(self._units)
        self._may_echo = line is not None
        self._gap = frame_gap(line) if line else 0.0
        self._open = partial(SerialTransport, line, _QUIET, tick=_QUIET) if line else Pty
        self._port = self._open()
        self.path = self._port.path
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="modbus-rtu", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._port.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            try:
                self._answer_requests()
            except PORT_ERRORS as error:
                log.warning("Modbus RTU lost %s (%s) and waits for it to return", self.path, error)
                self._reopen()

    def _reopen(self) -> None:
        self._port.close()
        while not self._closing.wait(_QUIET):
            with suppress(*PORT_ERRORS):
                self._port = self._open()
                return

    def _answer_requests(self) -> None:
        heard = sent = b""
        while not self._closing.is_set():
            news = self._port.read(_QUIET)
            heard = (heard + news)[-2 * _MAX_FRAME :]
            # A reply to function 5 or 6 looks like a request, so its echo must not be obeyed.
            if sent and sent in heard and (self._may_echo or sent[1] not in (5, 6)):
                heard, sent, self._may_echo = heard.partition(sent)[2], b"", True
            request = self._request_ending(heard) if news else self._ours(heard)
            if request or not news:
                self._may_echo &= not sent
                heard, sent = b"", self._answer(request) if request else b""

    def _request_ending(self, heard: bytes) -> Message | None:
        """The request that `heard` ends with, if any, told by its length without waiting."""
        for start in range(len(heard) - 7):
            frame = heard[start:]
            if request_size(frame[1:]) == len(frame) - 3 and (request := self._ours(frame)):
                return request
        return None

    def _ours(self, frame: bytes) -> Message | None:
        message = rtu_message(frame)
        is_ours = message and message.unit_id in self._units and message.pdu[0] < EXCEPTION
        return message if is_ours else None

    def _answer(self, request: Message) -> bytes:
        """Returns what was sent."""
        reply = self._session.answer(request).framed("rtu")
        if request.unit_id == _BROADCAST:
            return b""
        self._closing.wait(self._gap)
        self._port.write(reply)
        return reply
