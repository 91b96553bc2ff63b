"""A tag under an alias, with the type and scaling that it has in the real PLC."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gateways.aliases import Alias
from gateways.opcua.live import LiveTag, LiveUnit
from gateways.opcua.values import data_value, status, written_number
from gateways.tags import Kind, Quality, Tag
from gateways.wire import Coding, WireType

_Type = ua.VariantType
_VARIANT_TYPES: dict[WireType, ua.VariantType] = {
    "float32": _Type.Float,
    "float64": _Type.Double,
    "int16": _Type.Int16,
    "uint16": _Type.UInt16,
    "int32": _Type.Int32,
    "uint32": _Type.UInt32,
    "bool": _Type.Boolean,
}


class LiveAlias(LiveTag):
    """Its `tag` has the range and unit of the numbers on the wire."""

    def __init__(self, unit: LiveUnit, alias: Alias) -> None:
        super().__init__(unit, unit.table.index[alias.tag])
        self._coding, self._is_count = alias.coding, self.tag.kind == "count"
        self.tag = _on_the_wire(self.tag, alias.coding)
        self.variant_type = _VARIANT_TYPES[alias.coding.type]

    def shown(self, value: float, quality: Quality, time: datetime) -> ua.DataValue:
        shown = data_value("float", value, quality, time)
        if quality >= Quality.BAD:
            return shown
        coding = self._coding
        if self._is_count:
            value = coding.wrapped(value)
        convert: Any = bool if coding.type == "bool" else int if coding.is_whole else float
        shown = replace(shown, Value=ua.Variant(convert(coding.number(value)), self.variant_type))
        if coding.saturates(value):
            return replace(shown, StatusCode=status(StatusCodes.UncertainEngineeringUnitsExceeded))
        return shown

    def number(self, variant: ua.Variant) -> float | None:
        number = written_number(self.tag, variant)
        if number is None or (self._coding.is_whole and number % 1 > 0):
            return None
        return self._coding.value(number)


def _on_the_wire(tag: Tag, coding: Coding) -> Tag:
    is_scaled = (coding.scale, coding.offset) != (1, 0)
    kind: Kind = "float"
    if coding.type == "bool":
        kind = "bool"
    elif tag.kind == "enum" and coding.type.startswith("uint") and not is_scaled:
        kind = "enum"
    if not is_scaled:
        return replace(tag, kind=kind)
    low, high = sorted((limit - coding.offset) / coding.scale for limit in (tag.low, tag.high))
    meaning = f"{coding.scale:g} times this, plus {coding.offset:g}, is in {tag.unit or '1'}"
    description = f"{tag.description} ({meaning})"
    return replace(tag, kind=kind, low=low, high=high, unit="1", description=description)
