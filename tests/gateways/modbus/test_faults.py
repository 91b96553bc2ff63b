"""Faults of communication, and who may write."""

import math
import struct
import threading
import time
from contextlib import ExitStack, closing

import pytest

from gateways.access import Client, Role
from gateways.comms import KIND_TAG, SIZE_TAG, CommsFault
from gateways.modbus.server import ModbusGateway
from gateways.modbus.writers import master_at, parse_network
from gateways.table import TagTable
from gateways.tags import Group, Quality, Tag
from tests.gateways.modbus.test_server import (
    FEED,
    PAUSED,
    TEMP,
    Master,
    exception,
    floats,
    frame,
    simple,
    write,
)
from tests.gateways.rig import PATIENCE_S, START, TAGS, oven, running, scan

KIND, SIZE, TEMP_QUALITY = 12000, 12002, 6250
READ = simple(4, TEMP, 2)


def faulty_oven(unit_id=1):
    states = tuple(fault.name for fault in CommsFault)
    kind = Tag(KIND_TAG, "", Group.FAULT, 0, high=4, kind="enum", states=states, writable=True)
    size = Tag(SIZE_TAG, "", Group.FAULT, 1, high=3600, writable=True)
    table = TagTable("oven", [*TAGS.values(), kind, size], unit_id)
    table.publish([*START.values(), 0, 0], [Quality.GOOD] * len(table.tags))
    return table


@pytest.fixture
def table():
    return faulty_oven()


@pytest.fixture
def connect(table):
    other = oven("other", unit_id=2)
    scan(other)
    with running(ModbusGateway([table, other])) as gateway, ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Master(gateway.port)))


def set_fault(master, fault, size=0.0):
    request = write(KIND, struct.pack(">HH", fault, 0) + floats(size))
    assert master.ask(request) == request[:5]


def is_closed(master):
    try:
        return master.socket.recv(1) == b""
    except ConnectionResetError:
        return True


def test_a_late_reply_comes_no_sooner_than_asked(connect):
    master = connect()
    set_fault(master, CommsFault.LATE, 0.2)
    began = time.monotonic()
    assert master.read(4, TEMP, 2) == floats(312.5)
    assert time.monotonic() - began >= 0.19


def test_a_late_reply_does_not_hold_up_the_request_that_clears_it(connect):
    master = connect()
    set_fault(master, CommsFault.LATE, 3600)
    master.socket.sendall(frame(READ, transaction=1))
    set_fault(master, CommsFault.NONE)
    assert master.read(4, TEMP, 2) == floats(312.5)


@pytest.mark.parametrize(("size", "code"), [(6, 6), (11, 11), (0, 4), (3000, 4)])
def test_an_exception_spares_only_fault_and_sim_registers_and_other_units(
    connect, table, size, code
):
    master = connect()
    set_fault(master, CommsFault.EXCEPTION, size)
    for request in (READ, write(FEED, floats(9)), simple(3, 0, 60), simple(3, 300, 2)):
        assert master.ask(request) == exception(request, code)
    assert table.read("feed") == START["feed"]
    assert master.ask(simple(5, PAUSED, 0xFF00)) == simple(5, PAUSED, 0xFF00)
    assert master.read(4, TEMP, 2, unit=2) == floats(312.5)
    set_fault(master, CommsFault.NONE)
    assert master.read(4, TEMP, 2) == floats(312.5)


def test_bad_quality_shows_in_the_quality_words_and_the_values(connect):
    master = connect()
    set_fault(master, CommsFault.BAD_QUALITY)
    assert master.read(4, TEMP_QUALITY, 1) == b"\0\0"
    assert math.isnan(*struct.unpack(">f", master.read(4, TEMP, 2)))
    assert master.read(3, KIND, 1) == b"\0\4"


def test_a_drop_closes_the_units_connections_once(connect):
    scada, of_other_unit, tester = connect(), connect(), connect()
    scada.ask(READ)
    of_other_unit.ask(READ, unit=2)
    set_fault(tester, CommsFault.DROPPED)
    assert is_closed(scada)
    again = connect()
    time.sleep(0.1)
    assert again.read(4, TEMP, 2) == of_other_unit.read(4, TEMP, 2, unit=2) == floats(312.5)


def test_a_drop_with_a_size_repeats(connect, table):
    table.write([(SIZE_TAG, 0.05), (KIND_TAG, CommsFault.DROPPED)])
    assert all(is_closed(connect()) for _ in range(3))


class SlowLedger:
    def __init__(self):
        self.kept, self.notes = [], []
        self.entered, self.release = threading.Event(), threading.Event()

    def keep(self, _, writes, client):
        self.entered.set()
        assert self.release.wait(PATIENCE_S)
        self.kept.append((writes, client))

    def note(self, action, client, refusal):
        self.notes.append((action, client.address, refusal))


def test_a_write_that_waits_for_the_disk_keeps_its_order_and_delays_no_other_master(connect, table):
    ledger = table.ledger = SlowLedger()
    writer, reader = connect(), connect()
    writer.socket.sendall(frame(write(FEED, floats(9)), 1, 0) + frame(simple(3, FEED, 2), 1, 1))
    assert ledger.entered.wait(PATIENCE_S)
    assert reader.read(3, FEED, 2) == floats(START["feed"])
    ledger.release.set()
    assert [writer.reply()[0], writer.reply()] == [0, (1, 1, b"\3\4" + floats(9))]
    assert ledger.kept == [([("feed", 9)], Client("modbus", "127.0.0.1"))]


@pytest.mark.parametrize(
    ("peer", "listening_on", "writers", "writes"),
    [
        ("127.0.0.1", "127.0.0.1", [], True),
        ("::1", "::1", [], True),
        ("192.0.2.7", "0.0.0.0", [], False),
        ("127.0.0.1", "0.0.0.0", [], False),
        ("192.0.2.7", "192.0.2.1", [], False),
        ("192.0.2.7", "0.0.0.0", ["192.0.2.7"], True),
        ("192.0.2.8", "0.0.0.0", ["192.0.2.7"], False),
        ("192.0.2.8", "0.0.0.0", ["2001:db8::/32", "192.0.2.0/24"], True),
        ("::ffff:192.0.2.8", "::", ["192.0.2.0/24"], True),
        ("127.0.0.1", "127.0.0.1", ["192.0.2.7"], False),
    ],
)
def test_beyond_loopback_only_listed_masters_write(peer, listening_on, writers, writes):
    client = master_at(peer, listening_on, [parse_network(text) for text in writers])
    assert client.role == (Role.ENGINEER if writes else Role.VIEWER)


def test_a_master_that_is_not_listed_reads_and_its_write_is_recorded_as_refused(table):
    ledger = table.ledger = SlowLedger()
    request = write(FEED, floats(9))
    with (
        running(ModbusGateway([table], writers=["127.0.0.9"])) as gateway,
        closing(Master(gateway.port)) as master,
    ):
        assert master.ask(request) == exception(request, 1)
        assert master.read(3, FEED, 2) == floats(START["feed"])
    assert ledger.notes == [("feed = 9", "127.0.0.1", "feed needs the role operator")]
