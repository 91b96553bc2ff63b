"""Events, and the filter by which a client chooses them and their fields (OPC UA Part 4)."""

import operator
import secrets
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from gateways.opcua.limits import MAX_FILTER_TERMS
from gateways.opcua.values import id_variant, text_variant

Event = dict[str, ua.Variant]
"""Fields by browse path, such as `ActiveState/Id`. An event is never changed."""

CONDITION_ID = ""
ALARM_TYPE = ObjectIds.ExclusiveLevelAlarmType
_ALARM_LINEAGE = [
    ua.NodeId(getattr(ObjectIds, f"{name}Type"))
    for name in (
        *("BaseEvent", "Condition", "AcknowledgeableCondition", "AlarmCondition"),
        *("LimitAlarm", "ExclusiveLimitAlarm", "ExclusiveLevelAlarm"),
    )
]
_ID_BYTES = 16
_NULL = ua.Variant()
_Type, _Operator = ua.VariantType, ua.FilterOperator

_OPERATORS: dict[ua.FilterOperator, tuple[int | None, Callable[..., Any]]] = {
    # How many operands each takes, if that is fixed. Only alarms are filtered, hence OfType.
    _Operator.OfType: (1, lambda kind: kind in _ALARM_LINEAGE),
    _Operator.InList: (None, lambda value, *listed: value in listed),
    _Operator.IsNull: (1, lambda value: value is None),
    _Operator.Not: (1, lambda value: value is False),
    _Operator.And: (2, lambda one, other: one is True and other is True),
    _Operator.Or: (2, lambda one, other: one is True or other is True),
    _Operator.Equals: (2, operator.eq),
    _Operator.GreaterThan: (2, operator.gt),
    _Operator.GreaterThanOrEqual: (2, operator.ge),
    _Operator.LessThan: (2, operator.lt),
    _Operator.LessThanOrEqual: (2, operator.le),
    _Operator.Between: (3, lambda value, low, high: low <= value <= high),
}

_Operand = Callable[[Event, dict[int, Any]], Any]


def base_event(
    kind: int, source: ua.NodeId, source_name: str, time: datetime, message: str, severity: int
) -> Event:
    return {
        "EventId": ua.Variant(secrets.token_bytes(_ID_BYTES), _Type.ByteString),
        "EventType": id_variant(kind),
        "SourceNode": ua.Variant(source, _Type.NodeId),
        "SourceName": ua.Variant(source_name, _Type.String),
        "Time": ua.Variant(time, _Type.DateTime),
        "ReceiveTime": ua.Variant(time, _Type.DateTime),
        "Message": text_variant(message),
        "Severity": ua.Variant(severity, _Type.UInt16),
    }


def refresh_marker(kind: int) -> Event:
    server = ua.NodeId(ua.Int32(ObjectIds.Server))
    return base_event(kind, server, "Server", datetime.now(UTC), "Refresh of the alarms", 1)


class EventChoice:
    """An event item's filter. One that cannot be applied raises the status that refuses it."""

    def __init__(self, asked: object) -> None:
        if not isinstance(asked, ua.EventFilter):
            raise ServiceError(StatusCodes.BadMonitoredItemFilterInvalid)
        selected, elements = asked.SelectClauses or [], asked.WhereClause.Elements or []
        terms = sum(len(element.FilterOperands or ()) for element in elements)
        if not selected or max(len(selected), terms) > MAX_FILTER_TERMS:
            raise ServiceError(StatusCodes.BadEventFilterInvalid)
        self._paths = [_path(clause) for clause in selected]
        self._steps = [
            (index, *_step(element, range(index + 1, len(elements))))
            for index, element in enumerate(elements)
        ]

    def passes(self, event: Event) -> bool:
        """An element refers only to later ones, so the last is worked out first."""
        results: dict[int, Any] = {}
        for index, function, operands in reversed(self._steps):
            try:
                results[index] = function(*(operand(event, results) for operand in operands))
            except (TypeError, AttributeError):  # values that do not compare give null
                results[index] = None
        return results.get(0, True) is True

    def fields(self, event: Event) -> list[ua.Variant]:
        return [_NULL if path is None else event.get(path, _NULL) for path in self._paths]


def _path(operand: ua.SimpleAttributeOperand) -> str | None:
    path = "/".join(name.Name or "" for name in operand.BrowsePath or ())
    wanted = AttributeIds.NodeId if path == CONDITION_ID else AttributeIds.Value
    return path if operand.AttributeId == wanted else None


def _step(
    element: ua.ContentFilterElement, later: range
) -> tuple[Callable[..., Any], list[_Operand]]:
    if element.FilterOperator not in _OPERATORS:
        raise ServiceError(StatusCodes.BadMonitoredItemFilterUnsupported)
    count, function = _OPERATORS[element.FilterOperator]
    if not element.FilterOperands or count not in (None, len(element.FilterOperands)):
        raise ServiceError(StatusCodes.BadEventFilterInvalid)
    return function, [_operand(operand, later) for operand in element.FilterOperands]


def _operand(operand: object, later: range) -> _Operand:
    if isinstance(operand, ua.LiteralOperand):
        value = operand.Value.Value
        return lambda _event, _results: value
    if isinstance(operand, ua.SimpleAttributeOperand):
        path = _path(operand)
        return lambda event, _results: None if path is None else event.get(path, _NULL).Value
    if isinstance(operand, ua.ElementOperand) and (index := int(operand.Index)) in later:
        return lambda _event, results: results[index]
    raise ServiceError(StatusCodes.BadEventFilterInvalid)
