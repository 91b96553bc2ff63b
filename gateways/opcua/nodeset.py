"""The units' nodes as a NodeSet2 file (OPC UA Part 6, Annex F), made with no server."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from gateways.aliases import NodeAddress
from gateways.opcua.names import NAMESPACE_INDEX, application_uri, namespace_uris
from gateways.opcua.nodes import unit_nodes
from gateways.opcua.plans import NodePlan
from gateways.opcua.site import Site
from gateways.table import TagTable

_STANDARD_URI = "http://opcfoundation.org/UA/"
_SCHEMAS = {
    "xmlns": f"{_STANDARD_URI}2011/03/UANodeSet.xsd",
    "xmlns:uax": f"{_STANDARD_URI}2008/02/Types.xsd",
}
_STANDARD_MODEL = {
    "ModelUri": _STANDARD_URI,
    "Version": "1.04.4",  # has AnalogUnitRangeType
    "PublicationDate": "2020-01-08T00:00:00Z",
}
_ATTRIBUTES = (
    *("DataType", "ValueRank", "ArrayDimensions"),
    *("AccessLevel", "UserAccessLevel", "EventNotifier"),
)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def nodeset_xml(tables: Sequence[TagTable]) -> str:
    """Return the objects, tags, methods and aliases that a server of `tables` would have."""
    plans = [plan for unit in Site(tables).units for plan in unit_nodes(unit)]
    served = {1: application_uri(), **namespace_uris(tables)}
    # A file numbers its namespaces from 1, in the order that it lists them.
    used = sorted({plan.address.namespace_index for plan in plans} - {NAMESPACE_INDEX})
    in_file = {index: number for number, index in enumerate([0, NAMESPACE_INDEX, *used])}
    uris = [served[index] for index in in_file if index]

    root = Element("UANodeSet", _SCHEMAS)
    listed, models = SubElement(root, "NamespaceUris"), SubElement(root, "Models")
    for uri in uris:
        SubElement(listed, "Uri").text = uri
        SubElement(models, "Model", ModelUri=uri, Version=version("plantwin"))
    # Only once: asyncua's importer refuses a file that requires a model twice.
    SubElement(models[0], "RequiredModel", _STANDARD_MODEL)
    root.extend(_nodes(plans, in_file))
    indent(root)
    text = _NOT_IN_XML.sub(" ", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _nodes(plans: Iterable[NodePlan], in_file: Mapping[int, int]) -> list[Element]:
    def text(address: NodeAddress) -> str:
        index = in_file[address.namespace_index]
        return str(address._replace(namespace_index=index)).removeprefix("ns=0;")

    nodes: list[Element] = []
    references: dict[NodeAddress, Element] = {}
    for plan in plans:
        values = {key.name: make(*rest).Value for key, (make, *rest) in plan.constants.items()}
        prefix = f"{in_file[plan.browse_namespace]}:" if plan.browse_namespace else ""
        node = Element(
            f"UA{plan.node_class.name}",
            {name: _text(values[name]) for name in _ATTRIBUTES if values.get(name) is not None},
            NodeId=text(plan.address),
            BrowseName=prefix + plan.name,
            ParentNodeId=text(plan.parent),
        )
        SubElement(node, "DisplayName").text = plan.name
        if description := values["Description"].Text:
            SubElement(node, "Description").text = description
        links = references[plan.address] = SubElement(node, "References")
        if plan.type_definition:
            _link(links, ObjectIds.HasTypeDefinition, f"i={plan.type_definition}")
        _link(links, plan.reference_type, text(plan.parent), IsForward="false")
        if plan.parent in references:
            _link(references[plan.parent], plan.reference_type, text(plan.address))
        if AttributeIds.Value in plan.constants:
            _add_value(SubElement(node, "Value"), values["Value"])
        nodes.append(node)
    return nodes


def _link(references: Element, kind: int, target: str, **direction: str) -> None:
    SubElement(references, "Reference", direction, ReferenceType=f"i={kind}").text = target


def _add_value(parent: Element, value: Any) -> None:
    """Add a property's value: a text or a structure, or a list of either."""
    if isinstance(value, list):
        are_texts = all(isinstance(each, ua.LocalizedText) for each in value)
        listed = SubElement(
            parent, f"uax:ListOf{'LocalizedText' if are_texts else 'ExtensionObject'}"
        )
        for each in value:
            _add_value(listed, each)
    elif isinstance(value, ua.LocalizedText):
        _add_field(parent, "LocalizedText", value)
    else:
        name, wrapper = type(value).__name__, SubElement(parent, "uax:ExtensionObject")
        _add_field(wrapper, "TypeId", ua.NodeId(getattr(ObjectIds, f"{name}_Encoding_DefaultXml")))
        _add_field(SubElement(wrapper, "uax:Body"), name, value)


def _add_field(parent: Element, name: str, value: Any) -> None:
    if value is None or (isinstance(value, list) and not value):
        return
    element = SubElement(parent, f"uax:{name}")
    if isinstance(value, ua.NodeId):
        _add_field(element, "Identifier", _text(value))
    elif isinstance(value, ua.LocalizedText):
        _add_field(element, "Text", value.Text)
    elif is_dataclass(value):
        for field in fields(value):
            _add_field(element, field.name, getattr(value, field.name))
    else:
        element.text = _text(value)


def _text(value: Any) -> str:
    if isinstance(value, ua.NodeId):
        return value.to_string()
    if isinstance(value, list):
        return ",".join(map(str, value))
    if isinstance(value, float) and math.isinf(value):
        return "INF" if value > 0 else "-INF"
    return str(value)
