"""The nodes of a unit: an object with its methods, its folders, and a variable per tag or alias."""

from collections.abc import Iterator
from functools import partial

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from gateways.access import Role
from gateways.aliases import NodeAddress
from gateways.opcua import names
from gateways.opcua.live import LiveTag, LiveUnit
from gateways.opcua.live_alias import LiveAlias
from gateways.opcua.names import NAMESPACE_INDEX, own
from gateways.opcua.plans import (
    OBJECTS_FOLDER,
    Constant,
    NodePlan,
    folder_node,
    method_nodes,
    object_attributes,
    property_node,
    variable_attributes,
)
from gateways.opcua.units import engineering_units

_Type = ua.VariantType
_COMMAND_ARGUMENTS = (("Name", _Type.String),)
_TYPES = {"enum": ObjectIds.MultiStateDiscreteType, "bool": ObjectIds.DataItemType}


def unit_nodes(unit: LiveUnit) -> Iterator[NodePlan]:
    """Yield the unit's nodes, each after its parent."""
    table, root = unit.table, unit.table.unit_name
    constants = object_attributes(f"Unit {root}", any(tag.alarm for tag in table.tags))
    yield NodePlan(
        own(root), root, OBJECTS_FOLDER, ObjectIds.Organizes, ObjectIds.BaseObjectType, constants
    )
    yield from _tag_nodes(unit)
    for command, (description, _) in table.commands.items():
        name = names.method_name(command)
        yield from method_nodes(
            root, name, NAMESPACE_INDEX, description, _COMMAND_ARGUMENTS, Role.ENGINEER
        )
    if table.aliases:
        yield from _alias_nodes(unit)


def _tag_nodes(unit: LiveUnit) -> Iterator[NodePlan]:
    root, made = unit.table.unit_name, set()
    for live in unit.tags:
        *folders, leaf = live.tag.name.split(".")
        parent = root
        for name in folders:
            folder = names.folder_identifier(parent, name)
            if folder not in made:
                made.add(folder)
                yield folder_node(folder, name, parent, f"The {name} tags of {root}")
            parent = folder
        identifier = unit.table.full_name(live.tag)
        reference_type = ObjectIds.Organizes if folders else ObjectIds.HasComponent
        yield _variable(live, own(identifier), leaf, parent, reference_type)
        yield from _properties(live, own(identifier), identifier)


def _alias_nodes(unit: LiveUnit) -> Iterator[NodePlan]:
    table, root = unit.table, unit.table.unit_name
    folder = names.property_identifier(root, names.ALIASES)
    yield folder_node(folder, names.ALIASES, root, f"The tags of {root}, as its PLC has them")
    for alias in table.aliases:
        live, address = LiveAlias(unit, alias), names.alias_address(table, alias)
        yield _variable(live, address, alias.name, folder, ObjectIds.Organizes)
        yield from _properties(live, address, names.alias_identifier(table, alias))


def _variable(
    live: LiveTag, address: NodeAddress, name: str, parent: str, reference_type: int
) -> NodePlan:
    tag = live.tag
    # The id of a built-in data type is the number of its variant type.
    constants = variable_attributes(
        tag.description, live.variant_type.value, ua.ValueRank.Scalar, live.access(tag.writable)
    )
    readers = {AttributeIds.Value: live.value}
    if tag.writable:
        readers[AttributeIds.AccessLevel] = live.access_level
    type_definition = _TYPES.get(tag.kind, ObjectIds.AnalogUnitRangeType)
    return NodePlan(
        address,
        name,
        own(parent),
        reference_type,
        type_definition,
        constants,
        readers,
        live,
        address.namespace_index,
    )


def _properties(live: LiveTag, owner: NodeAddress, stem: str) -> Iterator[NodePlan]:
    tag, plan = live.tag, partial(property_node, owner, stem)
    if tag.kind == "enum":
        states: Constant = (_texts, *tag.states)
        yield plan("EnumStrings", ObjectIds.LocalizedText, ua.ValueRank.OneDimension, states)
    elif tag.kind != "bool":
        yield plan("EURange", ObjectIds.Range, ua.ValueRank.Scalar, (_range, tag.low, tag.high))
        yield plan(
            "EngineeringUnits", ObjectIds.EUInformation, ua.ValueRank.Scalar, (_units, tag.unit)
        )


def _texts(*texts: str) -> ua.Variant:
    return ua.Variant([ua.LocalizedText(text) for text in texts], _Type.LocalizedText)


def _range(low: float, high: float) -> ua.Variant:
    return ua.Variant(ua.Range(ua.Double(low), ua.Double(high)), _Type.ExtensionObject)


def _units(unit: str) -> ua.Variant:
    return ua.Variant(engineering_units(unit), _Type.ExtensionObject)
