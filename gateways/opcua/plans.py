"""Plain descriptions of nodes, from which both the server and a NodeSet file are made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from gateways.access import Role
from gateways.aliases import NodeAddress
from gateways.opcua.live import LiveTag
from gateways.opcua.names import NAMESPACE_INDEX, own, property_identifier
from gateways.opcua.values import id_variant, text_variant

_Type = ua.VariantType

Constant = tuple[Callable[..., ua.Variant], *tuple[Any, ...]]
"""A function and its arguments. It can be hashed, so equal attributes are built only once."""

OBJECTS_FOLDER = NodeAddress(0, ObjectIds.ObjectsFolder)


@dataclass(frozen=True)
class NodePlan:
    address: NodeAddress
    name: str
    parent: NodeAddress
    reference_type: int
    type_definition: int | None
    """None for a method."""
    constants: dict[AttributeIds, Constant]
    live: dict[AttributeIds, Callable[[], ua.DataValue]] = field(default_factory=dict)
    """In a server, these take the place of constants."""
    tag: LiveTag | None = None
    browse_namespace: int = NAMESPACE_INDEX
    role: Role | None = None
    """The least that may call a method."""

    @property
    def node_class(self) -> ua.NodeClass:
        if self.type_definition is None:
            return ua.NodeClass.Method
        is_variable = AttributeIds.DataType in self.constants
        return ua.NodeClass.Variable if is_variable else ua.NodeClass.Object


def folder_node(identifier: str, name: str, parent: str, description: str) -> NodePlan:
    constants = object_attributes(description)
    return NodePlan(
        own(identifier), name, own(parent), ObjectIds.Organizes, ObjectIds.FolderType, constants
    )


def property_node(
    owner: NodeAddress, stem: str, name: str, data_type: int, rank: ua.ValueRank, value: Constant
) -> NodePlan:
    """Return a property of `owner`, whose identifier starts with `stem`."""
    return NodePlan(
        own(property_identifier(stem, name)),
        name,
        owner,
        ObjectIds.HasProperty,
        ObjectIds.PropertyType,
        {**variable_attributes("", data_type, rank), AttributeIds.Value: value},
        browse_namespace=0,
    )


def method_nodes(
    owner: str,
    name: str,
    browse_namespace: int,
    description: str,
    arguments: Sequence[tuple[str, ua.VariantType]],
    role: Role,
) -> Iterator[NodePlan]:
    identifier = property_identifier(owner, name)
    yes: Constant = (ua.Variant, True, _Type.Boolean)
    constants = dict.fromkeys((AttributeIds.Executable, AttributeIds.UserExecutable), yes)
    yield NodePlan(
        own(identifier),
        name,
        own(owner),
        ObjectIds.HasComponent,
        None,
        {**_common_attributes(description), **constants},
        browse_namespace=browse_namespace,
        role=role,
    )
    listed: Constant = (_arguments, *arguments)
    rank = ua.ValueRank.OneDimension
    yield property_node(
        own(identifier), identifier, "InputArguments", ObjectIds.Argument, rank, listed
    )


def object_attributes(description: str, sends_events: bool = False) -> dict[AttributeIds, Constant]:
    notifier = (ua.Variant, int(sends_events), _Type.Byte)  # bit 0 is SubscribeToEvents
    return {**_common_attributes(description), AttributeIds.EventNotifier: notifier}


def variable_attributes(
    description: str,
    data_type: int,
    rank: ua.ValueRank,
    access: int = ua.AccessLevel.CurrentRead.mask,
) -> dict[AttributeIds, Constant]:
    historizing = bool(access & ua.AccessLevel.HistoryRead.mask)
    return {
        **_common_attributes(description),
        AttributeIds.DataType: (id_variant, data_type),
        AttributeIds.ValueRank: (ua.Variant, int(rank), _Type.Int32),
        AttributeIds.ArrayDimensions: (_dimensions, int(rank)),
        AttributeIds.AccessLevel: (ua.Variant, access, _Type.Byte),
        AttributeIds.UserAccessLevel: (ua.Variant, access, _Type.Byte),
        AttributeIds.MinimumSamplingInterval: (ua.Variant, 0.0, _Type.Double),
        AttributeIds.Historizing: (ua.Variant, historizing, _Type.Boolean),
    }


def _common_attributes(description: str) -> dict[AttributeIds, Constant]:
    return {
        AttributeIds.Description: (text_variant, description),
        AttributeIds.WriteMask: (ua.Variant, 0, _Type.UInt32),
        AttributeIds.UserWriteMask: (ua.Variant, 0, _Type.UInt32),
    }


def _dimensions(rank: int) -> ua.Variant:
    """A length of 0 means any length, and a scalar has a null array."""
    return ua.Variant([0] * rank if rank > 0 else None, _Type.UInt32, is_array=True)


def _arguments(*arguments: tuple[Any, ua.VariantType]) -> ua.Variant:
    scalar: Any = int(ua.ValueRank.Scalar)
    listed = [
        ua.Argument(Name=name, DataType=ua.NodeId(ua.Int32(kind.value)), ValueRank=scalar)
        for name, kind in arguments
    ]
    return ua.Variant(listed, _Type.ExtensionObject)
