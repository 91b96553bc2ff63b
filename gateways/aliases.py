"""Second names and addresses for tags: those of the PLC that a SCADA project was built for."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from gateways.errors import GatewayError
from gateways.wire import Coding, Register

if TYPE_CHECKING:
    from gateways.table import TagTable
    from gateways.tags import Tag


OWN_NAMESPACE_INDEX = 2
HIGHEST_NAMESPACE_INDEX = 255
"""The namespace array is filled up to the highest index in use."""
_LONGEST_IDENTIFIER = 4096
"""The limit of OPC UA."""


class NodeAddress(NamedTuple):
    namespace_index: int
    identifier: str | int

    def __str__(self) -> str:
        kind = "i" if isinstance(self.identifier, int) else "s"
        return f"ns={self.namespace_index};{kind}={self.identifier}"


@dataclass(frozen=True)
class Alias:
    """One variable of the real PLC. It shows a tag, and takes writes if that tag does."""

    name: str
    """Its browse and display name."""
    tag: str
    """Without the unit's prefix."""
    coding: Coding
    """Its type and scaling, on both protocols."""
    node: NodeAddress | None = None
    namespace_uri: str | None = None
    """For a client that looks the node's namespace up by its URI."""
    register: Register | None = None


def parse_node_id(text: str) -> NodeAddress:
    found = re.fullmatch(r"ns=(\d{1,5});(?:i=(\d{1,10})|s=(.+))", text, re.ASCII)
    if not found or int(found[2] or 0) >= 2**32 or not text.isprintable():
        raise ValueError(f"{text[:80]!r} is not a NodeId such as ns=3;s=TT101 or ns=4;i=17")
    if len(found[3] or "") > _LONGEST_IDENTIFIER:
        raise ValueError(f"a NodeId's text may have {_LONGEST_IDENTIFIER} characters")
    if not 1 <= int(found[1]) <= HIGHEST_NAMESPACE_INDEX:
        raise ValueError(f"the namespace index must be from 1 to {HIGHEST_NAMESPACE_INDEX}")
    return NodeAddress(int(found[1]), found[3] or int(found[2]))


def natural_coding(tag: "Tag") -> Coding:
    """Return how a PLC would hold `tag`, for an alias that does not say."""
    if tag.kind == "bool":
        return Coding("bool")
    if tag.kind == "enum":
        return Coding("uint16")
    return Coding("uint32" if tag.kind == "count" else "float32")


def check_aliases(tables: Sequence["TagTable"]) -> None:
    """Raise `GatewayError`, naming both, if two aliases of a server's units clash."""
    owners: dict[Hashable, str] = {}
    uris: dict[int, tuple[str, str]] = {}
    indexes: dict[str, tuple[int, str]] = {}
    for table in tables:
        for alias in table.aliases:
            who = f"{alias.name} of {table.unit_name}" if len(tables) > 1 else alias.name
            for claim, what in _claims(table, alias):
                if (first := owners.setdefault(claim, who)) != who:
                    raise GatewayError(f"the aliases {first} and {who} share {what}; move one")
            if alias.node:
                _check_not_ours(who, alias.node, alias.namespace_uri, tables)
            if alias.node and (uri := alias.namespace_uri):
                index = alias.node.namespace_index
                by_index = uris.setdefault(index, (uri, who))
                by_uri = indexes.setdefault(uri, (index, who))
                if by_index[0] != uri or by_uri[0] != index:
                    first = by_index[1] if by_index[0] != uri else by_uri[1]
                    raise GatewayError(
                        f"the aliases {first} and {who} disagree on a namespace; "
                        "give each index one URI, and each URI one index"
                    )


def _claims(table: "TagTable", alias: Alias) -> Iterator[tuple[Hashable, str]]:
    if alias.node:
        yield alias.node, f"the NodeId {alias.node}"
    if register := alias.register:
        bits = range(16) if register.bit is None else (register.bit,)
        for address in range(register.address, register.address + alias.coding.width):
            for bit in bits:
                claim = table.unit_id, register.table, address, bit
                yield claim, f"the {register.table} address {address}"


def _check_not_ours(
    who: str, node: NodeAddress, uri: str | None, tables: Iterable["TagTable"]
) -> None:
    if uri and node.namespace_index <= OWN_NAMESPACE_INDEX:
        raise GatewayError(
            f"the alias {who} gives a URI to namespace {node.namespace_index}, which is the "
            "server's own; remove its namespace, or use an index from 3"
        )
    if node.namespace_index == OWN_NAMESPACE_INDEX and isinstance(node.identifier, str):
        head = re.split(r"[./#]", node.identifier, maxsplit=1)[0]
        if any(head == table.unit_name for table in tables):
            raise GatewayError(
                f"the alias {who} has the NodeId {node}, among those of the unit {head}; "
                "give the unit another name"
            )
