"""A monitored item's sampling interval, filter and queue (OPC UA Part 4)."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # what is decoded: ua has a subclass

from gateways.opcua import limits
from gateways.opcua.values import status
from gateways.tags import Tag

_OVERFLOW_BITS = 0x0480
"""In a status code: the info type is DataValue, and values were lost before this one."""


class Settings(NamedTuple):
    client_handle: int
    interval_ms: float
    queue_size: int
    discard_oldest: bool
    trigger: ua.DataChangeTrigger
    deadband: float
    """In the tag's own unit."""


def revise_subscription(
    asked: ua.CreateSubscriptionParameters | ua.ModifySubscriptionParameters,
) -> tuple[float, int, int]:
    """Return the publishing interval, keep-alive count and lifetime count that a client gets."""
    interval_ms: float = asked.RequestedPublishingInterval
    if not interval_ms >= limits.MIN_PUBLISHING_INTERVAL_MS:
        interval_ms = limits.MIN_PUBLISHING_INTERVAL_MS
    keep_alive = min(max(asked.RequestedMaxKeepAliveCount, 1), limits.MAX_KEEP_ALIVE_COUNT)
    lifetime = min(
        asked.RequestedLifetimeCount or limits.MAX_LIFETIME_COUNT, limits.MAX_LIFETIME_COUNT
    )
    # The standard lets a subscription live for at least three keep-alives.
    return min(interval_ms, limits.MAX_INTERVAL_MS), keep_alive, max(lifetime, 3 * keep_alive)


def revise_item(asked: ua.MonitoringParameters, tag: Tag | None, publishing_ms: float) -> Settings:
    """Return what a client gets for `asked`, or raise the status that refuses its filter.

    `tag` is None unless the item is the value of a tag.
    """
    trigger, deadband = ua.DataChangeTrigger.StatusValue, 0.0
    chosen: object = asked.Filter
    if isinstance(chosen, DataChangeFilter):
        trigger, deadband = chosen.Trigger, _deadband(chosen, tag)
    elif chosen is not None and not (isinstance(chosen, ua.ExtensionObject) and not chosen.Body):
        raise ServiceError(StatusCodes.BadMonitoredItemFilterUnsupported)
    interval_ms = asked.SamplingInterval if asked.SamplingInterval >= 0 else publishing_ms
    return Settings(
        client_handle=asked.ClientHandle,
        interval_ms=min(interval_ms, limits.MAX_INTERVAL_MS),
        queue_size=min(max(asked.QueueSize, 1), limits.MAX_QUEUE_SIZE),
        discard_oldest=bool(asked.DiscardOldest),
        trigger=trigger,
        deadband=deadband,
    )


def _deadband(asked: DataChangeFilter, tag: Tag | None) -> float:
    if asked.DeadbandType == ua.DeadbandType.None_:
        return 0.0
    if tag is None or tag.kind == "bool":
        raise ServiceError(StatusCodes.BadFilterNotAllowed)
    size, span = float(asked.DeadbandValue), tag.high - tag.low
    if asked.DeadbandType == ua.DeadbandType.Absolute and size >= 0:
        return size
    has_range = tag.kind != "enum" and math.isfinite(span)
    if asked.DeadbandType == ua.DeadbandType.Percent and has_range and 0 <= size <= 100:
        return size * span / 100
    raise ServiceError(StatusCodes.BadDeadbandFilterInvalid)


@dataclass
class Backlog:
    """How many values wait in all the queues of a server, besides the first of each."""

    count: int = 0


class Sampler:
    """Samples when poked, at most once an interval, and queues what passes the filter.

    `on_ready` is called when there is something to `drain`.
    """

    def __init__(
        self,
        read: Callable[[], ua.DataValue],
        settings: Settings,
        on_ready: Callable[[], None],
        backlog: Backlog,
    ) -> None:
        self._read = read
        self._settings = settings
        self._on_ready = on_ready
        self._backlog = backlog
        self._mode = ua.MonitoringMode.Disabled
        self._loop = asyncio.get_running_loop()
        self._queue: deque[ua.DataValue] = deque()
        self._last: ua.DataValue | None = None
        self._due_s = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self._mode = mode
        if mode == ua.MonitoringMode.Disabled:
            self._take_queue()
            self._last = None
        self._restart()
        if self._queue and mode == ua.MonitoringMode.Reporting:
            self._on_ready()

    def change(self, settings: Settings) -> None:
        self._settings = settings
        self._trim()
        self._restart()

    def poke(self) -> None:
        """Note that the value may have changed."""
        if self._timer or self._mode == ua.MonitoringMode.Disabled:
            return
        if self._settings.interval_ms:
            now_s = self._loop.time()
            if now_s < self._due_s:
                self._timer = self._loop.call_at(self._due_s, self._sample_late)
                return
            self._due_s = now_s + self._settings.interval_ms / 1000
        self._sample()

    def drain(self) -> Iterator[ua.MonitoredItemNotification]:
        handle: Any = self._settings.client_handle
        for value in self._take_queue():
            yield ua.MonitoredItemNotification(handle, value)

    def _take_queue(self) -> list[ua.DataValue]:
        values = list(self._queue)
        self._queue.clear()
        self._backlog.count -= max(len(values) - 1, 0)
        return values

    def _restart(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._due_s = None, -math.inf
        if self._mode != ua.MonitoringMode.Disabled:
            self._sample()

    def _sample_late(self) -> None:
        self._timer = None
        self._due_s += self._settings.interval_ms / 1000
        self._sample()

    def _sample(self) -> None:
        value = self._read()
        if self._last is not None and not self._differs(self._last, value):
            return
        self._last = value
        self._queue.append(value)
        if len(self._queue) > 1:
            self._backlog.count += 1
            self._trim()
        elif self._mode == ua.MonitoringMode.Reporting:
            self._on_ready()

    def _differs(self, last: Any, new: Any) -> bool:
        """Compare with the last value reported, so that a slow drift adds up to a report."""
        if new.StatusCode.value != last.StatusCode.value:
            return True
        trigger, deadband = self._settings.trigger, self._settings.deadband
        if trigger == ua.DataChangeTrigger.Status:
            return False
        if deadband:
            before, now = last.Value.Value, new.Value.Value
            return now is not None and abs(now - before) > deadband
        return bool(new.Value.Value != last.Value.Value) or (
            trigger == ua.DataChangeTrigger.StatusValueTimestamp
            and new.SourceTimestamp != last.SourceTimestamp
        )

    def _trim(self) -> None:
        queue, size = self._queue, self._settings.queue_size
        if self._backlog.count > limits.MAX_QUEUED_VALUES:
            size = min(size, max(len(queue) - 1, 2))
        if len(queue) <= size:
            return
        # The newest value always stays, and the one beside the gap says that there is a gap.
        dropped, marked = (0, 0) if self._settings.discard_oldest else (-2, -1)
        self._backlog.count -= len(queue) - size
        while len(queue) > size:
            del queue[dropped]
        if size > 1:
            code = (queue[marked].StatusCode or ua.StatusCode()).value | _OVERFLOW_BITS
            queue[marked] = replace(queue[marked], StatusCode=status(code))
