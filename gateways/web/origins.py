"""Keeps other web sites out: they can make a visitor's browser send requests here."""

import ipaddress
import re
import socket
from collections.abc import Iterable
from email.utils import formatdate
from http import HTTPStatus

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateways.web.parsing import quoted

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


class OwnNames:
    """Any other name may be one that a stranger has pointed at this machine (DNS rebinding).

    The port is not compared, since a tunnel or a container changes it.
    """

    def __init__(self, address: str, names: Iterable[str]) -> None:
        """`address` is the numeric one that the server listens on."""
        self._local = ipaddress.ip_address(address).is_loopback
        machine = () if self._local else (socket.gethostname(),)
        self._names = {name.lower() for name in ("localhost", *machine, *names)}

    def __contains__(self, host_header: str) -> bool:
        if not (match := _HOST.fullmatch(host_header.lower())):
            return False
        if (name := match[1] or match[2]) in self._names:
            return True
        try:
            return ipaddress.ip_address(name).is_loopback or not self._local
        except ValueError:
            return False


class OriginCheck:
    """Refuses a foreign Host or Origin, and adds the security headers to every reply."""

    def __init__(self, app: ASGIApp, own: OwnNames) -> None:
        self._app, self._own = app, own

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update({**_HEADERS, "date": formatdate(usegmt=True)})
            await send(message)

        app, status = self._app, HTTPStatus.FORBIDDEN
        if reason := self._objection(Headers(scope=scope), scope["scheme"]):
            app = JSONResponse({"error": reason, "status": status}, status)
        await app(scope, receive, send_with_headers)

    def _objection(self, headers: Headers, scheme: str) -> str | None:
        host = headers.get("host", "")
        if host not in self._own:
            return (
                f"{quoted(host)} is not a name of this server; "
                "if it should be, add it to http_hosts in the [server] table"
            )
        for origin in headers.getlist("origin"):
            if origin.lower() != f"{scheme}://{host.lower()}":
                return f"a page from {quoted(origin)} may not use this server"
        return None
