"""The Modbus TCP gateway."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from contextlib import AsyncExitStack, suppress
from typing import Self

from gateways.comms import KIND_TAG, CommsFault
from gateways.listener import address_text, open_listener
from gateways.modbus.bank import RegisterBank
from gateways.modbus.connection import Connection
from gateways.modbus.internals import introduce_server
from gateways.modbus.maps import banks_by_unit_id
from gateways.modbus.registers import RegisterLayout
from gateways.modbus.writers import master_at, parse_network
from gateways.table import TagTable

_log = logging.getLogger(__name__)

MOST_CONNECTIONS = 256
IDLE_S = 60.0
"""A connection that has been silent for this long gives way to a new one, if there is no room."""
_SHORTEST_DROP_PERIOD_S = 0.05
_DEFAULT_LAYOUT = RegisterLayout()
_DIRECT_UNIT_IDS = (0, 255)
"""What a TCP master sends when it means "the device at this address"."""


class ModbusGateway:
    """Serves each table under its unit id for the length of an `async with` block.

    `writers` are the addresses or networks that may write. Raises `GatewayError` if the tables
    clash or the address cannot be opened.
    """

    def __init__(
        self,
        tables: Iterable[TagTable],
        host: str = "127.0.0.1",
        port: int = 5020,
        layout: RegisterLayout = _DEFAULT_LAYOUT,
        writers: Iterable[str] = (),
    ) -> None:
        self.host = host
        self.port = port
        self._writers = [parse_network(text) for text in writers]
        self._banks = banks_by_unit_id(tables, layout)
        if self._banks:
            self._banks |= dict.fromkeys(_DIRECT_UNIT_IDS, next(iter(self._banks.values())))
        self._connections: dict[Connection, asyncio.Task[None]] = {}
        self._was_full = False

    @property
    def endpoint(self) -> str:
        return f"modbus://{address_text(self.host, self.port)}"

    async def __aenter__(self) -> Self:
        introduce_server()
        async with AsyncExitStack() as stack:
            listener = stack.enter_context(open_listener("Modbus", self.host, self.port))
            self._listening_on, self.port = listener.getsockname()[:2]
            stack.push_async_callback(self._drop_all)
            stack.callback((await asyncio.start_server(self._accept, sock=listener)).close)
            for bank in {bank.table: bank for bank in self._banks.values()}.values():
                if KIND_TAG in bank.table.index:
                    self._watch_for_drops(stack, bank)
            self._running = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._running.aclose()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not (peer and self._make_room()):
            writer.close()
            return
        client = master_at(peer[0], self._listening_on, self._writers)
        connection = Connection(reader, writer, self._banks, client)
        task = self._connections[connection] = asyncio.create_task(connection.serve())
        task.add_done_callback(lambda _: self._connections.pop(connection, None))

    def _make_room(self) -> bool:
        if len(self._connections) < MOST_CONNECTIONS:
            self._was_full = False
            return True
        if not self._was_full:
            _log.warning("Modbus has reached its limit of %d connections", MOST_CONNECTIONS)
        self._was_full = True
        # A master that lost its power never closes its connection.
        idlest = min(self._connections, key=lambda connection: connection.heard_at)
        if time.monotonic() - idlest.heard_at < IDLE_S:
            return False
        idlest.drop()
        del self._connections[idlest]
        return True

    async def _drop_all(self) -> None:
        for connection in self._connections:
            connection.drop()
        await asyncio.gather(*self._connections.values())

    def _watch_for_drops(self, stack: AsyncExitStack, bank: RegisterBank) -> None:
        loop, changed, last = asyncio.get_running_loop(), asyncio.Event(), [bank.fault()]

        def on_snapshot() -> None:
            if (fault := bank.fault()) != last[0]:
                last[0] = fault
                with suppress(RuntimeError):  # the loop has closed since this call began
                    loop.call_soon_threadsafe(changed.set)

        stack.callback(asyncio.create_task(self._drop_on_fault(bank, changed)).cancel)
        stack.callback(bank.table.listen(on_snapshot))

    async def _drop_on_fault(self, bank: RegisterBank, changed: asyncio.Event) -> None:
        dropped_at = None
        while True:
            changed.clear()
            fault, size = bank.fault()
            period_s = max(size, _SHORTEST_DROP_PERIOD_S) if size > 0 else math.inf
            wait_s = math.inf
            if fault != CommsFault.DROPPED:
                dropped_at = None
            else:
                if dropped_at is None or time.monotonic() >= dropped_at + period_s:
                    dropped_at = time.monotonic()
                    for connection in self._connections:
                        if connection.may_use(bank.table):
                            connection.drop()
                wait_s = dropped_at + period_s - time.monotonic()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s if wait_s < math.inf else None):
                    await changed.wait()
