"""Faults of communication: late replies, dropped connections and bad quality."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from gateways.comms import KIND_TAG, CommsFault, Fault, fault_of
from gateways.table import TagTable

_SHORTEST_DROP_PERIOD_S = 0.1
_MOST_HELD_REPLIES = 1000


class Faults:
    """Follows the units' fault tags. `drop` closes connections, and is told if it is a repeat."""

    def __init__(self, drop: Callable[[bool], None]) -> None:
        self.late_s: dict[TagTable, float] = {}
        self._drop = drop
        self._in_force: dict[TagTable, Fault] = {}
        self._next_drops: dict[TagTable, asyncio.TimerHandle] = {}
        self._held: dict[Callable[[], None], asyncio.TimerHandle] = {}

    @contextmanager
    def following(self, tables: Iterable[TagTable]) -> Iterator[None]:
        loop = asyncio.get_running_loop()

        def notice(table: TagTable) -> None:
            if fault_of(table, table.snapshot) != self._in_force.get(table, Fault()):
                with suppress(RuntimeError):  # a scan may outlive the loop
                    loop.call_soon_threadsafe(self._follow, table)

        with ExitStack() as stack:
            stack.callback(self._stop)
            for table in tables:
                if KIND_TAG in table.index:
                    stack.callback(table.listen(partial(notice, table)))
                    self._follow(table)
            yield

    def hold(self, delay_s: float, send: Callable[[], None]) -> None:
        """Call `send` after a delay, or as soon as a unit's lateness changes."""
        if len(self._held) >= _MOST_HELD_REPLIES:
            self._release(next(iter(self._held)))
        self._held[send] = asyncio.get_running_loop().call_later(delay_s, self._release, send)

    def _release(self, send: Callable[[], None]) -> None:
        self._held.pop(send).cancel()
        send()

    def _follow(self, table: TagTable) -> None:
        # Until they agree, since a scan that ends meanwhile compares with the old one.
        while (new := fault_of(table, table.snapshot)) != self._in_force.get(table):
            old, self._in_force[table] = self._in_force.get(table, Fault()), new
            if self.late_s.pop(table, None):
                for send in tuple(self._held):
                    self._release(send)
            if timer := self._next_drops.pop(table, None):
                timer.cancel()
            if new.kind == CommsFault.LATE and new.size > 0:
                self.late_s[table] = new.size
            elif new.kind == CommsFault.DROPPED:
                if old.kind != CommsFault.DROPPED:
                    self._drop(False)
                self._plan_drop(table, new.size)

    def _plan_drop(self, table: TagTable, period_s: float) -> None:
        def again() -> None:
            self._drop(True)
            self._plan_drop(table, period_s)

        if period_s > 0:
            wait_s = max(period_s, _SHORTEST_DROP_PERIOD_S)
            self._next_drops[table] = asyncio.get_running_loop().call_later(wait_s, again)

    def _stop(self) -> None:
        for timer in (*self._next_drops.values(), *self._held.values()):
            timer.cancel()
