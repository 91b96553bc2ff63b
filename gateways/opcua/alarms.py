"""Follows a unit's alarm tags, and turns each change into an event."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import itemgetter

from gateways.opcua.conditions import Condition, State, condition_name
from gateways.opcua.events import Event
from gateways.table import TagTable
from gateways.tags import Quality, Snapshot

_MOST_WAITING_CHANGES = 1000
"""While the event loop is busy. Beyond this the oldest are lost, so that memory is bounded."""


class UnitAlarms:
    """An alarm has no `Condition` until it first rises or a client looks for it."""

    def __init__(self, table: TagTable) -> None:
        self.table = table
        self._alarms = {condition_name(tag): (tag, tag.alarm) for tag in table.tags if tag.alarm}
        self._positions = {
            name: (table.index[tag.name], table.index[alarm.ack])
            for name, (tag, alarm) in self._alarms.items()
        }
        self.states = dict.fromkeys(self._alarms, State())
        self._conditions: dict[str, Condition] = {}
        self.listeners: set[Callable[[Event], None]] = set()
        self.watchers: set[Callable[[], None]] = set()
        """Of the conditions' variables, which change with no event too."""
        self._changes: deque[Snapshot] = deque(maxlen=_MOST_WAITING_CHANGES)

    def condition(self, name: str) -> Condition:
        if name not in self._conditions:
            self._conditions[name] = Condition(self.table, *self._alarms[name], self.states[name])
        return self._conditions[name]

    def retained(self) -> list[Event]:
        """Return the latest event of each alarm that is active or unacknowledged."""
        return [each.event for each in self._conditions.values() if each.state.retained]

    @contextmanager
    def following(self) -> Iterator[None]:
        """Look at every snapshot in the thread that made it: the loop may see only the last."""
        loop, in_order = asyncio.get_running_loop(), threading.Lock()
        pick = itemgetter(*(at for pair in self._positions.values() for at in pair))
        last = None

        def notice() -> None:
            nonlocal last
            with in_order:
                snapshot = self.table.snapshot
                if (picked := pick(snapshot.values)) == last:
                    return
                last = picked
                self._changes.append(snapshot)
                if len(self._changes) == 1:
                    with suppress(RuntimeError):  # a scan may outlive the loop
                        loop.call_soon_threadsafe(catch_up)

        def catch_up() -> None:
            with in_order:
                changes = list(self._changes)
                self._changes.clear()
            for snapshot in changes:
                self._follow(snapshot)

        stop = self.table.listen(notice)
        try:
            notice()
            yield
        finally:
            stop()

    def _follow(self, snapshot: Snapshot) -> None:
        values, qualities = snapshot.values, snapshot.qualities
        for name, (state, ack) in self._positions.items():
            old = self.states[name]
            if max(qualities[state], qualities[ack]) >= Quality.BAD:
                new = old._replace(known=False)
            else:
                new = State(bool(values[state]), bool(values[ack]), True)
            if new != old and (new.retained or name in self._conditions):
                condition = self.condition(name)
                condition.enter(new, snapshot.time_of(state if new.active != old.active else ack))
                if old.retained or new.retained:
                    for listener in self.listeners:
                        listener(condition.event)
                for watcher in self.watchers:
                    watcher()
            self.states[name] = new
