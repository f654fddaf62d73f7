"""A TCP connection or a serial port. Each raises one of `PORT_ERRORS` once it is lost."""

from __future__ import annotations

import socket
import time

from drivers.address import Address
from drivers.serial_port import SerialLine


def frame_gap(line: SerialLine) -> float:
    """The silence between RTU frames: 3.5 characters of 11 bits, and 1.75 ms at the least."""
    return max(3.5 * 11 / line.baud, 0.00175)


class TcpTransport:
    byte_time = 0.0
    lost = "the server stopped, is full or does not speak Modbus"

    def __init__(self, address: Address, timeout: float) -> None:
        self._timeout = timeout
        try:
            self._connect(address, timeout)
        except (OSError, UnicodeError) as error:
            raise address.cannot_reach(error) from None

    def write(self, frame: bytes) -> None:
        self._socket.sendall(frame)

    def read(self, wait: float) -> bytes:
        self._socket.settimeout(wait)
        try:
            if data := self._socket.recv(4096):
                return data
        except (TimeoutError, BlockingIOError):
            return b""
        finally:
            self._socket.settimeout(self._timeout)
        raise ConnectionResetError

    def reopen(self, wait: float) -> None:
        self.close()
        self._connect(self._peer, wait)

    def close(self) -> None:
        self._socket.close()

    def _connect(self, address: Address, wait: float) -> None:
        self._socket = socket.create_connection(address, wait)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peer = Address(*self._socket.getpeername()[:2])  # A name could be slow to look up.


class SerialTransport:
    """A read waits one `tick` at most, as pyserial reprograms the port for each new time-out."""

    lost = "check the cable"

    def __init__(self, line: SerialLine, timeout: float, tick: float = 0.005) -> None:
        self.path, self.byte_time, self._tick = line.port, 11 / line.baud, tick
        self._port = line.open(tick, write_timeout=timeout)

    def write(self, frame: bytes) -> None:
        self._port.write(frame)

    def read(self, wait: float) -> bytes:
        if not self._port.is_open:  # pyserial's in_waiting would raise TypeError
            raise ConnectionResetError
        if 0 < wait < self._tick:
            time.sleep(wait)
        first = self._port.read(int(wait >= self._tick))
        return bytes(first + self._port.read(self._port.in_waiting))

    def reopen(self, wait: float) -> None:
        """A port that has failed is gone for longer than a scan."""
        raise ConnectionResetError

    def close(self) -> None:
        self._port.close()
