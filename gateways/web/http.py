"""Runs uvicorn on the caller's event loop, with limits on its connections."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from gateways.web import limits

_LONGEST_FAREWELL_S = 2


class _Connection(H11Protocol):
    """uvicorn alone would keep for ever a client that sends half a request, or reads no reply."""

    _watchdog: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._rewind()
        if len(self.connections) > limits.MAX_CONNECTIONS:
            transport.abort()

    def on_response_complete(self) -> None:
        self._rewind()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        super().connection_lost(exc)

    def _rewind(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        self._watchdog = self.loop.call_later(limits.MAX_SILENCE_S, self.transport.abort)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave them to the program, which has other gateways to stop."""
        yield


@asynccontextmanager
async def serving(
    app: ASGIApp, listener: socket.socket, tls: tuple[Path, Path] | None
) -> AsyncIterator[None]:
    """Serve `app`. `tls` has the paths of a certificate and its key."""
    config = uvicorn.Config(
        app,
        http=_Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level=logging.ERROR,  # or any client could fill the log with malformed requests
        access_log=False,
        proxy_headers=False,  # or a client could choose its address in the audit log
        server_header=False,
        backlog=limits.MAX_CONNECTIONS,
        h11_max_incomplete_event_size=limits.MAX_HEAD_BYTES,
        timeout_graceful_shutdown=_LONGEST_FAREWELL_S,
        ssl_certfile=tls and tls[0],
        ssl_keyfile=tls and tls[1],
    )
    config.load()
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        for connection in list(server.server_state.connections):
            connection.transport.abort()
        await task
