"""The address space: adding, hiding, browsing and reading nodes."""

# asyncua types its numbers and strings as subclasses, which it does not use itself.
# mypy: disable-error-code="arg-type"

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData, ViewService
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from gateways.errors import GatewayError
from gateways.opcua.limits import MAX_REFERENCES_PER_REQUEST
from gateways.opcua.plans import Constant, NodePlan
from gateways.opcua.values import part_of, status, text_variant

_MANDATORY_FOLDERS = (
    ObjectIds.Server_ServerCapabilities_ModellingRules,
    ObjectIds.Server_ServerCapabilities_AggregateFunctions,
    ObjectIds.Server_VendorServerInfo,
)


class NodeBuilder:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._shared = cache(_constant)
        self._link = cache(self._new_link)

    def add(self, plan: NodePlan) -> ua.NodeId:
        node = NodeData(ua.NodeId(plan.address.identifier, plan.address.namespace_index))
        if node.nodeid in self._space:
            name = plan.address.identifier
            raise GatewayError(f"two OPC UA nodes are named {name}; rename one of them")
        constants: dict[AttributeIds, Constant] = {
            **plan.constants,
            AttributeIds.NodeClass: (ua.Variant, plan.node_class, ua.VariantType.Int32),
            AttributeIds.BrowseName: (_browse_name, plan.name, plan.browse_namespace),
            AttributeIds.DisplayName: (text_variant, plan.name),
        }
        node.attributes = {key: self._shared(value) for key, value in constants.items()}
        node.attributes[AttributeIds.NodeId] = _constant(
            (ua.Variant, node.nodeid, ua.VariantType.NodeId)
        )
        for key, read in plan.live.items():
            node.attributes[key] = _computed(read)
        self._space[node.nodeid] = node

        up = self._link(plan.reference_type, False, *plan.parent)
        node.references = [up]
        if plan.type_definition:
            kind = self._link(ObjectIds.HasTypeDefinition, True, 0, plan.type_definition)
            node.references = [kind, up]
        down = self._new_link(plan.reference_type, True, *plan.address)
        self._space[up.NodeId].references.append(down)
        return node.nodeid

    def _new_link(
        self, kind: int, forward: bool, namespace: int, identifier: int | str
    ) -> ua.ReferenceDescription:
        target = self._space[ua.NodeId(identifier, namespace)]
        browse_name, display_name, node_class = (
            _stored(target, key)
            for key in (AttributeIds.BrowseName, AttributeIds.DisplayName, AttributeIds.NodeClass)
        )
        is_instance = node_class in (ua.NodeClass.Object, ua.NodeClass.Variable)
        type_links = _forward(target, ObjectIds.HasTypeDefinition) if is_instance else iter(())
        type_id = next((link.NodeId for link in type_links), _standard_id(ObjectIds.Null))
        return ua.ReferenceDescription(
            _standard_id(kind),
            forward,
            target.nodeid,
            browse_name,
            display_name,
            node_class,
            type_id,
        )


class Views(ViewService):
    """The library walks the tree of reference types anew for each reference that it browses."""

    def __init__(self, space: AddressSpace) -> None:
        super().__init__(space)
        self._subtypes: dict[ua.NodeId, set[ua.NodeId]] = {}

    def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        """Past the limit, give the status on which a client asks for those nodes again."""
        results, room = [], MAX_REFERENCES_PER_REQUEST
        for asked in params.NodesToBrowse:
            if room <= 0:
                results.append(ua.BrowseResult(status(StatusCodes.BadNoContinuationPoints)))
                continue
            results.append(self._browse(asked))
            if asked.NodeId in self._aspace:
                room -= len(self._aspace[asked.NodeId].references)
        return results

    def _translate_browsepath_to_nodeid(self, path: ua.BrowsePath) -> ua.BrowsePathResult:
        """The library raises on an empty path."""
        if not path.RelativePath.Elements:
            return ua.BrowsePathResult(status(StatusCodes.BadNothingToDo))
        return super()._translate_browsepath_to_nodeid(path)

    def _get_sub_ref(self, ref: ua.NodeId) -> Any:
        if ref not in self._subtypes and ref in self._aspace:
            self._subtypes[ref] = set(super()._get_sub_ref(ref))
        return self._subtypes.get(ref, ())


def prune(space: AddressSpace, node_id: ua.NodeId) -> bool:
    """Unlink what holds no value that we set, and return whether the node holds one."""
    node = space[node_id]
    for link in list(
        _forward(node, ObjectIds.Organizes, ObjectIds.HasComponent, ObjectIds.HasProperty)
    ):
        if link.NodeId.NamespaceIndex == 0 and not prune(space, link.NodeId):
            node.references.remove(link)
    if AttributeIds.Value in node.attributes:
        # The library's own defaults have no timestamp.
        return space.read_attribute_value(node_id, AttributeIds.Value).SourceTimestamp is not None
    return node_id.Identifier in _MANDATORY_FOLDERS or any(
        _forward(node, ObjectIds.Organizes, ObjectIds.HasComponent, ObjectIds.HasProperty)
    )


def read_item(space: AddressSpace, item: ua.ReadValueId) -> ua.DataValue:
    return part_of(space.read_attribute_value(item.NodeId, item.AttributeId), item.IndexRange)


def absence(space: AddressSpace, item: ua.ReadValueId | ua.WriteValue) -> int | None:
    """Return the status for a node or attribute that does not exist."""
    if item.NodeId not in space:
        return StatusCodes.BadNodeIdUnknown
    return (
        None
        if item.AttributeId in space[item.NodeId].attributes
        else StatusCodes.BadAttributeIdInvalid
    )


@cache
def _standard_id(number: int) -> ua.NodeId:
    return ua.NodeId(number)


def _browse_name(name: str, namespace: int) -> ua.Variant:
    return ua.Variant(ua.QualifiedName(name, namespace), ua.VariantType.QualifiedName)


def _constant(constant: Constant) -> AttributeValue:
    make, *arguments = constant
    return AttributeValue(ua.DataValue(make(*arguments)))


def _computed(read: Callable[[], ua.DataValue]) -> AttributeValue:
    attribute = AttributeValue(None)
    attribute.value_callback = lambda _node, _attribute: read()
    return attribute


def _stored(node: Any, attribute: AttributeIds) -> Any:
    return node.attributes[attribute].value.Value.Value


def _forward(node: NodeData, *kinds: int) -> Iterable[ua.ReferenceDescription]:
    links = node.references
    return (each for each in links if each.IsForward and each.ReferenceTypeId.Identifier in kinds)
