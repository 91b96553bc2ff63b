import asyncio
import gc
import logging

import pytest
from asyncua.server.binary_server_asyncio import BinaryServer

from gateways.opcua import limits
from gateways.opcua.internals.session import Session
from gateways.opcua.server import OpcUaGateway
from tests.gateways.opcua import plant
from tests.gateways.opcua.conftest import new_client, subscribe, tag
from tests.gateways.rig import eventually, running


@pytest.mark.slow
async def test_clients_that_subscribe_write_and_vanish_leave_a_level_load():
    table = plant.dryer()
    table.ledger = None

    async def visit():
        client = new_client(gateway)
        await client.connect()
        await subscribe(client, tag(client, "temp"))
        await tag(client, "feed").write_value(1.0)
        client.uaclient.protocol.transport.abort()
        await asyncio.sleep(0)
        await client.disconnect()
        plant.change(table)

    async def load_after(visits):
        for _ in range(visits):
            await visit()
        await eventually(lambda: len(core.disconnected) == len(core._external_sessions))
        await eventually(lambda: not listener.closing_tasks)  # asyncua reaps them every 10 s
        gc.collect()
        objects = gc.get_objects()
        tasks = sum(isinstance(each, asyncio.Task) and not each.done() for each in objects)
        return len(core._external_sessions), tasks, len(objects)

    with running(OpcUaGateway([table])) as gateway:
        async with new_client(gateway):
            sessions = (each for each in gc.get_objects() if type(each) is Session)
            (core,) = {each.iserver for each in sessions if table in each.iserver.site.tables}
        listeners = (each for each in gc.get_objects() if type(each) is BinaryServer)
        (listener,) = (each for each in listeners if each.iserver is core)
        logging.disable(logging.CRITICAL)  # or pytest would keep each client's complaint
        try:
            early = await load_after(limits.MAX_DISCONNECTED_SESSIONS + 10)
            late = await load_after(visits := 200)
        finally:
            logging.disable(logging.NOTSET)
    assert early[0] == late[0] == limits.MAX_DISCONNECTED_SESSIONS
    assert late[1] <= early[1] + 5
    # A session that stayed would hold some hundreds of objects, and a logger four.
    assert late[2] - early[2] < 3 * visits
