"""The web gateway: it serves for as long as it is entered."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Self

from gateways.errors import GatewayError
from gateways.listener import address_text, open_listener
from gateways.users import Users
from gateways.web.api import Api
from gateways.web.door import Door, OwnNames
from gateways.web.http import serving
from gateways.web.logins import Logins
from gateways.web.unit import WebUnit
from gateways.web.view import View

_WRITER_THREADS = 4
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""With an address that a browser on this machine can open."""


class WebGateway:
    """With `secure` it speaks only TLS and needs a login. `names` are further ones of the host."""

    def __init__(
        self,
        views: Sequence[View],
        host: str,
        port: int,
        state_dir: Path | None = None,
        secure: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        self._views, self._host, self._port, self._names = views, host, port, names
        self._state_dir, self._secure = state_dir, secure
        self._stack = AsyncExitStack()
        self.endpoint = ""

    async def __aenter__(self) -> Self:
        tls = self._certificate() if self._secure else None
        async with AsyncExitStack() as stack:
            listener = stack.enter_context(open_listener("HTTP", self._host, self._port))
            address, port = listener.getsockname()[:2]
            units = [stack.enter_context(closing(WebUnit(view))) for view in self._views]
            users = Users(self._state_dir) if self._state_dir else None
            logins = stack.enter_context(closing(Logins(users, self._secure)))
            writers = ThreadPoolExecutor(_WRITER_THREADS, thread_name_prefix="web-write")
            stack.callback(writers.shutdown, wait=False, cancel_futures=True)
            own = OwnNames(address, (self._host, *self._names))
            app = Door(Api(units, logins, writers).app(), own)
            await stack.enter_async_context(serving(app, listener, tls))
            shown = address_text(_EVERY_INTERFACE.get(self._host, self._host), port)
            self.endpoint = f"{'https' if tls else 'http'}://{shown}/"
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def _certificate(self) -> tuple[Path, Path]:
        from gateways.opcua.certificates import own_certificate  # cryptography is slow to import

        if self._state_dir is None:
            raise GatewayError("a secure page keeps its certificate in a state folder; give one")
        identity = own_certificate(self._state_dir, self._host)
        return identity.certificate_path, identity.key_path
