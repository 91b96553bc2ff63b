"""Gathers single registers into as few requests as a device will answer."""

from collections.abc import Iterable
from typing import NamedTuple

from gateways.wire import BIT_TABLES, ModbusTable

_MOST_REGISTERS, _MOST_BITS = 125, 2000


class Span(NamedTuple):
    unit_id: int
    table: ModbusTable
    address: int
    length: int

    @property
    def end(self) -> int:
        return self.address + self.length


def gather(spans: Iterable[Span], gap: int) -> dict[Span, list[Span]]:
    """Return each request with the spans in it. None reads over more than `gap` spare addresses."""
    blocks: list[tuple[Span, list[Span]]] = []
    for span in sorted(set(spans)):
        if blocks and (joined := _joined(blocks[-1][0], span, gap)):
            blocks[-1] = joined, [*blocks[-1][1], span]
        else:
            blocks.append((span, [span]))
    return dict(blocks)


def _joined(block: Span, span: Span, gap: int) -> Span | None:
    length = max(block.end, span.end) - block.address
    fits = length <= (_MOST_BITS if span.table in BIT_TABLES else _MOST_REGISTERS)
    near = (block.unit_id, block.table) == (span.unit_id, span.table) and (
        span.address - block.end <= gap
    )
    return block._replace(length=length) if near and fits else None
