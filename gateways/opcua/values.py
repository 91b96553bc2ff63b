"""A tag's value and quality as an OPC UA DataValue, and a client's DataValue as a number."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gateways.tags import Kind, Quality, Tag, from_float32

VARIANT_TYPES: dict[Kind, ua.VariantType] = {
    "float": ua.VariantType.Double,
    "count": ua.VariantType.UInt32,
    "enum": ua.VariantType.UInt16,
    "bool": ua.VariantType.Boolean,
}
# One value that does not fit its variant type would silence a whole subscription.
_CONVERTERS: dict[Kind, Callable[[float], Any]] = {
    "float": float,
    "count": lambda value: int(value) % 2**32,
    "enum": int,
    "bool": bool,
}
_NUMBER_TYPES = {
    ua.VariantType[name]
    for name in ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
} | {ua.VariantType.Float, ua.VariantType.Double}
_INDEX_RANGE = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def status(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))


def text_variant(text: str) -> ua.Variant:
    return ua.Variant(ua.LocalizedText(text), ua.VariantType.LocalizedText)


def id_variant(number: int) -> ua.Variant:
    """Return the NodeId of one of the standard's own nodes."""
    return ua.Variant(ua.NodeId(ua.Int32(number)), ua.VariantType.NodeId)


_STATUSES = {
    Quality.GOOD: status(StatusCodes.Good),
    Quality.UNCERTAIN: status(StatusCodes.Uncertain),
    Quality.BAD: status(StatusCodes.Bad),
    Quality.WAITING: status(StatusCodes.BadWaitingForInitialData),
}


def data_value(kind: Kind, value: float, quality: Quality, time: datetime) -> ua.DataValue:
    stamp: Any = time
    if quality >= Quality.BAD:
        return ua.DataValue(ua.Variant(), _STATUSES[quality], stamp, stamp)
    variant = ua.Variant(_CONVERTERS[kind](value), VARIANT_TYPES[kind], None, False)
    return ua.DataValue(variant, _STATUSES[quality], stamp, stamp)


def written_number(tag: Tag, variant: ua.Variant) -> float | None:
    """Return the number in `variant`, or None if it does not convert exactly to the tag's type."""
    is_boolean = tag.kind == "bool" and variant.VariantType == ua.VariantType.Boolean
    if variant.is_array or not (is_boolean or variant.VariantType in _NUMBER_TYPES):
        return None
    number = float(variant.Value)
    if not math.isfinite(number):
        return number  # the right type, but out of every range
    if number != variant.Value or not (tag.kind == "float" or number.is_integer()):
        return None
    return from_float32(tag, number) if variant.VariantType == ua.VariantType.Float else number


def part_of(value: ua.DataValue, index_range: str | None) -> ua.DataValue:
    """Return the elements of an array that an IndexRange, such as `1` or `0:2`, asks for."""
    if not index_range or value.Value is None or (value.StatusCode and value.StatusCode.is_bad()):
        return value
    found = _INDEX_RANGE.fullmatch(index_range)
    if not found or (found[2] and int(found[1]) >= int(found[2])):
        return ua.DataValue(StatusCode=status(StatusCodes.BadIndexRangeInvalid))
    whole, first, last = value.Value.Value, int(found[1]), int(found[2] or found[1])
    if not isinstance(whole, list | str | bytes) or first >= len(whole):
        return ua.DataValue(StatusCode=status(StatusCodes.BadIndexRangeNoData))
    part = whole[first : last + 1]
    return replace(value, Value=ua.Variant(part, value.Value.VariantType))
