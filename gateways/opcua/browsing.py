"""Continuation points, and browse results in pages for clients that limit their size."""

import secrets
from typing import Any, Generic, TypeVar

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gateways.opcua.limits import MAX_CONTINUATION_POINTS
from gateways.opcua.values import status

_POINT_BYTES = 8

_Rest = TypeVar("_Rest")


class Points(Generic[_Rest]):
    """One session's continuation points for one service. Each is good for one use."""

    def __init__(self) -> None:
        self._rests: dict[bytes, _Rest] = {}

    def keep(self, rest: _Rest) -> Any:
        if len(self._rests) >= MAX_CONTINUATION_POINTS:
            del self._rests[next(iter(self._rests))]  # the standard lets the oldest lapse
        point = secrets.token_bytes(_POINT_BYTES)
        self._rests[point] = rest
        return point

    def take(self, point: bytes) -> _Rest | None:
        return self._rests.pop(point, None)


class Pages:
    def __init__(self) -> None:
        self._points = Points[tuple[list[ua.ReferenceDescription], int]]()

    def first(self, whole: ua.BrowseResult, size: int) -> ua.BrowseResult:
        if not 0 < size < len(whole.References):
            return whole
        point = self._points.keep((whole.References[size:], size))
        return ua.BrowseResult(ContinuationPoint=point, References=whole.References[:size])

    def next(self, point: bytes, release: bool) -> ua.BrowseResult:
        if not (kept := self._points.take(point)):
            return ua.BrowseResult(status(StatusCodes.BadContinuationPointInvalid))
        rest, size = kept
        return self.first(ua.BrowseResult(References=[] if release else rest), size)
