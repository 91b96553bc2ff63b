"""Tags as the event loop sees them.

A scan costs the server nothing for a tag that nobody watches: a DataValue is made from the
table's snapshot only when a client reads or samples it.
"""

import asyncio
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gateways.access import Client, Role
from gateways.comms import as_shown
from gateways.opcua.values import VARIANT_TYPES, data_value, written_number
from gateways.table import TagTable
from gateways.tags import Quality, Refusal, WriteRefusedError

Poke = Callable[[], None]

_READ = ua.AccessLevel.CurrentRead.mask
_READ_WRITE = _READ | ua.AccessLevel.CurrentWrite.mask
REFUSALS = {
    Refusal.UNKNOWN_TAG: StatusCodes.BadNodeIdUnknown,
    Refusal.NOT_WRITABLE: StatusCodes.BadNotWritable,
    Refusal.OUT_OF_RANGE: StatusCodes.BadOutOfRange,
    Refusal.DENIED: StatusCodes.BadUserAccessDenied,
    Refusal.NOT_SAVED: StatusCodes.BadResourceUnavailable,
}


class LiveUnit:
    """Holds one snapshot of a table still, so that one request sees one scan."""

    def __init__(self, table: TagTable) -> None:
        self.table = table
        self._source = table.snapshot
        self.snapshot = as_shown(table, self._source)
        self.tags = [LiveTag(self, position) for position in range(len(table.tags))]
        self._watchers: dict[Poke, int | None] = {}
        self._wake_is_pending = False

    @contextmanager
    def following(self) -> Iterator[None]:
        """Refresh in the running loop after each snapshot; a burst of them wakes it once."""
        loop = asyncio.get_running_loop()

        def wake() -> None:
            if self._watchers and not self._wake_is_pending:
                self._wake_is_pending = True
                with suppress(RuntimeError):  # a scan may outlive the loop
                    loop.call_soon_threadsafe(woken)

        def woken() -> None:
            self._wake_is_pending = False
            self.refresh()

        stop = self.table.listen(wake)
        try:
            yield
        finally:
            stop()

    def watch(self, poke: Poke, position: int | None) -> Callable[[], object]:
        """Call `poke` when the tag at `position` changes, or with None at every snapshot.

        Returns the function that ends this.
        """
        self._watchers[poke] = position
        self.refresh()  # while nobody watched, no scan woke the loop
        return lambda: self._watchers.pop(poke)

    def refresh(self) -> None:
        """Move on to the table's latest snapshot, and poke those who watch what changed."""
        if (source := self.table.snapshot) is self._source:
            return
        old, new = self.snapshot, as_shown(self.table, source)
        self._source, self.snapshot = source, new
        for poke, at in self._watchers.items():
            if (
                at is None
                or new.values[at] != old.values[at]
                or new.qualities[at] != old.qualities[at]
            ):
                poke()


class LiveTag:
    def __init__(self, unit: LiveUnit, position: int) -> None:
        self.unit = unit
        self.position = position
        self.tag = unit.table.tags[position]
        self.variant_type = VARIANT_TYPES[self.tag.kind]

    def value(self) -> ua.DataValue:
        snapshot, at = self.unit.snapshot, self.position
        return self.shown(snapshot.values[at], snapshot.qualities[at], snapshot.time_of(at))

    def shown(self, value: float, quality: Quality, time: datetime) -> ua.DataValue:
        return data_value(self.tag.kind, value, quality, time)

    def number(self, variant: ua.Variant) -> float | None:
        """Return the value that a client means, or None if its type does not fit."""
        return written_number(self.tag, variant)

    def access(self, writable: bool) -> int:
        history = ua.AccessLevel.HistoryRead.mask if self.unit.table.history else 0
        return (_READ_WRITE if writable else _READ) | history

    def access_level(self, role: Role = Role.ENGINEER) -> ua.DataValue:
        level = self.access(role >= self.tag.role and self.unit.table.takes_writes(self.tag))
        return ua.DataValue(ua.Variant(level, ua.VariantType.Byte))

    def write(self, value: ua.DataValue, index_range: str | None, client: Client) -> int:
        """Apply a client's write or refuse it, and return the status. It blocks on a ledger.

        The client's timestamps give way to the server's clock.
        """
        variant = value.Value or ua.Variant()
        if index_range or (value.StatusCode is not None and not value.StatusCode.is_good()):
            reason = "takes no status but Good, and no index range"
            return self._refuse(StatusCodes.BadWriteNotSupported, reason, variant, client)
        if (number := self.number(variant)) is None:
            reason = f"takes a {self.variant_type.name}, not this {variant.VariantType.name}"
            return self._refuse(StatusCodes.BadTypeMismatch, reason, variant, client)
        try:
            self.unit.table.write([(self.tag.name, number)], client)
        except WriteRefusedError as error:
            return REFUSALS[error.refusal]
        return StatusCodes.Good

    def _refuse(self, code: int, reason: str, variant: ua.Variant, client: Client) -> int:
        """Refuse a write that has no usable number. A lack of rights is reported before that."""
        table, tag = self.unit.table, self.tag
        if tag.writable and client.role < tag.role:
            code = StatusCodes.BadUserAccessDenied
            reason = f"needs the role {tag.role.name.lower()}"
        elif not table.takes_writes(tag):
            code, reason = StatusCodes.BadNotWritable, "takes no writes"
        action = f"{tag.name} = {reprlib.repr(variant.Value)}"
        table.note_refusal(action, client, f"{tag.name} {reason}")
        return code
