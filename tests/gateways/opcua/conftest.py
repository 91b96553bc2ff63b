import logging

import pytest
from asyncua import Client

from gateways.opcua.server import OpcUaGateway
from gateways.table import TagTable
from gateways.tags import Group, Tag
from tests.gateways.opcua import plant
from tests.gateways.rig import PATIENCE_S, eventually, oven, running, scan


def new_client(gateway, **options):
    # By default the client drops a server that is a second late, as one on a busy machine can be.
    client = Client(gateway.endpoint, PATIENCE_S, watchdog_intervall=PATIENCE_S, **options)
    client.session_timeout = 1000 * PATIENCE_S
    return client


def node(client, name):
    return client.get_node(f"ns=2;s=oven.{name}")


@pytest.fixture(scope="package")
def tables():
    """A unit that tests change, and one that never scans and names a tag as it does a folder."""
    names = ("zone", "zone.sp")
    idle = TagTable("idle", [Tag(name, "Idle", Group.OUTPUT, i) for i, name in enumerate(names)], 2)
    return oven(), idle


@pytest.fixture(scope="package")
def gateway(tables):
    with running(OpcUaGateway(tables)) as gateway:
        yield gateway


@pytest.fixture
def table(tables):
    scan(tables[0])
    return tables[0]


@pytest.fixture
async def client(gateway, table):
    async with new_client(gateway) as client:
        yield client


@pytest.fixture(autouse=True)
def the_server_logs_nothing(caplog):
    caplog.set_level(logging.WARNING)
    yield
    records = caplog.get_records("call")
    assert not [each for each in records if each.name.startswith(("asyncua.server", "gateways"))]
    assert not [each for each in records if each.name == "asyncio" and each.exc_info]


@pytest.fixture(scope="package")
def dryer_rig():
    table = plant.dryer()
    with running(OpcUaGateway([table])) as gateway:
        yield table, gateway


@pytest.fixture
def dryer(dryer_rig):
    plant.reset(dryer_rig[0])
    return dryer_rig[0]


@pytest.fixture
async def scada(dryer_rig, dryer):
    async with new_client(dryer_rig[1]) as client:
        yield client


def tag(client, name):
    return client.get_node(f"ns=2;s=dryer.{name}")


class Values(list):
    def datachange_notification(self, _node, value, _data):
        self.append(value)


async def subscribe(client, variable):
    values = Values()
    subscription = await client.create_subscription(10, values)
    await subscription.subscribe_data_change(variable, queuesize=10, sampling_interval=0)
    await eventually(lambda: values)
    return values
