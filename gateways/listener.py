"""The listening socket of a gateway, opened here so that a failure can name the address."""

import errno
import os
import socket

from gateways.errors import GatewayError

LOOPBACK = "127.0.0.1"

_HIGHEST_PORT = 65535
_HOST_REMEDY = "give a name or address of this machine, such as 127.0.0.1"
_PORT_REMEDY = "choose another port, or 0 for a free one"


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def open_listener(protocol: str, host: str, port: int) -> socket.socket:
    """Return a socket that listens on one address of `host`, or raise `GatewayError`."""
    failure = f"cannot serve {protocol} on {address_text(host, port)}"
    if not 0 <= port <= _HIGHEST_PORT:
        raise GatewayError(f"{failure}: the port must be from 0 to {_HIGHEST_PORT}")
    if not host.strip():  # which the system would take for every interface
        raise GatewayError(f"{failure}: the host is empty; {_HOST_REMEDY}")
    try:
        return _listen(host, port)
    except (socket.gaierror, ValueError):
        raise GatewayError(f"{failure}: the host is not known; {_HOST_REMEDY}") from None
    except OSError as error:
        reason = {
            errno.EADDRINUSE: f"the port is in use; {_PORT_REMEDY}",
            errno.EACCES: f"this user may not open the port; {_PORT_REMEDY}",
        }.get(error.errno or 0, f"{error.strerror}; {_HOST_REMEDY}")
        raise GatewayError(f"{failure}: {reason}") from None


def _listen(host: str, port: int) -> socket.socket:
    # asyncio turns off Nagle's delay only on a socket whose protocol is spelt out as TCP.
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP)
    family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    listener = socket.socket(family, kind, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # allows a quick restart; on Windows it would share a busy port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener
