"""One OPC UA session behind blocking calls, each under a deadline."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties

from drivers.background import BackgroundLoop
from drivers.errors import InputError, LinkError
from drivers.opcua.access import Target, address_in
from drivers.opcua.certificates import (
    application_uri,
    changed_certificate,
    load_identity,
    read_certificate,
)
from drivers.opcua.folders import Codes, number_in
from drivers.opcua.layouts import LayoutFinder
from drivers.opcua.structures import Layout, decode

T = TypeVar("T")

_KEEP_ALIVE = 15.0
_HANDSHAKE_STEPS = 4
"""Connecting may take this many time-outs."""
_LOGIN_REFUSED = (
    Codes.BadUserAccessDenied,
    Codes.BadIdentityTokenRejected,
    Codes.BadIdentityTokenInvalid,
)
_NOT_TRUSTED = (Codes.BadCertificateUntrusted, Codes.BadSecurityChecksFailed)
_TOO_MUCH = (
    Codes.BadTooManyOperations,
    Codes.BadRequestTooLarge,
    Codes.BadResponseTooLarge,
    Codes.BadEncodingLimitsExceeded,
)
_BUSY = (
    Codes.BadServerTooBusy,
    Codes.BadTcpServerTooBusy,
    Codes.BadResourceUnavailable,
    Codes.BadOutOfMemory,
)
_MISHAPS = (Codes.BadTimeout, Codes.BadInternalError, Codes.BadUnexpectedError)
"""These may pass as well, but leave it open whether a write was carried out."""
_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}
_PAUSE = 0.03
"""Seconds before a busy server is asked again, and by which a reply may be later than usual."""
_LONG_TASK = 30
"""Browsing a folder, or loading a server's types, may take this many time-outs."""

_log = logging.getLogger(__name__)


class Unanswered(LinkError):
    """No reply came within the scan's time, but the session may well be sound."""


class _CheckingClient(Client):
    """Shows the server's certificate to `check` before any password is sent."""

    check: Callable[[bytes], None]

    async def create_session(self) -> ua.CreateSessionResult:
        result = await super().create_session()
        self.check(self.security_policy.peer_certificate or b"")
        return result


class Connection:
    """Closes for good after `timeout` seconds of silence, as a reused asyncua client may hang."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._address = address_in(target.url)
        url = urlsplit(target.url)._replace(netloc=str(self._address)).geturl()
        self.client = _CheckingClient(url, target.timeout, watchdog_intervall=_KEEP_ALIVE)
        self.client.check = self._check_certificate
        self.client.name = self.client.description = "hilbench"
        self.client.application_uri = application_uri("client")
        self.client.session_timeout = int(4000 * _KEEP_ALIVE)
        self._most_nodes = dict.fromkeys(_LIMITS, 2**32)
        self._round_trips = dict.fromkeys(_LIMITS, math.inf)
        self._silent_since = dict.fromkeys(_LIMITS, math.inf)
        self._namespaces: list[str] = []
        self._finder = LayoutFinder(self.client)
        self._layouts: dict[ua.NodeId, Layout | None] = {}
        self._background = BackgroundLoop("opcua-client")
        try:
            self._background.run(self._open(), _HANDSHAKE_STEPS * target.timeout)
        except BaseException as error:
            self._abandon()
            if isinstance(error, InputError | LinkError) or not isinstance(error, Exception):
                raise
            raise self._explain(error) from None

    def run(self, request: Coroutine[Any, Any, T], *, long: bool = False) -> T:
        if self._background.loop.is_closed():
            request.close()
            raise LinkError(f"the OPC UA link to {self._target.url} is closed")
        try:
            return self._background.run(request, self._target.timeout * (_LONG_TASK if long else 1))
        except Unanswered:
            raise
        except Exception as error:  # A lost session surfaces as almost any type.
            self._abandon()
            cause = f"no answer in {self._target.timeout:g} s" if _timed_out(error) else error
            raise LinkError(f"the OPC UA link to {self._target.url} is lost: {cause}") from None

    def read(
        self,
        wanted: list[ua.ReadValueId],
        stamps: ua.TimestampsToReturn = ua.TimestampsToReturn.Neither,
        until: float = math.inf,
    ) -> list[ua.DataValue]:
        """Raises `Unanswered` at `until`, or later if the server always takes longer."""
        attempt = self._in_time("read", lambda: self._read(wanted, stamps), until)
        found = self.run(attempt, long=True)
        for item, data in zip(wanted, found, strict=True):
            if data.Value and data.Value.VariantType == ua.VariantType.ExtensionObject:
                data.Value.Value = self._decoded(data.Value.Value, item.NodeId)
        return found

    def write(self, items: list[ua.WriteValue], until: float = math.inf) -> list[ua.StatusCode]:
        """Sent again only if the server has turned the whole request down."""
        attempt = partial(self._in_parts, "write", ua.WriteParameters, items)
        return self.run(self._in_time("write", attempt, until), long=True)

    def node_id(self, text: str) -> ua.NodeId:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            self._namespaces = self._namespaces or self.run(self.client.get_namespace_array())
            if uri not in self._namespaces:
                raise LinkError(
                    f"wrong identity: {self._target.url} has no namespace {uri}, "
                    f"only {', '.join(self._namespaces)}"
                )
            text = f"ns={self._namespaces.index(uri)};{rest}"
        try:
            return ua.NodeId.from_string(text)
        except (ua.UaError, ValueError):
            raise InputError(f"'{text}' is not a node id, like ns=3;s=Level") from None

    def close(self) -> None:
        with suppress(LinkError):
            self.run(self.client.disconnect())
        self._abandon()

    def _abandon(self) -> None:
        if not self._background.loop.is_closed():
            self._background.loop.call_soon_threadsafe(self.client.disconnect_socket)
            self._background.close()

    def _decoded(self, value: Any, variable: ua.NodeId) -> Any:
        """A structure that the server does not describe stays an `ExtensionObject`."""
        if isinstance(value, list):
            return [self._decoded(item, variable) for item in value]
        if not isinstance(value, ua.ExtensionObject):
            return value
        if (encoding := value.TypeId) not in self._layouts:
            self._layouts[encoding] = self.run(self._finder.find(encoding, variable), long=True)
        layout = self._layouts[encoding]
        return decode(value, layout) if layout else value

    async def _open(self) -> None:
        target = self._target
        if target.login:
            self.client.set_user(target.login.user)
            self.client.set_password(target.login.password)
        if target.policy != "none":
            await self._secure()
        await self.client.connect()
        wanted = [ua.ReadValueId(ua.NodeId(i), ua.AttributeIds.Value) for i in _LIMITS.values()]
        with suppress(ua.UaStatusCodeError):
            limits = await self._read(wanted, ua.TimestampsToReturn.Neither)
            for service, limit in zip(_LIMITS, limits, strict=True):
                if (most := int(number_in(limit.Value) or 0)) > 0:
                    self._most_nodes[service] = min(most, self._most_nodes[service])

    async def _in_time(self, service: str, attempt: Callable[[], Awaitable[T]], until: float) -> T:
        """A read whose reply is overdue is sent once more. Each reply carries its own number."""

        async def timed() -> T:
            sent_at, result = time.monotonic(), await attempt()
            self._round_trips[service] = time.monotonic() - sent_at
            self._silent_since[service] = math.inf
            return result

        def start() -> asyncio.Task[T]:
            task = asyncio.create_task(timed())
            task.add_done_callback(lambda task: task.cancelled() or task.exception())
            return task

        started, overdue = time.monotonic(), 2 * self._round_trips[service] + _PAUSE
        silence = started - self._silent_since[service]
        allowed = max(until - started, 2 * overdue)
        tries = [start()]
        done, _ = await asyncio.wait(tries, timeout=_finite(max(overdue, allowed / 3)))
        if not done:
            tries += [start()] if service == "read" else []
            left = _finite(started + allowed - time.monotonic())
            done, _ = await asyncio.wait(tries, timeout=left, return_when="FIRST_COMPLETED")
        if done:
            return done.pop().result()
        if silence >= self._target.timeout:
            raise TimeoutError
        self._silent_since[service] = min(self._silent_since[service], started)
        # A late read still shows how slow the server is. A write must not overtake the next one.
        if service == "write":
            tries[0].cancel()
            self._round_trips[service] *= 1.5
        raise Unanswered(f"{self._target.url} gave no answer within the scan")

    async def _read(
        self, wanted: list[ua.ReadValueId], stamps: ua.TimestampsToReturn
    ) -> list[ua.DataValue]:
        def parameters(part: list[ua.ReadValueId]) -> ua.ReadParameters:
            return ua.ReadParameters(TimestampsToReturn=stamps, NodesToRead=part)

        return await self._in_parts("read", parameters, wanted)

    async def _in_parts(
        self, service: str, parameters: Callable[[list[Any]], Any], items: list[Any]
    ) -> list[Any]:
        """Within the server's limit: the one that it states, or else the one that it shows."""
        request, results = getattr(self.client.uaclient, service), list[Any]()
        give_up_at = time.monotonic() + self._target.timeout
        while part := items[len(results) :][: self._most_nodes[service]]:
            try:
                answered = _carried_out(await request(parameters(part)) or [])
            except ua.UaStatusCodeError as error:
                if error.code in _TOO_MUCH and len(part) > 1:
                    self._most_nodes[service] = (len(part) + 1) // 2
                    continue
                may_repeat = error.code in _BUSY or (service == "read" and error.code in _MISHAPS)
                if not may_repeat or time.monotonic() > give_up_at:
                    raise
                await asyncio.sleep(_PAUSE)
                continue
            if not 0 < len(answered) <= len(part):
                raise ValueError(f"it sent {len(answered)} results for {len(part)} nodes")
            results += answered  # Some servers cut a request short in place of refusing it.
        return results

    def _check_certificate(self, shown: bytes) -> None:
        target = self._target
        if target.server_certificate or (target.policy == "none" and not target.login):
            return
        change = changed_certificate(target.certificates, self._address, shown)
        if change and target.login:
            raise LinkError(f"wrong identity: no password is sent to {target.url}, as {change}")
        if change:
            _log.warning("%s: %s", target.url, change)

    async def _secure(self) -> None:
        target = self._target
        endpoints = await self.client.connect_and_get_server_endpoints()
        policy = getattr(security_policies, f"SecurityPolicy{target.policy}")
        mode = ua.MessageSecurityMode.SignAndEncrypt
        shown = Client.find_endpoint(endpoints, mode, policy.URI).ServerCertificate or b""
        trusted = target.server_certificate
        if isinstance(trusted, Path):
            trusted = read_certificate(trusted)
        if trusted and not shown.startswith(trusted):  # A chain starts with the server's own.
            raise LinkError(f"wrong identity: {target.url} shows a certificate that is not trusted")
        identity = load_identity(target.certificates, "client")
        await self.client.set_security(
            policy,
            CertProperties(identity.certificate, "der"),
            CertProperties(identity.key, "pem"),
            server_certificate=CertProperties(trusted, "der") if trusted else None,
        )

    def _explain(self, error: Exception) -> LinkError:
        target, code = self._target, getattr(error, "code", None)
        if code in _LOGIN_REFUSED and target.login:
            cause = f"refuses the login of '{target.login.user}'; check the user and the password"
        elif code in _LOGIN_REFUSED:
            cause = "needs a login; give `user` and `password_env`"
        elif code in (Codes.BadTooManySessions, Codes.BadMaxConnectionsReached):
            cause = "has no session to spare; close another client, or wait a minute"
        elif code in _NOT_TRUSTED:
            cause = f"does not trust us; add {target.certificates / 'client.der'} to its trust list"
        elif code == Codes.BadSecurityPolicyRejected or "No matching endpoints" in str(error):
            cause = f'does not offer security = "{target.policy}"; choose a policy that it has'
            if target.policy == "none":
                cause = "needs encryption; give the bench a user with a `password_env`"
        elif _timed_out(error):
            cause = "gives no answer; check the address, and that this port speaks OPC UA"
        elif isinstance(error, OSError) and error.errno:
            return self._address.cannot_reach(error)
        else:
            cause = f"turned the connection down ({error}); it may be full, or not speak OPC UA"
        return LinkError(f"{target.url} {cause}")


def _carried_out(results: list[T]) -> list[T]:
    """Some servers show their limit in the nodes' own statuses, of all nodes or of the excess."""
    for count, result in enumerate(results):
        status = result.StatusCode if isinstance(result, ua.DataValue) else result
        if getattr(status, "value", None) == Codes.BadTooManyOperations:
            if not count:
                raise ua.UaStatusCodeError(Codes.BadTooManyOperations)
            return results[:count]
    return results


def _finite(seconds: float) -> float | None:
    """None waits until asyncua's own time-out ends the request."""
    return max(seconds, 0.0) if seconds < math.inf else None


def _timed_out(error: BaseException) -> bool:
    return isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError)
