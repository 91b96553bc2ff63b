"""Follows a unit's fault of communication on the event loop, and times its dropped connections."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from gateways.comms import KIND_TAG, CommsFault, Fault, fault_of
from gateways.table import TagTable

_SHORTEST_DROP_PERIOD_S = 0.1


class FaultFollower:
    """`drop` closes connections, and is told if it is a repeat. `on_change` gets each new fault."""

    def __init__(
        self,
        table: TagTable,
        drop: Callable[[bool], None],
        on_change: Callable[[Fault], None] = lambda _: None,
    ) -> None:
        self._table, self._drop, self._on_change = table, drop, on_change
        self._loop = asyncio.get_running_loop()
        self._in_force = Fault()
        self._next_drop: asyncio.TimerHandle | None = None

    @contextmanager
    def following(self) -> Iterator[None]:
        stop = self._table.listen(self._notice) if KIND_TAG in self._table.index else None
        try:
            self._follow()
            yield
        finally:
            if stop:
                stop()
            self._cancel_drop()

    def _asked(self) -> Fault:
        return fault_of(self._table, self._table.snapshot)

    def _notice(self) -> None:
        if self._asked() != self._in_force:
            with suppress(RuntimeError):  # a scan may outlive the loop
                self._loop.call_soon_threadsafe(self._follow)

    def _follow(self) -> None:
        # Again until they agree: a scan that ends meanwhile compares with the old fault.
        while (new := self._asked()) != self._in_force:
            old, self._in_force = self._in_force, new
            self._on_change(new)
            self._cancel_drop()
            if new.kind == CommsFault.DROPPED:
                if old.kind != CommsFault.DROPPED:
                    self._drop(False)
                self._plan_drop()

    def _plan_drop(self) -> None:
        if (period_s := self._in_force.size) > 0:
            wait_s = max(period_s, _SHORTEST_DROP_PERIOD_S)
            self._next_drop = self._loop.call_later(wait_s, self._drop_again)

    def _drop_again(self) -> None:
        self._drop(True)
        self._plan_drop()

    def _cancel_drop(self) -> None:
        if self._next_drop:
            self._next_drop.cancel()
