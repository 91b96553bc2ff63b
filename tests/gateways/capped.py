"""A real `plantwin serve` under caps, and an OPC UA client that sends only what it is told to."""

import asyncio
import socket
import sys
from contextlib import asynccontextmanager, contextmanager, suppress
from unittest.mock import patch

from asyncua import Client, ua
from asyncua.client import ua_client
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from gateways.opcua.internals.processor import request_id
from sim.testing import served
from tests.gateways.rig import PATIENCE_S
from tests.sim.rig import RIG

QUICK_SCRYPT = {"n": 2**12, "r": 8, "p": 1}
"""A twentieth of the real cost, or hundreds of logins would take a minute."""
_CAPPED = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
import gateways.users
gateways.users._SCRYPT = {QUICK_SCRYPT}
from sim.cli import main
main(sys.argv[1:])
"""
_ALARM = '[alarms]\nblowing = { tag = "fan", above = 99.5 }\n'


@contextmanager
def capped_server(folder):
    """Serve the rig, paused, with `folder` as its state folder."""
    (folder / "rig.toml").write_text(RIG + _ALARM, encoding="utf-8")
    arguments = (folder / "rig.toml", "--paused", "--state-dir", folder)
    with served(*arguments, command=(sys.executable, "-c", _CAPPED)) as server:
        yield server


def connect(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S)


def read_until_closed(connection):
    received = b""
    with suppress(ConnectionError):
        while more := connection.recv(2**16):
            received += more
    return received


def node_id(name):
    return ua.NodeId(f"rig.{name}", 2)


def value_of(name):
    return ua.ReadValueId(node_id(name), ua.AttributeIds.Value)


class Channel:
    """It sends no Publish and no keep-alive by itself."""

    def __init__(self, protocol):
        self.protocol = protocol

    async def ask(self, service, **parameters):
        """Return the body of the response."""
        request = getattr(ua, f"{service}Request")()
        holder = getattr(request, "Parameters", request)
        for key, value in parameters.items():
            assert hasattr(holder, key)
            setattr(holder, key, value)
        reply = await self.protocol.send_request(request, PATIENCE_S)
        response = struct_from_binary(getattr(ua, f"{service}Response"), reply)
        return getattr(response, "Parameters", response)

    async def send(self, service, encoded):
        """Send any bytes as the parameters of a request."""
        request = ua.CloseSecureChannelRequest(request_id(service))  # a header, and nothing more
        with patch.object(ua_client, "struct_to_binary", lambda r: struct_to_binary(r) + encoded):
            reply = self.protocol._send_request(request, PATIENCE_S)
        self.protocol.check_answer(await asyncio.wait_for(reply, PATIENCE_S), service)

    async def log_in(self, token=None):
        """Resume the session of `token`, or make one. Return its token."""
        if token is None:
            token = (
                await self.ask("CreateSession", RequestedSessionTimeout=6e5)
            ).AuthenticationToken
        self.protocol.authentication_token = token
        await self.ask("ActivateSession", UserIdentityToken=ua.AnonymousIdentityToken("anonymous"))
        return token

    async def read(self, name):
        return (await self.ask("Read", NodesToRead=[value_of(name)])).Results[0].Value.Value

    async def write(self, name, value):
        item = ua.WriteValue(node_id(name), ua.AttributeIds.Value, Value=ua.DataValue(value))
        (await self.ask("Write", NodesToWrite=[item])).Results[0].check()

    async def subscribe(self, interval_ms=3_600_000, **parameters):
        asked = {"RequestedPublishingInterval": interval_ms, **parameters}
        return (await self.ask("CreateSubscription", **asked)).SubscriptionId

    async def monitor(self, subscription, target, count=1, mode="Reporting", **parameters):
        asked = ua.MonitoringParameters(**parameters)
        items = [ua.MonitoredItemCreateRequest(target, ua.MonitoringMode[mode], asked)] * count
        reply = await self.ask(
            "CreateMonitoredItems", SubscriptionId=subscription, ItemsToCreate=items
        )
        return reply.Results


@asynccontextmanager
async def channel(server):
    client = Client(server.opcua, PATIENCE_S)
    await client.connect_socket()
    try:
        await client.send_hello()
        await client.open_secure_channel()
        yield Channel(client.uaclient.protocol)
    finally:
        client.disconnect_socket()


@asynccontextmanager
async def session(server):
    async with channel(server) as opened:
        await opened.log_in()
        try:
            yield opened
        finally:
            with suppress(ConnectionError):
                await opened.ask("CloseSession")
