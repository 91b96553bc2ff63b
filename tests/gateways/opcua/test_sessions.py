import asyncio
import gc
import threading
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import UserRole

from gateways.errors import GatewayError
from gateways.gateway import RefusalLog
from gateways.opcua.guard import Guard
from gateways.opcua.internals.server import TagServer
from gateways.opcua.names import node_id
from gateways.opcua.server import OpcUaGateway
from gateways.opcua.site import Site
from gateways.table import TagTable
from gateways.tags import Group, Quality, Tag
from tests.gateways.opcua.conftest import Values, new_client, node, subscribe
from tests.gateways.rig import PATIENCE_S, START, eventually, oven, scan


async def test_the_name_admin_opens_no_session(gateway):
    client = new_client(gateway)
    client.set_user("admin")
    client.set_password("anything")
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        await client.connect()


def test_the_name_admin_would_still_be_an_ordinary_user():
    core = TagServer(Site([]), Guard(None, False, "127.0.0.1", RefusalLog("OPC UA"))).iserver
    assert core.user_manager.get_user(core, username="admin").role == UserRole.User


async def test_a_client_cannot_change_the_address_space(client):
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        await node(client, "temp").delete()
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        await client.nodes.objects.add_variable(2, "mine", 1.0)
    assert await node(client, "temp").read_value() == START["temp"]


async def test_a_client_cannot_add_to_the_list_of_servers(client):
    other = ua.RegisteredServer("urn:other", ServerNames=[ua.LocalizedText("other")])
    with pytest.raises(ua.uaerrors.BadServiceUnsupported):
        await client.uaclient.register_server(other)
    assert len(await client.find_servers()) == 1


async def test_a_sessions_token_is_not_a_count_that_a_restart_would_repeat(client):
    assert len(client.uaclient.protocol.authentication_token.Identifier) == 32


async def test_clients_are_served_while_a_scan_is_stuck_in_mid_publication(client, table):
    started, release = threading.Event(), threading.Event()

    class Slow:
        def __float__(self):
            started.set()
            release.wait()
            return 1.0

    values = list({**START, "temp": Slow()}.values())
    solver = threading.Thread(target=table.publish, args=(values, [Quality.GOOD] * len(values)))
    solver.start()
    try:
        await eventually(started.is_set)
        feeds = await subscribe(client, node(client, "feed"))
        await node(client, "feed").write_value(5.0)
        await eventually(lambda: feeds[-1] == 5)
        assert await node(client, "temp").read_value() == START["temp"]
    finally:
        release.set()
        solver.join()
    assert await client.read_values([node(client, "temp"), node(client, "feed")]) == [1, 5]


async def test_a_subscription_resumes_after_a_dropped_connection(gateway, table):
    async with new_client(gateway, auto_reconnect=True) as client:
        temps = await subscribe(client, node(client, "temp"))
        client.uaclient.protocol.transport.abort()
        scan(table, {"temp": 1})
        await eventually(lambda: temps[-1] == 1)
        scan(table, {"temp": 2})
        await eventually(lambda: temps[-1] == 2)
    assert temps == [START["temp"], 1, 2]


async def test_a_request_that_is_cut_short_is_a_decoding_error(client):
    request = ua.CloseSecureChannelRequest(ua.ReadRequest().TypeId)  # a header, and nothing more
    with pytest.raises(ua.uaerrors.BadDecodingError):
        await client.uaclient.protocol.send_request(request, PATIENCE_S)


async def test_a_browser_on_the_port_disturbs_nobody(client, gateway):
    reader, writer = await asyncio.open_connection("127.0.0.1", gateway.port)
    writer.write(b"GET / HTTP/1.1\r\n\r\n")
    writer.write_eof()
    assert await reader.read() == b""
    writer.close()
    assert await node(client, "temp").read_value() == START["temp"]


async def test_stopping_under_a_subscriber_leaves_no_task_and_no_listener():
    table = oven()
    scan(table)
    before = asyncio.all_tasks()
    async with OpcUaGateway([table]) as gateway:
        assert gc.isenabled()
        client = new_client(gateway)
        await client.connect()
        await subscribe(client, node(client, "temp"))
    sources = [task.get_coro().cr_code.co_filename for task in asyncio.all_tasks() - before]
    assert not [source for source in sources if Path(source).parent.name == "server"]
    assert not table._listeners
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection("127.0.0.1", gateway.port)
    await client.disconnect()


@pytest.mark.slow
async def test_two_units_of_one_name_are_refused():
    with pytest.raises(GatewayError, match="two OPC UA nodes are named oven"):
        async with OpcUaGateway([oven(), oven()]):
            pass


@pytest.mark.slow
async def test_one_client_subscribes_to_a_hundred_units_of_120_tags():
    tags = [Tag(f"t{slot}", "A tag", Group.OUTPUT, slot) for slot in range(120)]
    tables = [TagTable(f"unit{number}", tags) for number in range(100)]
    async with OpcUaGateway(tables) as gateway, new_client(gateway) as client:
        values = Values()
        subscription = await client.create_subscription(100, values, queue_maxsize=30_000)
        nodes = [client.get_node(node_id(table, tag)) for table in tables for tag in tags]
        await subscription.subscribe_data_change(nodes, queuesize=2)
        for number, table in enumerate(tables):
            table.publish(range(120 * number, 120 * number + 120), [Quality.GOOD] * 120)
        await eventually(lambda: len(values) == 2 * len(nodes))
    assert sorted(value for value in values if value is not None) == list(range(len(nodes)))
