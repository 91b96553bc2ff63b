"""One alarm as an OPC UA condition (Part 9): its latest event, and its acknowledgement."""

from collections import deque
from datetime import datetime
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from gateways.opcua.events import ALARM_TYPE, CONDITION_ID, Event, base_event
from gateways.opcua.names import NAMESPACE_INDEX, conditions_identifier, folder_identifier
from gateways.opcua.values import id_variant, status, text_variant
from gateways.table import TagTable
from gateways.tags import Alarm, Tag

_MOST_EVENT_IDS = 16
_Type = ua.VariantType


class State(NamedTuple):
    active: bool = False
    acknowledged: bool = True
    known: bool = False
    """False while the alarm's tags are bad. The others then keep their last values."""

    @property
    def retained(self) -> bool:
        return self.active or not self.acknowledged


class Remark(NamedTuple):
    user: str = ""
    comment: str = ""


def condition_name(tag: Tag) -> str:
    return tag.name.removeprefix("alarm.")


class Condition:
    def __init__(self, table: TagTable, tag: Tag, alarm: Alarm, state: State) -> None:
        self.table, self.tag, self.alarm, self.state = table, tag, alarm, state
        self.name = condition_name(tag)
        self.identifier = folder_identifier(conditions_identifier(table.unit_name), self.name)
        self.remark = Remark()
        """Of the client that is acknowledging it, or that did."""
        self.event_ids: deque[bytes] = deque(maxlen=_MOST_EVENT_IDS)
        """Since it last rose. An older one would acknowledge what its sender has not seen."""
        self.enter(state, table.snapshot.time)

    def enter(self, state: State, time: datetime) -> None:
        if state.active > self.state.active or state.acknowledged < self.state.acknowledged:
            self.event_ids.clear()
            self.remark = Remark()
        self.state = state
        self.event = {**self._constant_fields(time), **self._state_fields(time)}
        self.event_ids.append(self.event["EventId"].Value)

    def _constant_fields(self, time: datetime) -> Event:
        alarm, name = self.alarm, f"{self.table.unit_name}.{self.alarm.source}"
        source = _own_id(name)
        return {
            **base_event(ALARM_TYPE, source, name, time, self.tag.description, alarm.severity),
            CONDITION_ID: ua.Variant(_own_id(self.identifier), _Type.NodeId),
            "ConditionClassId": id_variant(ObjectIds.ProcessConditionClassType),
            "ConditionClassName": text_variant("Process"),
            "ConditionName": ua.Variant(self.name, _Type.String),
            "BranchId": id_variant(ObjectIds.Null),
            "InputNode": ua.Variant(source, _Type.NodeId),
            "SuppressedOrShelved": ua.Variant(False, _Type.Boolean),
            "LastSeverity": ua.Variant(alarm.severity, _Type.UInt16),
            "HighLimit" if alarm.high else "LowLimit": ua.Variant(float(alarm.limit), _Type.Double),
            **_two_state("EnabledState", True, "Enabled", "Disabled"),
        }

    def _state_fields(self, time: datetime) -> Event:
        state = self.state
        remark = self.remark if state.acknowledged else Remark()
        quality = status(StatusCodes.Good if state.known else StatusCodes.Bad)
        fields = {
            "Retain": ua.Variant(state.retained, _Type.Boolean),
            "Quality": ua.Variant(quality, _Type.StatusCode),
            "Comment": text_variant(remark.comment),
            "ClientUserId": ua.Variant(remark.user, _Type.String),
            **_two_state("ActiveState", state.active, "Active", "Inactive"),
            **_two_state("AckedState", state.acknowledged, "Acknowledged", "Unacknowledged"),
        }
        for name in ("Quality", "Comment", "LastSeverity"):
            fields[f"{name}/SourceTimestamp"] = ua.Variant(time, _Type.DateTime)
        if state.active:
            side = "High" if self.alarm.high else "Low"
            side_id = getattr(ObjectIds, f"ExclusiveLimitStateMachineType_{side}")
            fields["LimitState/CurrentState"] = text_variant(side)
            fields["LimitState/CurrentState/Id"] = id_variant(side_id)
        return fields


def _two_state(name: str, value: bool, if_true: str, if_false: str) -> Event:
    return {
        name: text_variant(if_true if value else if_false),
        f"{name}/Id": ua.Variant(value, _Type.Boolean),
    }


def _own_id(identifier: str) -> ua.NodeId:
    return ua.NodeId(ua.String(identifier), ua.Int16(NAMESPACE_INDEX))
