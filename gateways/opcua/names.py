"""The names of nodes. SCADA projects store them, so they follow from a tag's name alone."""

import socket
from collections.abc import Iterable
from urllib.parse import quote

from gateways.aliases import OWN_NAMESPACE_INDEX, Alias, NodeAddress
from gateways.table import TagTable
from gateways.tags import Tag

NAMESPACE_URI = "urn:plantwin"
NAMESPACE_INDEX = OWN_NAMESPACE_INDEX
CONDITIONS = "Conditions"
ALIASES = "Aliases"


def application_uri() -> str:
    return f"urn:{quote(socket.gethostname())}:plantwin"


def node_id(table: TagTable, tag: Tag) -> str:
    """Return the tag's NodeId as text, such as `ns=2;s=kiln.air_temp_1`."""
    return str(own(table.full_name(tag)))


def alias_address(table: TagTable, alias: Alias) -> NodeAddress:
    return alias.node or own(alias_identifier(table, alias))


def alias_identifier(table: TagTable, alias: Alias) -> str:
    return folder_identifier(property_identifier(table.unit_name, ALIASES), alias.name)


def namespace_uris(tables: Iterable[TagTable]) -> dict[int, str]:
    """Return ours and each that follows, up to the highest index that an alias has."""
    nodes = [(a.node, a.namespace_uri) for table in tables for a in table.aliases if a.node]
    highest = max((node.namespace_index for node, _ in nodes), default=NAMESPACE_INDEX)
    return {
        NAMESPACE_INDEX: NAMESPACE_URI,
        **{index: f"{NAMESPACE_URI}:{index}" for index in range(NAMESPACE_INDEX + 1, highest + 1)},
        **{node.namespace_index: uri for node, uri in nodes if uri},
    }


def own(identifier: str) -> NodeAddress:
    return NodeAddress(NAMESPACE_INDEX, identifier)


def folder_identifier(parent: str, name: str) -> str:
    """A slash follows the unit's name here and a dot does in a tag, so the two cannot clash."""
    return f"{parent}/{name}"


def property_identifier(owner: str, name: str) -> str:
    return f"{owner}#{name}"


def conditions_identifier(unit_name: str) -> str:
    return property_identifier(unit_name, CONDITIONS)


def split_condition_identifier(identifier: str) -> tuple[str, str]:
    """Return the unit and the path below its folder of conditions, or two empty strings."""
    unit_name, found, rest = identifier.partition(conditions_identifier(""))
    return (unit_name, rest.removeprefix("/")) if found else ("", "")


def method_name(command: str) -> str:
    """Return `SaveSnapshot` for `save_snapshot`."""
    return command.title().replace("_", "")
