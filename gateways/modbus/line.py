"""A serial line: its settings, and how requests are told from the rest of what passes on it."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Literal

from gateways.modbus.internals import rtu_frame, rtu_length

Parity = Literal["none", "even", "odd"]

BROADCAST = 0
LONGEST_FRAME = 256
_SHORTEST_FRAME = 4
_SHORTEST_GAP_S = 0.00175
"""What the standard fixes above 19200 baud."""


@dataclass(frozen=True)
class Line:
    device: str
    baud_rate: int = 19200
    parity: Parity = "none"
    stop_bits: int = 1

    @property
    def parity_letter(self) -> str:
        return self.parity[0].upper()

    @property
    def character_s(self) -> float:
        start_and_data_bits = 9
        return (start_and_data_bits + (self.parity != "none") + self.stop_bits) / self.baud_rate

    @property
    def gap_s(self) -> float:
        """The silence between two frames."""
        return max(3.5 * self.character_s, _SHORTEST_GAP_S)

    def __str__(self) -> str:
        return f"{self.device} at {self.baud_rate} 8{self.parity_letter}{self.stop_bits}"


def split_frames(data: bytes, ours: Container[int]) -> tuple[list[bytes], bytes]:
    """Return the whole frames in `data`, which a pause has ended, and what is left over.

    USB adapters and busy computers both cut frames and join them, so pauses alone cannot tell
    where one begins. Lengths and checksums do.
    """
    frames = []
    while length := _first_length(data, ours):
        frames.append(data[:length])
        data = data[length:]
    # After noise or a cut frame. A master waits once it has asked, so its request comes last.
    for start in range(max(1, len(data) - LONGEST_FRAME), len(data) - _SHORTEST_FRAME + 1):
        tail = data[start:]
        if tail[0] in ours and rtu_length(tail, as_request=True) == len(tail) and _is_sound(tail):
            return [*frames, tail], b""
    return frames, data[-LONGEST_FRAME:]


def _first_length(data: bytes, ours: Container[int]) -> int:
    if len(data) < _SHORTEST_FRAME:
        return 0
    lengths = [rtu_length(data, as_request=True)]
    if data[0] not in ours:
        lengths.append(rtu_length(data, as_request=False))
    # Only the pause ends a frame of an unknown function.
    possible = sorted(length or len(data) for length in lengths if length is not None)
    return next((n for n in possible if n <= len(data) and _is_sound(data[:n])), 0)


def _is_sound(frame: bytes) -> bool:
    return rtu_frame(frame[0], frame[1:-2]) == frame
