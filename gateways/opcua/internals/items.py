"""The monitored items of a subscription."""

# asyncua types its numbers and strings as subclasses, which it does not use itself.
# mypy: disable-error-code="arg-type"

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from gateways.opcua import limits
from gateways.opcua.events import EventChoice
from gateways.opcua.internals.event_item import EventItem
from gateways.opcua.internals.space import absence
from gateways.opcua.live import LiveTag
from gateways.opcua.sampling import Backlog, Sampler, Settings, revise_item
from gateways.opcua.site import Site
from gateways.opcua.values import status

_LIBRARY_LOG = logging.getLogger(MonitoredItemService.__module__)


@dataclass
class _Item:
    target: ua.ReadValueId
    sampler: Sampler
    unwatch: Callable[[], object]


class Items(MonitoredItemService):
    """One subscription's data items, each with a `Sampler`, and its event items.

    The library's data items ignore the sampling interval and a percent deadband, measure an
    absolute one from the previous sample, and copy each value deeply.
    """

    def __init__(
        self,
        subscription: Any,
        site: Site,
        backlog: Backlog,
        read: Callable[[ua.ReadValueId], ua.DataValue],
    ) -> None:
        super().__init__(subscription, subscription.monitored_item_srv.aspace)
        # The library makes a logger for each subscription, and loggers are never freed.
        _LIBRARY_LOG.manager.loggerDict.pop(self.logger.name, None)
        self._site, self._tags, self._read = site, site.tags, read
        self._backlog = backlog
        self._items: dict[int, _Item] = {}
        self._event_items: dict[int, EventItem] = {}

    @property
    def count(self) -> int:
        return len(self._items) + len(self._event_items)

    def node_ids(self) -> Iterator[ua.NodeId]:
        return (item.target.NodeId for item in self._items.values())

    def refresh_conditions(self, item_id: int | None) -> int:
        """Send the retained alarms again to one event item, or to all. Returns the status."""
        if item_id is not None and item_id not in self._event_items:
            return StatusCodes.BadMonitoredItemIdInvalid
        for each, item in self._event_items.items():
            if item_id in (None, each):
                item.refresh()
        return StatusCodes.Good

    async def _create_data_change_monitored_item(self, params: Any) -> ua.MonitoredItemCreateResult:
        target = params.ItemToMonitor
        if code := absence(self.aspace, target):
            return ua.MonitoredItemCreateResult(status(code))
        try:
            settings = self._revise(target, params.RequestedParameters)
        except ServiceError as error:
            return ua.MonitoredItemCreateResult(status(error.code))
        self._monitored_item_counter += 1
        item_id = self._monitored_item_counter
        tag = self._tag_shown_by(target)
        read = tag.value if tag and not target.IndexRange else partial(self._read, target)
        sampler = Sampler(read, settings, partial(self._offer, item_id), self._backlog)
        self._items[item_id] = _Item(target, sampler, self._watch(target, sampler, settings))
        sampler.set_mode(params.MonitoringMode)
        return ua.MonitoredItemCreateResult(
            ua.StatusCode(), item_id, settings.interval_ms, settings.queue_size
        )

    def _create_events_monitored_item(self, params: Any) -> ua.MonitoredItemCreateResult:
        target, asked = params.ItemToMonitor, params.RequestedParameters
        try:
            choice = EventChoice(asked.Filter)
        except ServiceError as error:
            return ua.MonitoredItemCreateResult(status(error.code))
        if (sources := self._site.alarms_sent_by(target.NodeId)) is None:
            code = absence(self.aspace, target) or StatusCodes.BadNotReadable
            return ua.MonitoredItemCreateResult(status(code))
        self._monitored_item_counter += 1
        item_id = self._monitored_item_counter
        item = EventItem(self.isub, item_id, sources, asked.ClientHandle, choice)
        self._event_items[item_id] = item
        item.set_mode(params.MonitoringMode)
        return ua.MonitoredItemCreateResult(ua.StatusCode(), item_id, 0.0, limits.MAX_QUEUE_SIZE)

    def _modify_event_item(self, item: EventItem, asked: Any) -> ua.MonitoredItemModifyResult:
        try:
            item.choice, item.client_handle = EventChoice(asked.Filter), asked.ClientHandle
        except ServiceError as error:
            return ua.MonitoredItemModifyResult(status(error.code))
        return ua.MonitoredItemModifyResult(ua.StatusCode(), 0.0, limits.MAX_QUEUE_SIZE)

    def _modify_monitored_item(self, params: Any) -> ua.MonitoredItemModifyResult:
        if event_item := self._event_items.get(params.MonitoredItemId):
            return self._modify_event_item(event_item, params.RequestedParameters)
        if not (item := self._items.get(params.MonitoredItemId)):
            return ua.MonitoredItemModifyResult(status(StatusCodes.BadMonitoredItemIdInvalid))
        try:
            settings = self._revise(item.target, params.RequestedParameters)
        except ServiceError as error:
            return ua.MonitoredItemModifyResult(status(error.code))
        item.unwatch()
        item.unwatch = self._watch(item.target, item.sampler, settings)
        item.sampler.change(settings)
        return ua.MonitoredItemModifyResult(
            ua.StatusCode(), settings.interval_ms, settings.queue_size
        )

    async def _set_monitoring_mode(self, mode: ua.MonitoringMode, mid: int) -> ua.StatusCode:
        if mid in self._event_items:
            self._event_items[mid].set_mode(mode)
            return ua.StatusCode()
        if mid not in self._items:
            return status(StatusCodes.BadMonitoredItemIdInvalid)
        self.isub._triggered_datachanges.pop(mid, None)
        self._items[mid].sampler.set_mode(mode)
        return ua.StatusCode()

    def _delete_monitored_items(self, mid: int) -> ua.StatusCode:
        if event_item := self._event_items.pop(mid, None):
            event_item.set_mode(ua.MonitoringMode.Disabled)
            return ua.StatusCode()
        if not (item := self._items.pop(mid, None)):
            return status(StatusCodes.BadMonitoredItemIdInvalid)
        item.unwatch()
        item.sampler.set_mode(ua.MonitoringMode.Disabled)
        self.isub._triggered_datachanges.pop(mid, None)
        return ua.StatusCode()

    def delete_all_monitored_items(self) -> None:
        self.delete_monitored_items([*self._items, *self._event_items])

    def _offer(self, item_id: int) -> None:
        # The subscription iterates over this when it next publishes, and only then is it drained.
        waiting: dict[int, Any] = self.isub._triggered_datachanges
        waiting[item_id] = self._items[item_id].sampler.drain()

    def _tag_shown_by(self, target: ua.ReadValueId) -> LiveTag | None:
        return self._tags.get(target.NodeId) if target.AttributeId == AttributeIds.Value else None

    def _revise(self, target: ua.ReadValueId, asked: ua.MonitoringParameters) -> Settings:
        live = self._tag_shown_by(target)
        return revise_item(asked, live and live.tag, self.isub.data.RevisedPublishingInterval)

    def _watch(
        self, target: ua.ReadValueId, sampler: Sampler, settings: Settings
    ) -> Callable[[], object]:
        if tag := self._tags.get(target.NodeId):
            # A timestamp, or an access level, can change while the tag's value does not.
            timed = settings.trigger == ua.DataChangeTrigger.StatusValueTimestamp
            follows_value = target.AttributeId == AttributeIds.Value and not timed
            return tag.unit.watch(sampler.poke, tag.position if follows_value else None)
        if alarms := self._site.alarms_above(target.NodeId):
            alarms.watchers.add(sampler.poke)
            return partial(alarms.watchers.discard, sampler.poke)

        async def poke(*_: object) -> None:
            sampler.poke()

        _, handle = self.aspace.add_datachange_callback(target.NodeId, target.AttributeId, poke)
        return partial(self.aspace.delete_datachange_callback, handle)
