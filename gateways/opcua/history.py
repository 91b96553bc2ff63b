"""HistoryRead of raw values (OPC UA Part 11), a page at a time."""

import logging
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua.status_codes import StatusCodes

from gateways.history import History, Sample
from gateways.opcua import limits
from gateways.opcua.browsing import Points
from gateways.opcua.live import LiveTag
from gateways.opcua.values import status
from gateways.opcua.workers import Workers

_log = logging.getLogger(__name__)

_UNSPECIFIED = datetime(1601, 1, 1, tzinfo=UTC)
_LATEST = datetime(9999, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


class _Query(NamedTuple):
    """What is left to read. Times run from `start` to `end`, whichever is the earlier."""

    tag: LiveTag
    history: History
    start: datetime
    end: datetime | None
    """The first time that is not wanted, or None to read on while there are values."""
    backward: bool
    size: int
    opening_bound: bool
    closing_bound: bool

    @property
    def tick(self) -> timedelta:
        return -_TICK if self.backward else _TICK

    def samples(self, start: datetime, last: datetime | None, count: int) -> list[Sample]:
        name = self.tag.tag.name
        if self.backward:
            return self.history.read(name, last or _UNSPECIFIED, start, count, True)
        return self.history.read(name, start, last or _LATEST, count)

    def bound(self, time: datetime) -> ua.DataValue:
        """Return the first value at or beyond `time`, or the marker for none."""
        if found := self.samples(time, None, 1):
            return self.shown(found[0])
        stamp: Any = time
        return ua.DataValue(ua.Variant(), status(StatusCodes.BadBoundNotFound), stamp, stamp)

    def shown(self, sample: Sample) -> ua.DataValue:
        return self.tag.shown(sample.value, sample.quality, sample.time)


class HistoryPages:
    """One session's reads of the history."""

    def __init__(self, tags: Mapping[ua.NodeId, LiveTag], workers: Workers) -> None:
        self._tags, self._workers = tags, workers
        self._points = Points[_Query]()

    async def read(
        self, item: ua.HistoryReadValueId, request: ua.HistoryReadParameters
    ) -> ua.HistoryReadResult:
        try:
            query = self._query(item, request.HistoryReadDetails)
            if item.ContinuationPoint and request.ReleaseContinuationPoints:
                return ua.HistoryReadResult()
            share = limits.MAX_HISTORY_VALUES_PER_REQUEST // len(request.NodesToRead)
            values, rest = await self._workers.history.run(_page, query, min(query.size, share))
        except ServiceError as error:
            return ua.HistoryReadResult(status(error.code))
        except OSError as error:
            _log.error("the history cannot be read: %s", error)
            return ua.HistoryReadResult(status(StatusCodes.BadDataUnavailable))
        code = StatusCodes.Good if values else StatusCodes.GoodNoData
        point: Any = rest and self._points.keep(rest)
        data: Any = ua.HistoryData(values)
        return ua.HistoryReadResult(status(code), point, data)

    def _query(self, item: ua.HistoryReadValueId, details: Any) -> _Query:
        tag = self._tags.get(item.NodeId)
        if item.ContinuationPoint:
            kept = self._points.take(item.ContinuationPoint)
            if kept is None or kept.tag is not tag:
                raise ServiceError(StatusCodes.BadContinuationPointInvalid)
            return kept
        history = tag.unit.table.history if tag else None
        is_raw = isinstance(details, ua.ReadRawModifiedDetails) and not details.IsReadModified
        if tag is None or history is None or not is_raw:
            raise ServiceError(StatusCodes.BadHistoryOperationUnsupported)
        if item.IndexRange:
            raise ServiceError(StatusCodes.BadIndexRangeNoData)
        most = limits.MAX_HISTORY_VALUES_PER_NODE
        size, bounds = min(details.NumValuesPerNode or most, most), details.ReturnBounds
        start, end = _given(details.StartTime), _given(details.EndTime)
        if start is None:
            bounds = bounds and end is not None
            return _Query(tag, history, end or _LATEST, None, True, size, bounds, False)
        if end is None:
            return _Query(tag, history, start, None, False, size, bounds, False)
        # Equal times ask for the value at that moment.
        end = end + _TICK if end == start else end
        return _Query(tag, history, start, end, end < start, size, bounds, bounds)


def _given(time: datetime) -> datetime | None:
    return min(time, _LATEST) if time > _UNSPECIFIED else None


def _page(query: _Query, size: int) -> tuple[list[ua.DataValue], _Query | None]:
    """Return up to `size` values, and the query for those that follow if there are any."""
    start, end, tick = query.start, query.end, query.tick
    samples = query.samples(start, end and end - tick, size + 1)
    values = [query.shown(sample) for sample in samples]
    opened = 0
    if query.opening_bound and not (samples and samples[0].time == start):
        values.insert(0, query._replace(backward=not query.backward).bound(start))
        opened = 1
    if query.closing_bound and end and len(values) <= size:
        values.append(query.bound(end))
    if len(values) <= size:
        return values, None
    resume = samples[size - opened - 1].time + tick if size > opened else start
    return values[:size], query._replace(start=resume, opening_bound=False)
