"""node-opcua against a gateway over hand-made tags."""

import pytest

from gateways.opcua.server import OpcUaGateway
from gateways.tags import Quality
from tests.gateways.rig import oven, running, scan, until
from tests.interop.clients import node_opcua

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rig():
    table = oven()
    with running(OpcUaGateway([table])) as gateway, node_opcua(gateway.endpoint) as client:
        yield table, client


@pytest.mark.parametrize(
    ("name", "kind", "size"), [("flow", "Absolute", 1), ("temp", "Percent", 0.2)]
)
def test_a_slow_ramp_passes_a_deadband_in_steps(rig, name, kind, size):
    table, client = rig
    node_id = f"ns=2;s=oven.{name}"
    scan(table, {name: 0})
    client.ask("subscribe", nodeId=node_id, deadbandType=kind, deadbandValue=size)
    for step in range(1, 51):
        scan(table, {name: step / 2})
        assert client.read(node_id)["value"] == step / 2
    scan(table, qualities={name: Quality.BAD})
    until(lambda: client.reported(node_id)[-1] is None)
    assert client.reported(node_id) == [*(1.5 * n for n in range(17)), None]


@pytest.mark.parametrize(
    ("quality", "status"),
    [
        (Quality.UNCERTAIN, "Uncertain"),
        (Quality.BAD, "Bad"),
        (Quality.WAITING, "BadWaitingForInitialData"),
    ],
)
def test_each_quality_arrives_as_its_status(rig, quality, status):
    table, client = rig
    scan(table, qualities={"temp": quality})
    assert client.read("ns=2;s=oven.temp")["status"] == status


def test_the_standard_nodes_decode(rig):
    nodes = rig[1].ask("crawl", nodeId="i=2253")
    values = {
        name: node["Value"] for name, node in nodes.items() if node["NodeClass"]["value"] == 2
    }
    assert all(each["status"] == "Good" and each["type"] != "Null" for each in values.values())
    assert values["ns=0;i=2256"]["value"]["buildInfo"]["productName"] == "plantwin"
