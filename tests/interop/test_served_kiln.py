"""Both outside clients read and steer the real `plantwin serve kiln`, by its exported tag list."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from sim.testing import served
from tests.gateways.rig import until
from tests.interop.clients import Mbpoll, RefusedError, node_opcua

pytestmark = pytest.mark.slow

MANUAL, AUTO = 0, 1
OBJECT, VARIABLE = 1, 2
COMMON = ("NodeId", "NodeClass", "BrowseName", "DisplayName", "Description")
METHOD = 4
MANDATORY = {
    METHOD: COMMON,
    OBJECT: (*COMMON, "EventNotifier"),
    VARIABLE: (*COMMON, "DataType", "ValueRank", "AccessLevel", "UserAccessLevel", "Historizing"),
}
# The numbers that OPC UA Part 6 gives to the built-in types.
DATA_TYPES = {"Boolean": 1, "UInt16": 5, "UInt32": 7, "Double": 11}


class Kiln:
    def __init__(self, tags, opcua, modbus):
        self.tags, self.opcua, self.modbus = tags, opcua, modbus

    def read(self, name):
        return self.opcua.read(self.tags[name]["node_id"])["value"]

    def write(self, name, value, type_=None):
        return self.opcua.write(self.tags[name]["node_id"], value, type_)

    def row(self, name):
        return self.tags[name]["modbus"]

    def advance(self, seconds):
        assert self.write("sim.advance_s", seconds) == "Good"
        until(lambda: self.read("sim.advance_s") == 0)


@pytest.fixture(scope="module")
def tags():
    printed = subprocess.check_output(
        [sys.executable, "-m", "sim.cli", "export", "tags", "kiln", "--json"]
    )
    return {tag["name"].removeprefix("kiln."): tag for tag in json.loads(printed)}


@pytest.fixture(scope="module")
def kiln(tags):
    """A kiln that is paused, so that it moves only when a test advances it."""
    with served("kiln") as server, node_opcua(server.opcua) as client:
        kiln = Kiln(tags, client, Mbpoll(server.modbus_port))
        kiln.modbus.write(kiln.row("sim.paused"), 1)
        kiln.advance(120)
        yield kiln
        assert "Traceback" not in server.log()


@pytest.fixture(scope="module")
def nodes(kiln):
    return kiln.opcua.ask("crawl", nodeId="ns=2;s=kiln")


def test_a_tag_import_finds_every_exported_tag_as_it_is_listed(kiln, nodes):
    for node_id, node in nodes.items():
        assert all(
            node[name]["status"] == "Good" for name in MANDATORY[node["NodeClass"]["value"]]
        ), node_id
    for name, tag in kiln.tags.items():
        node = nodes[tag["node_id"]]
        assert node["DisplayName"]["value"]["text"] == name.rpartition(".")[2]
        assert node["Description"]["value"]["text"]
        assert node["Value"]["time"] and node["Value"]["serverTime"]
        if node["Value"]["type"] != "Null":  # a lab result is bad until its first sample
            assert node["DataType"]["value"] == f"ns=0;i={DATA_TYPES[node['Value']['type']]}"
        if node["Value"]["type"] == "Double":
            limits = nodes[f"{tag['node_id']}#EURange"]["Value"]["value"]
            assert limits == {"low": tag["low"], "high": tag["high"]}


def test_both_protocols_show_the_same_values(kiln):
    for name, tag in kiln.tags.items():
        read = kiln.opcua.read(tag["node_id"])
        if read["status"].startswith("Bad"):
            assert kiln.modbus.quality(tag["modbus"]) in (0, 32), name
        elif not name.startswith("status."):  # these move even in a pause
            # mbpoll prints six digits.
            assert kiln.modbus.read(tag["modbus"]) == pytest.approx(float(read["value"]), 1e-5), (
                name
            )


def test_every_tag_that_says_it_is_writable_takes_its_own_value(kiln, nodes):
    for name, tag in kiln.tags.items():
        node = nodes[tag["node_id"]]
        writable = node["UserAccessLevel"]["value"] & 0b10
        # Only the node's DataType settles the type that is sent.
        value = node["Value"]["value"]
        status = kiln.write(name, tag["low"] if value is None else value)
        assert status == ("Good" if writable else "BadNotWritable"), name


def test_a_set_point_from_opc_ua_moves_the_zone(kiln):
    target = kiln.read("zone3.sp") + 10
    kiln.opcua.ask("subscribe", nodeId=kiln.tags["air_temp_3"]["node_id"])
    assert kiln.write("zone3.sp", target) == "Good"
    assert kiln.modbus.read(kiln.row("zone3.sp")) == target
    kiln.advance(2 * 3600)
    latest = kiln.read("air_temp_3")
    assert latest == pytest.approx(target, abs=3)
    until(lambda: kiln.opcua.reported(kiln.tags["air_temp_3"]["node_id"])[-1] == latest)


def test_a_modbus_master_takes_a_loop_to_manual_and_cools_its_zone(kiln):
    before = kiln.modbus.read(kiln.row("air_temp_2"))
    with pytest.raises(RefusedError, match="Illegal data address"):
        kiln.modbus.write(kiln.row("zone2.out"), 0)
    kiln.modbus.write(kiln.row("zone2.mode"), MANUAL)
    kiln.modbus.write(kiln.row("zone2.out"), 0)
    kiln.modbus.write(kiln.row("sim.advance_s"), 1800)
    until(lambda: kiln.modbus.read(kiln.row("sim.advance_s")) == 0)
    assert kiln.modbus.read(kiln.row("air_temp_2")) < before - 10
    assert kiln.read("zone2.mode") == MANUAL
    kiln.modbus.write(kiln.row("zone2.mode"), AUTO)


def test_a_float32_write_reads_back_as_the_decimal_that_was_typed(kiln):
    for value in (kiln.tags["acid_ratio"]["high"], 1.4):
        kiln.modbus.write(kiln.row("acid_ratio"), value)
        assert kiln.read("acid_ratio") == value


def test_a_refused_write_changes_nothing(kiln):
    before, too_high = kiln.read("spar_feed"), kiln.tags["spar_feed"]["high"] + 1
    assert kiln.write("spar_feed", too_high) == "BadOutOfRange"
    assert kiln.write("spar_feed", "5", "String") == "BadTypeMismatch"
    assert kiln.write("conversion", 50) == "BadNotWritable"
    with pytest.raises(RefusedError, match="Illegal data value"):
        kiln.modbus.write(kiln.row("spar_feed"), too_high)
    kiln.advance(10)
    assert kiln.read("spar_feed") == before


def test_both_clients_are_answered_in_the_middle_of_a_long_run(kiln):
    assert kiln.write("sim.advance_s", 30 * 24 * 3600) == "Good"
    for _ in range(20):
        assert kiln.modbus.read(kiln.row("sim.advance_s")) > 0
        assert kiln.read("sim.advance_s") > 0
    kiln.advance(0)


def test_a_subscriber_resumes_under_the_same_node_ids_after_a_restart(tags):
    set_point = tags["zone1.sp"]["node_id"]
    with ExitStack() as first, ExitStack() as second:
        server = first.enter_context(served("kiln"))
        with node_opcua(server.opcua) as client:
            assert client.write(set_point, 123) == "Good"
            client.ask("subscribe", nodeId=set_point)
            first.close()
            assert server.process.returncode == 0
            again = second.enter_context(served("kiln", "--opcua-port", server.opcua_port))
            until(lambda: client.reported(set_point)[-1] != 123)
            Mbpoll(again.modbus_port).write(tags["zone1.sp"]["modbus"], 345)
            until(lambda: client.reported(set_point)[-1] == 345)
            assert "Traceback" not in again.log()
