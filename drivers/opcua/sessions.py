"""What each OPC UA client may do.

asyncua checks a login and little else. It numbers session tokens in order, lets any session
take over any subscription, and accepts a login on the unencrypted channel that is meant for
discovery. The classes here close those gaps and add our roles.
"""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.user_managers import UserManager

from drivers.link import Sample
from drivers.opcua.access import Login, Role
from drivers.opcua.folders import Codes, Folder, own_id, span_of
from drivers.opcua.monitoring import MonitoredItems, deadband_of

MAX_SUBSCRIPTIONS = 16
MAX_MONITORED_ITEMS = 1000
"""Both are for each session, so that one client cannot use up the others' share."""
_MAX_QUEUED_VALUES = 100
_MIN_PUBLISHING_MS = 10.0
_FREE_TRIES, _LONGEST_WAIT, _FORGET_AFTER = 3, 2.0, 300.0


class Logins(UserManager):
    """Anyone gets the role `anonymous`, unless that is None. Nobody is ever asyncua's admin."""

    def __init__(self, logins: Sequence[Login], anonymous: Role | None) -> None:
        self._logins = {login.user: login for login in logins}
        self._anonymous = anonymous

    def get_user(
        self,
        iserver: InternalServer,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        """A user's `name` is our role."""
        if self._anonymous:
            return User(UserRole.User, self._anonymous)
        if not certificate:
            raise ServiceError(Codes.BadSecurityPolicyRejected)
        login = self._logins.get(username or "")
        if login and secrets.compare_digest(login.password.encode(), (password or "").encode()):
            return User(UserRole.User, login.role)
        return None


class FailedLogins:
    """Spaces out the logins from a host that keeps failing, however many connections it uses."""

    def __init__(self) -> None:
        self._failures: dict[str, tuple[int, float]] = {}

    def note(self, host: str) -> None:
        now = time.monotonic()
        self._failures = {h: f for h, f in self._failures.items() if now - f[1] < _FORGET_AFTER}
        self._failures[host] = self._failures.get(host, (0, now))[0] + 1, now

    def wait(self, host: str) -> float:
        """Seconds until the host may try again."""
        count, last = self._failures.get(host, (0, 0.0))
        if count < _FREE_TRIES:
            return 0.0
        return last + min(0.25 * 2 ** min(count - _FREE_TRIES, 8), _LONGEST_WAIT) - time.monotonic()


class Core(InternalServer):
    """Holds the folders, and hands each client a guarded session."""

    plant: Folder
    instructor: Folder | None = None

    def __init__(self, logins: Logins) -> None:
        super().__init__(logins)
        self.allow_remote_admin = False
        self.failed_logins = FailedLogins()
        self.max_monitored_item_queue_size = _MAX_QUEUED_VALUES

    def create_session(
        self, name: str, user: User | None = None, external: bool = False
    ) -> InternalSession:
        return _GuardedSession(self, name)

    def register_server(self, server: Any, conf: Any = None) -> None:
        raise ServiceError(Codes.BadServiceUnsupported)

    def folder_of(self, node_id: ua.NodeId) -> Folder | None:
        if node_id in self.plant.tags:
            return self.plant
        return self.instructor if self.instructor and node_id in self.instructor.tags else None

    def span_of(self, node_id: ua.NodeId) -> float | None:
        folder = self.folder_of(node_id)
        return span_of(folder.tags[node_id]) if folder else None


def _for_owner_only(service: str) -> Callable[..., Any]:
    """The service, refused if its request names a subscription of another session."""

    def guarded(session: _GuardedSession, request: Any, *rest: Any) -> Any:
        ids = request if isinstance(request, list) else getattr(request, "SubscriptionIds", None)
        session.require_own(*([request.SubscriptionId] if ids is None else ids))
        return getattr(InternalSession, service)(session, request, *rest)

    return guarded


class _GuardedSession(InternalSession):
    iserver: Core
    is_logged_in = False
    refusals = 0

    def __init__(self, core: Core, name: str) -> None:
        super().__init__(core, core.aspace, core.subscription_service, name, User())
        self.external = True
        self.auth_token = ua.ByteStringNodeId(secrets.token_bytes(32))
        core.register_external_session(self)

    def activate_session(self, *request: Any) -> ua.ActivateSessionResult:
        try:
            result = super().activate_session(*request)
        except ServiceError:
            self.refusals += 1
            raise
        self.is_logged_in = True
        return result

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        if not params.NodesToRead:
            raise ServiceError(Codes.BadNothingToDo)
        samples: dict[Folder, Sample] = {}
        values = []
        for item in params.NodesToRead:
            folder = self.iserver.folder_of(item.NodeId)
            if folder is None or item.AttributeId != ua.AttributeIds.Value:
                values.append(self.aspace.read_attribute_value(item.NodeId, item.AttributeId))
            elif self._is_hidden(folder):
                values.append(ua.DataValue(StatusCode=ua.StatusCode(Codes.BadUserAccessDenied)))
            else:
                if folder not in samples:  # One sample for the whole request, so it cannot tear.
                    samples[folder] = folder.link.read()
                values.append(folder.value(item.NodeId, samples[folder], params.TimestampsToReturn))
        return values

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        if not params.NodesToWrite:
            raise ServiceError(Codes.BadNothingToDo)
        return [ua.StatusCode(self._write(item)) for item in params.NodesToWrite]

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        results = []
        for request in params:
            role = self.user.name
            if role == "instructor" or (role == "operator" and request.MethodId == own_id("reset")):
                results += await super().call([request])
            else:
                results.append(ua.CallMethodResult(ua.StatusCode(Codes.BadUserAccessDenied)))
        return results

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        if len(self._monitored()) >= MAX_SUBSCRIPTIONS:
            raise ServiceError(Codes.BadTooManySubscriptions)
        if not params.RequestedPublishingInterval >= _MIN_PUBLISHING_MS:
            params.RequestedPublishingInterval = _MIN_PUBLISHING_MS
        result = await super().create_subscription(params, callback, request_callback)
        subscription = self.subscription_service.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = MonitoredItems(subscription, self.iserver.span_of)
        return result

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        self.require_own(params.SubscriptionId)
        monitored, results = self._monitored(), []
        for item in params.ItemsToCreate:
            node_id, rule = item.ItemToMonitor.NodeId, item.RequestedParameters.Filter
            folder = self.iserver.folder_of(node_id)
            if self._is_hidden(folder):
                results.append(_refused_item(Codes.BadUserAccessDenied))
            elif sum(items.count for items in monitored) >= MAX_MONITORED_ITEMS:
                results.append(_refused_item(Codes.BadTooManyMonitoredItems))
            elif deadband_of(rule, self.iserver.span_of(node_id)) is None:
                results.append(_refused_item(Codes.BadDeadbandFilterInvalid))
            else:
                if folder:
                    folder.subscribed_to = True
                    await folder.refresh()
                params.ItemsToCreate = [item]
                results += await super().create_monitored_items(params)
        return results

    modify_monitored_items = _for_owner_only("modify_monitored_items")
    delete_monitored_items = _for_owner_only("delete_monitored_items")
    set_monitoring_mode = _for_owner_only("set_monitoring_mode")
    set_publishing_mode = _for_owner_only("set_publishing_mode")
    delete_subscriptions = _for_owner_only("delete_subscriptions")
    republish = _for_owner_only("republish")
    transfer_subscriptions = _for_owner_only("transfer_subscriptions")

    def _write(self, item: ua.WriteValue) -> int:
        folder = self.iserver.folder_of(item.NodeId)
        if folder is None:
            return Codes.BadNotWritable if item.NodeId in self.aspace else Codes.BadNodeIdUnknown
        if self.user.name == "observer" or self._is_hidden(folder):
            return Codes.BadUserAccessDenied
        return folder.write(item)

    def _is_hidden(self, folder: Folder | None) -> bool:
        is_instructors = folder is not None and folder is self.iserver.instructor
        return is_instructors and self.user.name != "instructor"

    def _monitored(self) -> list[MonitoredItems]:
        """The items of each of this session's subscriptions."""
        everyones = self.subscription_service.subscriptions.values()
        return [each.monitored_item_srv for each in everyones if each.session_id == self.session_id]

    def require_own(self, *subscription_ids: int) -> None:
        for subscription_id in subscription_ids:
            subscription = self.subscription_service.subscriptions.get(subscription_id)
            if subscription and subscription.session_id != self.session_id:
                raise ServiceError(Codes.BadSubscriptionIdInvalid)


def _refused_item(code: int) -> ua.MonitoredItemCreateResult:
    return ua.MonitoredItemCreateResult(ua.StatusCode(code))
