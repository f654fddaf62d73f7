"""Which changes a subscriber hears of.

asyncua measures a deadband from the sample before, so a level that creeps is never reported. It
also has no deadband in percent, and fails on the empty value of a broken sensor.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemData, MonitoredItemService
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # Requests decode to this, not to ua's.

from drivers.opcua.folders import number_in

_ANY_CHANGE = DataChangeFilter(ua.DataChangeTrigger.StatusValue, ua.DeadbandType.None_)


class MonitoredItems(MonitoredItemService):
    """The items of one subscription. `span_of` gives the width of a node's range, if it has one."""

    def __init__(
        self, subscription: InternalSubscription, span_of: Callable[[ua.NodeId], float | None]
    ) -> None:
        super().__init__(subscription, subscription.monitored_item_srv.aspace)
        self._span_of = span_of

    @property
    def count(self) -> int:
        return len(self._monitored_items)

    def _make_monitored_item_common(
        self, params: ua.MonitoredItemCreateRequest
    ) -> tuple[ua.MonitoredItemCreateResult, MonitoredItemData]:
        result, item = super()._make_monitored_item_common(params)
        item.read_value_id = params.ItemToMonitor  # asyncua keeps it only since 2.1.
        return result, item

    async def datachange_callback(
        self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None
    ) -> None:
        if error:
            return await super().datachange_callback(handle, value, error)
        item = self._monitored_items[self._monitored_datachange[handle]]
        if item.mode != ua.MonitoringMode.Disabled and self._is_news(item, value):
            item.mvalue.current_dvalue = value
            notification = ua.MonitoredItemNotification(item.client_handle, value)
            await self.isub.enqueue_datachange_event(
                item.monitored_item_id, notification, item.queue_size
            )
        return None

    def _is_news(self, item: MonitoredItemData, new: ua.DataValue) -> bool:
        """Judged against the value last reported (OPC UA part 4, DataChangeFilter)."""
        reported, rule = item.mvalue.current_dvalue, _rule(item.filter)
        if reported is None or new.StatusCode != reported.StatusCode:
            return True
        if rule.Trigger == ua.DataChangeTrigger.Status:
            return False
        deadband = deadband_of(rule, self._span_of(item.read_value_id.NodeId))
        now, then = number_in(new.Value), number_in(reported.Value)
        if deadband and now is not None and then is not None:
            return abs(now - then) > deadband
        by_time = rule.Trigger == ua.DataChangeTrigger.StatusValueTimestamp
        is_newer = new.SourceTimestamp != reported.SourceTimestamp
        return bool(new.Value != reported.Value or (by_time and is_newer))


def deadband_of(requested: Any, span: float | None) -> float | None:
    """A filter's, in the node's own unit; None if it makes no sense for a node with this span."""
    rule = _rule(requested)
    size = float(rule.DeadbandValue)
    if rule.DeadbandType == ua.DeadbandType.None_:
        return 0.0
    if rule.DeadbandType == ua.DeadbandType.Absolute:
        return size if size >= 0 else None
    return span * size / 100 if span is not None and 0 <= size <= 100 else None


def _rule(requested: Any) -> DataChangeFilter:
    return requested if isinstance(requested, DataChangeFilter) else _ANY_CHANGE
