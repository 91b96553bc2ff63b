"""The nodes of a unit's alarm conditions, which show the fields of each one's latest event."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from gateways.opcua.alarms import UnitAlarms
from gateways.opcua.conditions import Condition
from gateways.opcua.events import ALARM_TYPE, CONDITION_ID
from gateways.opcua.names import CONDITIONS, conditions_identifier, own, property_identifier
from gateways.opcua.plans import (
    NodePlan,
    folder_node,
    method_nodes,
    object_attributes,
    variable_attributes,
)

ACKNOWLEDGE = "Acknowledge"
ACKNOWLEDGE_ARGUMENTS = (
    ("EventId", ua.VariantType.ByteString),
    ("Comment", ua.VariantType.LocalizedText),
)
_COMPONENTS = {
    **dict.fromkeys(("EnabledState", "ActiveState", "AckedState"), ObjectIds.TwoStateVariableType),
    **dict.fromkeys(("Quality", "Comment", "LastSeverity"), ObjectIds.ConditionVariableType),
}


def conditions_folder(alarms: UnitAlarms) -> NodePlan:
    unit = alarms.table.unit_name
    return folder_node(conditions_identifier(unit), CONDITIONS, unit, f"The alarms of {unit}")


def condition_nodes(alarms: UnitAlarms) -> Iterator[NodePlan]:
    """Yield what `conditions_folder` holds, each node after its parent."""
    folder = own(conditions_identifier(alarms.table.unit_name))
    for condition in map(alarms.condition, alarms.states):
        address, constants = own(condition.identifier), object_attributes(condition.tag.description)
        yield NodePlan(address, condition.name, folder, ObjectIds.Organizes, ALARM_TYPE, constants)
        for path in condition.event:
            # The limit's state has a value only while the alarm is active.
            if path != CONDITION_ID and not path.startswith("LimitState"):
                yield _field_node(condition, path)
        table = condition.table
        role = table.tag(condition.alarm.ack).role
        about = "Acknowledge the alarm"
        yield from method_nodes(
            condition.identifier, ACKNOWLEDGE, 0, about, ACKNOWLEDGE_ARGUMENTS, role
        )


def _field_node(condition: Condition, path: str) -> NodePlan:
    above, _, name = path.rpartition("/")
    owner = property_identifier(condition.identifier, above) if above else condition.identifier
    return NodePlan(
        own(property_identifier(owner, name)),
        name,
        own(owner),
        ObjectIds.HasComponent if path in _COMPONENTS else ObjectIds.HasProperty,
        _COMPONENTS.get(path, ObjectIds.PropertyType),
        variable_attributes("", condition.event[path].VariantType.value, ua.ValueRank.Scalar),
        {AttributeIds.Value: partial(_field, condition, path)},
        browse_namespace=0,
    )


def _field(condition: Condition, path: str) -> ua.DataValue:
    stamp: Any = condition.event["Time"].Value
    return ua.DataValue(condition.event[path], ua.StatusCode(), stamp, stamp)
