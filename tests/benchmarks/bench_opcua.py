"""Publishing scans over OPC UA, against `Node.write_value` on a stock asyncua server.

100 scans of 200 tags are published, and every tag changes in every scan.
The subscriber is a real client in another thread, and must
receive every value from both servers. The time is the CPU time of the thread that publishes and
serves, so it includes encoding the notifications and sending them.
"""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from threading import Event

from asyncua import Client, Server, ua

from gateways.opcua.server import OpcUaGateway
from gateways.table import TagTable
from gateways.tags import Group, Quality, Tag
from tests.benchmarks.harness import Result

TAGS = 200
SCANS = 100
REPEATS = 3
NODE_IDS = [ua.NodeId(f"unit.t{slot}", 2) for slot in range(TAGS)]
SCAN_VALUES = [[float(n * TAGS + slot) for slot in range(TAGS)] for n in range(1, SCANS + 1)]


@asynccontextmanager
async def ours():
    table = TagTable("unit", [Tag(f"t{slot}", "", Group.OUTPUT, slot) for slot in range(TAGS)])

    async def publish(values):
        table.publish(values, [Quality.GOOD] * TAGS)

    async with OpcUaGateway([table]) as gateway:
        yield gateway.endpoint, publish


@asynccontextmanager
async def stock():
    server = Server()
    await server.init()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    await server.register_namespace("urn:peer")
    add = server.nodes.objects.add_variable
    nodes = [await add(node_id, f"2:{node_id.Identifier}", 0.0) for node_id in NODE_IDS]

    async def publish(values):
        for node, value in zip(nodes, values, strict=True):
            await node.write_value(value)

    async with server:
        yield f"opc.tcp://127.0.0.1:{server.bserver.port}", publish


def connect(endpoint):
    client = Client(endpoint, timeout=60, watchdog_intervall=30)
    client.session_timeout = 60_000
    return client


async def listen(endpoint, subscribed):
    """Return the values that a subscriber to every tag is sent, once it has them all."""
    async with connect(endpoint) as client, asyncio.timeout(120):
        subscription = await client.create_subscription(100, queue_maxsize=2 * TAGS * SCANS)
        nodes = [client.get_node(node_id) for node_id in NODE_IDS]
        await subscription.subscribe_data_change(nodes, queuesize=2 * SCANS, sampling_interval=0)
        values = []
        async for event in subscription:
            values.append(event.value)
            if len(values) == TAGS:
                subscribed.set()
            if len(values) == TAGS * (SCANS + 1):
                break
        return sorted(values[TAGS:])


async def publish_all(publish):
    for values in SCAN_VALUES:
        await publish(values)
        await asyncio.sleep(0)


async def alone(endpoint, publish):
    start = time.thread_time()
    await publish_all(publish)
    seconds = time.thread_time() - start
    async with connect(endpoint) as client:
        assert await client.read_values(map(client.get_node, NODE_IDS)) == SCAN_VALUES[-1]
    return seconds


async def with_a_subscriber(endpoint, publish):
    subscribed = Event()
    with ThreadPoolExecutor(1) as thread:
        received = asyncio.wrap_future(thread.submit(asyncio.run, listen(endpoint, subscribed)))
        await asyncio.to_thread(subscribed.wait, 120)
        start = time.thread_time()
        await publish_all(publish)
        assert await received == [value for values in SCAN_VALUES for value in values]
        return time.thread_time() - start


async def measure(server):
    async with server() as (endpoint, publish):
        cases = (alone, with_a_subscriber)
        return [min([await case(endpoint, publish) for _ in range(REPEATS)]) for case in cases]


def run():
    (peer_alone, peer_watched), (our_alone, our_watched) = (
        asyncio.run(measure(server)) for server in (stock, ours)
    )
    peer = "asyncua write_value"
    yield Result("OPC UA publishing, no subscriber", peer, peer_alone / our_alone, 4)
    yield Result("OPC UA publishing, one subscriber", peer, peer_watched / our_watched, 2.3)
