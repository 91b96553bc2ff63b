"""What the gateways do with an address that they cannot use."""

import errno
import logging
import socket
import subprocess
import sys

import pytest

from gateways.errors import GatewayError
from gateways.listener import address_text, open_listener
from gateways.modbus.server import ModbusGateway
from gateways.opcua.server import OpcUaGateway
from gateways.web.server import WebGateway
from tests.conftest import ROOT

each_gateway = pytest.mark.parametrize("gateway", [OpcUaGateway, ModbusGateway, WebGateway])


async def refusal(gateway):
    with pytest.raises(GatewayError) as caught:
        async with gateway:
            pass
    return str(caught.value)


@pytest.mark.parametrize("gateway", [ModbusGateway, WebGateway])
async def test_a_gateway_listens_on_loopback_and_frees_its_port(gateway):
    async with gateway([]) as first:
        assert f"://127.0.0.1:{first.port}" in first.endpoint and first.port
    open_listener("a test", "127.0.0.1", first.port).close()


@each_gateway
async def test_a_busy_port_is_named_and_nothing_is_logged(gateway, caplog):
    caplog.set_level(logging.WARNING)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"127.0.0.1:{port}: the port is in use" in await refusal(gateway([], port=port))
    assert not caplog.records


@each_gateway
@pytest.mark.parametrize(
    ("host", "port", "reason"),
    [
        ("", 0, "the host is empty"),
        ("a..b", 0, "a..b:0: the host is not known"),
        ("127.0.0.1", 65536, "127.0.0.1:65536: the port must be"),
        ("127.0.0.1", -1, "the port must be"),
    ],
)
async def test_a_malformed_address_is_refused(gateway, host, port, reason):
    assert reason in await refusal(gateway([], host, port))


@each_gateway
@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (socket.gaierror(socket.EAI_NONAME, "unknown"), "the host is not known"),
        (OSError(errno.EADDRNOTAVAIL, "Cannot assign"), "Cannot assign; give a name or address"),
        (OSError(errno.EACCES, "Denied"), "this user may not open the port"),
    ],
)
async def test_the_systems_refusal_comes_with_a_remedy(gateway, error, reason, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    assert f"plant-pc:502: {reason}" in await refusal(gateway([], "plant-pc", 502))


def test_a_listener_is_one_that_asyncio_exempts_from_nagles_delay():
    with open_listener("a test", "127.0.0.1", 0) as listener:
        assert listener.proto == socket.IPPROTO_TCP


def test_an_ipv6_address_is_bracketed():
    assert address_text("::1", 4840) == "[::1]:4840"


def test_names_and_addresses_need_neither_protocol_library():
    code = (
        "import sys, gateways.opcua.names, gateways.modbus.registers;"
        "sys.exit(bool({'asyncua', 'pymodbus'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
