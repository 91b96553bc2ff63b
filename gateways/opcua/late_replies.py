"""Replies that a fault of communication holds back."""

import asyncio
from collections.abc import Callable

from gateways.comms import CommsFault, Fault
from gateways.opcua.limits import MAX_LATE_REPLIES
from gateways.table import TagTable


class LateReplies:
    def __init__(self) -> None:
        self.delays_s: dict[TagTable, float] = {}
        """Of each unit whose replies are late just now."""
        self._held: dict[Callable[[], None], asyncio.TimerHandle] = {}

    def follow(self, table: TagTable, fault: Fault) -> None:
        if self.delays_s.pop(table, None):
            self.release_all()
        if fault.kind == CommsFault.LATE and fault.size > 0:
            self.delays_s[table] = fault.size

    def hold(self, delay_s: float, send: Callable[[], None]) -> None:
        """Call `send` after a delay, or as soon as a unit's delay changes."""
        if len(self._held) >= MAX_LATE_REPLIES:
            self._release(next(iter(self._held)))
        self._held[send] = asyncio.get_running_loop().call_later(delay_s, self._release, send)

    def release_all(self) -> None:
        for send in tuple(self._held):
            self._release(send)

    def _release(self, send: Callable[[], None]) -> None:
        self._held.pop(send).cancel()
        send()
