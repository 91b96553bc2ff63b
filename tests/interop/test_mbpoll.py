"""mbpoll against a gateway over hand-made tags."""

import math
import struct
from contextlib import contextmanager

import pytest

from gateways.modbus.registers import RegisterLayout, describe
from gateways.modbus.server import ModbusGateway
from gateways.tags import Quality
from tests.gateways.rig import MANUAL, START, TAGS, oven, running, scan
from tests.interop.clients import Mbpoll, RefusedError


@contextmanager
def polled(**layout):
    table, layout = oven(unit_id=3), RegisterLayout(**layout)
    scan(table)
    rows = {name: describe(table, tag, layout) for name, tag in TAGS.items()}
    with running(ModbusGateway([table], layout=layout)) as gateway:
        yield table, rows, Mbpoll(gateway.port)


@pytest.mark.parametrize(
    "layout",
    [{}, {"word_order": "CDAB"}, {"scaled_integers": True}],
    ids=["ABCD", "CDAB", "scaled"],
)
def test_every_tag_reads_as_exported(layout):
    with polled(**layout) as (_, rows, master):
        read = {name: master.read(row) * row["scale"] + row["offset"] for name, row in rows.items()}
    assert read == pytest.approx({name: float(value) for name, value in START.items()})


@pytest.mark.parametrize("order", ["ABCD", "CDAB"])
def test_a_float_round_trips_in_each_order_that_mbpoll_knows(order):
    with polled(word_order=order) as (table, rows, master):
        master.write(rows["ratio"], 1.4)
        assert master.read(rows["ratio"]) == table.read("ratio") == 1.4
        assert master.read({**rows["temp"], "address": 9000}) == 1234.57


@pytest.mark.parametrize("order", ["BADC", "DCBA"])
def test_a_float_round_trips_as_plain_registers_in_the_other_orders(order):
    # DCBA is little-endian, and BADC is the same with its two registers exchanged.
    words = list(struct.unpack(">2H", struct.pack("<f", 1234.5)))[:: 1 if order == "DCBA" else -1]
    with polled(word_order=order) as (table, rows, master):
        row = {**rows["feed"], "type": "uint16"}
        master.write(row, *words)
        assert table.read("feed") == 1234.5
        assert master.read(row, 2) == words


def test_a_mode_and_a_coil_are_written_singly():
    with polled() as (table, rows, master):
        master.write(rows["zone1.mode"], MANUAL)
        master.write(rows["sim.paused"], 1)
        assert table.take_writes() == [("zone1.mode", MANUAL), ("sim.paused", 1)]


def test_a_bad_second_float_refuses_both():
    with polled() as (table, rows, master):
        with pytest.raises(RefusedError, match="Illegal data value"):
            master.write(rows["feed"], 1000, 1.9)
        with pytest.raises(RefusedError, match="Illegal data address"):
            master.write(rows["heater"], 1)
        assert master.read(rows["feed"], 2) == [START["feed"], START["ratio"]]
        assert table.take_writes() == []


def test_a_lost_sensor_reads_nan_and_bad():
    with polled() as (table, rows, master):
        scan(table, qualities={"temp": Quality.BAD})
        assert math.isnan(master.read(rows["temp"]))
        assert (master.quality(rows["temp"]), master.quality(rows["flow"])) == (0, 192)


@pytest.mark.parametrize("unit_id", [0, 255])
def test_the_direct_unit_ids_reach_the_first_unit(unit_id):
    with polled() as (_, rows, master):
        assert master.read({**rows["temp"], "unit_id": unit_id}) == START["temp"]
