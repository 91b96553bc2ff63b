"""One master's TCP connection. Its requests are carried out one at a time, in order."""

import asyncio
import struct
import time
from collections.abc import Mapping
from contextlib import suppress

from gateways.access import Client
from gateways.modbus.bank import RegisterBank
from gateways.modbus.internals import answer
from gateways.modbus.limits import MAX_LATE_REPLIES
from gateways.table import TagTable

_HEADER = struct.Struct(">HHHB")
"""Transaction, protocol (always 0), length of what follows with the unit id, and unit id."""
_LONGEST_PDU = 253


class Connection:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        banks: Mapping[int, RegisterBank],
        client: Client,
    ) -> None:
        self._reader, self._writer, self._banks, self._client = reader, writer, banks, client
        self.heard_at_s = time.monotonic()
        self._spoken_to: set[TagTable] = set()
        self._busy = self._dropped = False
        self._late: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        try:
            with suppress(EOFError, OSError):
                while not self._dropped and await self._answer_one():
                    if self._dropped:  # a master that reads nothing must not delay a stop
                        break
                    await self._writer.drain()
                    await asyncio.sleep(0)  # or a master that never pauses would starve the rest
        finally:
            for task in self._late:
                task.cancel()
            self._writer.close()

    def may_use(self, table: TagTable) -> bool:
        """Return whether it has asked this unit for anything, or no unit yet."""
        return not self._spoken_to or table in self._spoken_to

    def drop(self) -> None:
        """Close it, but only after the reply to a request that is being carried out."""
        self._dropped = True
        if not self._busy:
            self._writer.transport.abort()

    async def _answer_one(self) -> bool:
        """Return False if the peer does not speak Modbus."""
        header = await self._reader.readexactly(_HEADER.size)
        transaction, protocol, length, unit_id = _HEADER.unpack(header)
        if protocol or not 1 <= length - 1 <= _LONGEST_PDU:
            return False
        request, bank = await self._reader.readexactly(length - 1), self._banks.get(unit_id)
        self.heard_at_s, self._busy = time.monotonic(), True
        if bank:
            self._spoken_to.add(bank.table)
        pdu, late_s = await answer(request, bank, self._client)
        frame = _HEADER.pack(transaction, 0, len(pdu) + 1, unit_id) + pdu
        if not late_s:
            self._send(frame)
        elif len(self._late) < MAX_LATE_REPLIES:
            # Apart from this loop, so that the request that clears the fault need not wait.
            task = asyncio.create_task(self._send_after(late_s, frame))
            self._late.add(task)
            task.add_done_callback(self._late.discard)
        self._busy = False
        return True

    async def _send_after(self, late_s: float, frame: bytes) -> None:
        await asyncio.sleep(late_s)
        self._send(frame)

    def _send(self, frame: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(frame)
