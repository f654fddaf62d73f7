"""A Modbus TCP server, with limits on what clients can take from it."""

from __future__ import annotations

import asyncio
import socket
import struct
import time
from collections.abc import Mapping
from typing import cast

from drivers.address import Address
from drivers.background import BackgroundLoop
from drivers.modbus.framing import ANY_UNIT, Message
from drivers.modbus.units import Registers, Session

_MAX_BACKLOG = 2048
"""Bytes of requests that a client may send at once: 170 reads, where the protocol foresees 16."""
_IDLE = 60.0
"""Seconds without a request after which a client's place may go to a newcomer."""


class TcpServer:
    """Serves units by their ids. The first also answers as the server itself."""

    def __init__(self, units: Mapping[int, Registers], address: Address, max_clients: int) -> None:
        units = dict.fromkeys(ANY_UNIT, next(iter(units.values()))) | dict(units)
        address = address.resolved()
        self._clients: set[_ClientHandler] = set()
        self._background = BackgroundLoop("modbus-tcp")
        listening = self._background.loop.create_server(
            lambda: _ClientHandler(Session(units), self._clients, max_clients), *address
        )
        try:
            self._server = self._background.run(listening)
        except OSError as error:
            self._background.close()
            raise address.cannot_listen(error) from None
        self.address = Address(address.host, self._server.sockets[0].getsockname()[1])

    def close(self) -> None:
        if not self._background.loop.is_closed():
            self._background.run(self._stop())
            self._background.close()

    async def _stop(self) -> None:
        # The only other tasks are connections being accepted, which would be left open.
        while len(asyncio.all_tasks()) > 1:
            await asyncio.sleep(0)
        self._server.close()
        for client in list(self._clients):
            client.drop()


class _ClientHandler(asyncio.Protocol):
    def __init__(self, session: Session, clients: set[_ClientHandler], max_clients: int) -> None:
        self._session, self._clients, self._max_clients = session, clients, max_clients
        self._unread = b""
        self.last_request = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._clients.add(self)
        if len(self._clients) > self._max_clients:
            idlest = min(self._clients, key=lambda client: client.last_request)
            (idlest if time.monotonic() - idlest.last_request >= _IDLE else self).drop()

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self)

    def data_received(self, data: bytes) -> None:
        data = self._unread + data
        while len(data) >= 6 and not self._transport.is_closing():
            number, protocol, size = struct.unpack(">HHH", data[:6])
            # After a bad header nothing tells where the next frame starts.
            if protocol or not 2 <= size <= 254 or len(data) > _MAX_BACKLOG:
                self.drop()
            elif len(data) < 6 + size:
                break
            else:
                request, data = Message(data[6], data[7 : 6 + size], number), data[6 + size :]
                self.last_request = time.monotonic()
                self._transport.write(self._session.answer(request).framed("tcp"))
        self._unread = data

    def pause_writing(self) -> None:
        """The client asks but does not read its replies, which would pile up without end."""
        self.drop()

    def drop(self) -> None:
        self._clients.discard(self)
        self._transport.abort()
