"""A monitored item for events."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from gateways.opcua import limits
from gateways.opcua.alarms import UnitAlarms
from gateways.opcua.events import Event, EventChoice, refresh_marker


@dataclass(eq=False)
class EventItem:
    """The library's takes OfType for the exact type, and filters out the ends of a refresh."""

    subscription: Any
    item_id: int
    sources: Sequence[UnitAlarms]
    client_handle: Any
    choice: EventChoice
    _is_reporting: bool = field(default=False, init=False)

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self._is_reporting = mode == ua.MonitoringMode.Reporting
        for source in self.sources:
            (source.listeners.add if self._is_reporting else source.listeners.discard)(self._offer)
        if not self._is_reporting:
            self.subscription._triggered_events.pop(self.item_id, None)

    def refresh(self) -> None:
        if self._is_reporting:
            self._queue(refresh_marker(ObjectIds.RefreshStartEventType))
            for source in self.sources:
                for event in source.retained():
                    self._offer(event)
            self._queue(refresh_marker(ObjectIds.RefreshEndEventType))

    def _offer(self, event: Event) -> None:
        if self.choice.passes(event):
            self._queue(event)

    def _queue(self, event: Event) -> None:
        waiting = self.subscription._triggered_events
        if self.item_id not in waiting:
            waiting[self.item_id] = deque(maxlen=limits.MAX_QUEUE_SIZE)
        fields = self.choice.fields(event)
        waiting[self.item_id].append(ua.EventFieldList(self.client_handle, fields))
