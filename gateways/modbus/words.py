"""Numbers to and from 16-bit words."""

import struct
from collections.abc import Sequence

from gateways.wire import Coding, WordOrder


def pack(coding: Coding, number: float, order: WordOrder) -> tuple[int, ...]:
    data = _reorder(struct.pack(coding.format, number), order)
    return struct.unpack(f">{coding.width}H", data)


def unpack(coding: Coding, words: Sequence[int], order: WordOrder) -> float:
    data = _reorder(struct.pack(f">{coding.width}H", *words), order)
    return float(struct.unpack(coding.format, data)[0])


def _reorder(data: bytes, order: WordOrder) -> bytes:
    """Put big-endian bytes into `order`, or back: each order is its own inverse."""
    pairs = [data[start : start + 2] for start in range(0, len(data), 2)]
    if len(pairs) > 1 and order in ("BADC", "DCBA"):
        pairs = [pair[::-1] for pair in pairs]
    return b"".join(pairs[::-1] if order in ("CDAB", "DCBA") else pairs)
