"""asyncua's server, showing links as folders of variables."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asyncua import Server, ua
from asyncua.common.connection import TransportLimits
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol

from drivers.address import Address
from drivers.background import BackgroundLoop
from drivers.link import Link
from drivers.opcua import heap
from drivers.opcua.access import Login
from drivers.opcua.certificates import Identity, application_uri
from drivers.opcua.folders import Folder, add_object
from drivers.opcua.methods import add_fault_methods, add_reset_method
from drivers.opcua.sessions import MAX_SUBSCRIPTIONS, Core, Logins

_MAX_CHUNK = 65535
_MAX_CHUNKS = 4
_MAX_UNSENT = 2**20
"""Bytes of replies that may wait for a client that does not read them."""


@dataclass(frozen=True)
class Security:
    """Basic256Sha256 with signing and encryption, and a login for everyone."""

    identity: Identity
    logins: Sequence[Login]


class OpcUaServer(Server):
    """Without `security`, anyone may do whatever the links allow."""

    def __init__(
        self,
        operator: Link,
        instructor: Link | None,
        address: Address,
        security: Security | None,
        max_clients: int,
    ) -> None:
        address = address.resolved()
        self._core = Core(Logins(security.logins, None) if security else Logins((), "instructor"))
        self._core.max_connections = max_clients
        self._core.max_subscriptions = MAX_SUBSCRIPTIONS * max_clients
        super().__init__(self._core)
        self.name = self.manufacturer_name = "hilbench"
        self.product_uri = "urn:hilbench"
        self.application_type = ua.ApplicationType.Server
        self.limits = TransportLimits(_MAX_CHUNK, _MAX_CHUNK, _MAX_CHUNKS, _MAX_CHUNK * _MAX_CHUNKS)
        self._refresh_due = False
        self._background = BackgroundLoop("opcua")
        try:
            self._background.run(self._add_folders(operator, instructor))
            self.address = self._background.run(self._listen(address, security))
        except BaseException as error:
            self._discard()
            raise address.cannot_listen(error) if isinstance(error, OSError) else error from None
        self._folders = [folder for folder in (self._core.plant, self._core.instructor) if folder]

    def publish(self) -> None:
        """Call after each scan, from any thread. Without subscribers it only notes the time."""
        for folder in self._folders:
            folder.scanned_at = time.time()
        if self._core.subscription_service.subscriptions and not self._refresh_due:
            self._refresh_due = True
            with suppress(RuntimeError):  # The server has just been closed.
                self._background.loop.call_soon_threadsafe(self._refresh_soon)

    def close(self) -> None:
        if not self._background.loop.is_closed():
            self._background.run(self.stop())
            self._discard()

    def _discard(self) -> None:
        self._background.close()
        self._core.aspace.clear()  # Frees it now, even if another server keeps the heap frozen.
        heap.release(self)

    def _refresh_soon(self) -> None:
        self._refresh_due = False
        self._refreshing = [
            asyncio.create_task(f.refresh()) for f in self._folders if f.subscribed_to
        ]

    async def _add_folders(self, operator: Link, instructor: Link | None) -> None:
        core = self._core
        with heap.frozen_for(self):
            await self.init()
        await self.set_application_uri(application_uri("server"))
        await self.register_namespace("urn:hilbench:tags")
        core.plant = Folder(self, operator)
        await core.plant.create("Plant")
        if "reset" in operator.tags:
            await add_reset_method(await add_object(self, "Interlocks"), core.plant)
        if instructor:
            core.instructor = Folder(self, instructor)
            await add_fault_methods(await core.instructor.create("Instructor"), core.instructor)

    async def _listen(self, address: Address, security: Security | None) -> Address:
        """As `start`, but with our connections, and with the port known before it is announced."""
        if security:
            await self.load_certificate(security.identity.certificate, "der")
            await self.load_private_key(security.identity.key, format="pem")
            self.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
            self.set_identity_tokens([ua.UserNameIdentityToken])
        else:
            self.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            self.set_identity_tokens([ua.AnonymousIdentityToken])
        self.bserver = _OpcUaListener(self.iserver, *address, self.limits)
        self.bserver.set_policies(self._policies)
        await self.bserver.start()
        address = Address(address.host, self.bserver.port)
        self.set_endpoint(f"opc.tcp://{address}")
        await self._setup_server_nodes()
        await self.iserver.start()
        return address

    async def stop(self) -> None:
        if clock := self.iserver.time_task:
            clock.cancel()  # asyncua would sit out the rest of its second.
            self.iserver.time_task = None
        for transport in list(self.iserver.asyncio_transports):
            transport.abort()
        await super().stop()


class _OpcUaListener(BinaryServer):
    def _make_protocol(self) -> OPCUAProtocol:
        return _BoundedProtocol(
            self.iserver, self._policies, self.clients, self.closing_tasks, self.limits
        )


class _BoundedProtocol(OPCUAProtocol):
    """asyncua buffers without limit for a client that sends nonsense or stops reading."""

    def connection_made(self, transport: Any) -> None:
        transport.set_write_buffer_limits(_MAX_UNSENT)
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        announced = int.from_bytes(self._buffer[4:8], "little")
        if max(announced, len(self._buffer)) > _MAX_CHUNK:
            self._drop()

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        await asyncio.sleep(0)  # One client's backlog must not keep the others waiting.
        failed, host = self.iserver.failed_logins, self.peer_name[0]
        # What a message asks is known only once it is decrypted, so any may be a login.
        while not self._is_trusted() and (wait := failed.wait(host)) > 0:
            await asyncio.sleep(wait)
        refusals = self._refusals()
        try:
            return await super()._process_one_msg(header, buf)
        except Exception:
            self._drop()
            return False
        finally:
            if self._refusals() > refusals:
                failed.note(host)

    def _refusals(self) -> int:
        return self.processor.session.refusals if self.processor.session else 0

    def _is_trusted(self) -> bool:
        session = self.processor.session
        return bool(session and session.is_logged_in and not session.refusals)

    def pause_writing(self) -> None:
        self._drop()

    def _drop(self) -> None:
        if self.transport:
            self.transport.abort()
