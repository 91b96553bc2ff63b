"""The server as a master sees it, with frames built by hand from the Modbus specification."""

import asyncio
import logging
import math
import socket
import struct

import pytest

from gateways.modbus.server import ModbusGateway
from gateways.tags import Quality, Refusal
from tests.gateways.rig import CASCADE, MANUAL, PATIENCE_S, eventually, oven, refuser, running, scan

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 11
FEED, RATIO, TEMP, PAUSED, OUT, MODE, HOT = 100, 102, 500, 52, 3002, 3004, 5000


def frame(pdu, unit=1, transaction=7):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def simple(function, address, number):
    return struct.pack(">BHH", function, address, number)


def write(address, data):
    return simple(16, address, len(data) // 2) + bytes([len(data)]) + data


def floats(*values):
    return struct.pack(f">{len(values)}f", *values)


def write_and_read(address, data, read_address, count):
    return simple(23, read_address, count) + write(address, data)[1:]


def exception(request, code):
    return bytes([request[0] | 0x80, code])


class Master:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self._replies = self.socket.makefile("rb")

    def reply(self):
        transaction, _, length, unit = struct.unpack(">HHHB", self._replies.read(7))
        return transaction, unit, self._replies.read(length - 1)

    def ask(self, pdu, unit=1):
        self.socket.sendall(frame(pdu, unit))
        *header, answer = self.reply()
        assert header == [7, unit]
        return answer

    def read(self, function, address, count, unit=1):
        answer = self.ask(simple(function, address, count), unit)
        assert answer[:2] == bytes([function, len(answer) - 2])
        return answer[2:]

    def close(self):
        self._replies.close()
        self.socket.close()


@pytest.fixture
def table():
    table = oven(unit_id=1)
    scan(table)
    return table


@pytest.fixture
def master(table, caplog):
    caplog.set_level(logging.WARNING)
    first = oven("first", unit_id=5)
    scan(first, {"temp": 5.0})
    with running(ModbusGateway([first, table])) as gateway:
        master = Master(gateway.port)
        yield master
        master.close()


@pytest.mark.parametrize("function", [3, 4])
def test_every_tag_is_in_both_register_tables_and_gaps_read_zero(master, function):
    assert master.read(function, TEMP, 125) == floats(312.5, 0, 40).ljust(250, b"\0")
    assert master.read(function, FEED, 2) == floats(2000)
    assert master.read(function, HOT, 1) == b"\0\1"


@pytest.mark.parametrize("function", [1, 2])
def test_a_flag_is_in_both_bit_tables_and_reads_off_when_bad(master, table, function):
    assert master.read(function, HOT - 1, 9) == bytes([0b10, 0])
    assert master.read(function, MODE, 1) == b"\0"
    scan(table, qualities={"interlock.hot": Quality.BAD})
    assert master.read(function, HOT, 1) == b"\0"


def test_unit_ids_0_and_255_reach_the_first_unit(master):
    assert [master.read(4, TEMP, 2, unit) for unit in (0, 255, 5)] == [floats(5)] * 3


@pytest.mark.parametrize(
    ("request_", "name", "value"),
    [
        (write(RATIO, floats(1.4)), "ratio", 1.4),
        (write(RATIO, floats(1.8)), "ratio", 1.8),
        (write(RATIO, floats(1.1)), "ratio", 1.1),
        (simple(6, MODE, MANUAL), "zone1.mode", MANUAL),
        (write(MODE, bytes(2)), "zone1.mode", MANUAL),
        (simple(22, MODE, 0) + bytes(2), "zone1.mode", MANUAL),
        (simple(5, PAUSED, 0xFF00), "sim.paused", 1),
        (simple(15, PAUSED, 1) + b"\1\1", "sim.paused", 1),
        (simple(6, PAUSED, 1), "sim.paused", 1),
    ],
)
def test_an_accepted_write_reaches_the_scan_exactly(master, table, request_, name, value):
    assert master.ask(request_)[:5] == request_[:5]
    assert table.take_writes() == [(name, value)]


def test_a_block_write_may_span_the_spare_half_of_a_mode(master, table):
    master.ask(write(MODE, bytes(4) + floats(3)))
    assert table.take_writes() == [("zone1.mode", MANUAL), ("zone1.kp", 3)]


def test_a_write_reads_back_in_the_same_request(master):
    assert master.ask(write_and_read(FEED, floats(9), FEED, 2)) == b"\x17\4" + floats(9)


def test_a_single_write_is_echoed_though_a_scan_has_replaced_it(master, table):
    def undo():
        stop()
        scan(table)

    stop = table.listen(undo)
    assert master.ask(simple(6, MODE, MANUAL)) == simple(6, MODE, MANUAL)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (write(FEED, floats(3001)), ILLEGAL_VALUE),
        (write(FEED, floats(1000, 1.9)), ILLEGAL_VALUE),
        (write(RATIO, floats(1.8000001)), ILLEGAL_VALUE),
        (write(FEED, floats(math.nan)), ILLEGAL_VALUE),
        (write(FEED, floats(math.inf)), ILLEGAL_VALUE),
        (simple(6, MODE, 3), ILLEGAL_VALUE),
        (simple(6, MODE, CASCADE), ILLEGAL_VALUE),
        (write(MODE, b"\0\0\x3f\x80"), ILLEGAL_VALUE),
        (simple(6, PAUSED, 2), ILLEGAL_VALUE),
        (simple(3, TEMP, 0), ILLEGAL_VALUE),
        (simple(3, TEMP, 126), ILLEGAL_VALUE),
        (simple(3, TEMP, 2)[:-1], ILLEGAL_VALUE),
        (write_and_read(FEED, b"", FEED, 2), ILLEGAL_VALUE),
        (simple(6, FEED, 1), ILLEGAL_ADDRESS),
        (simple(6, FEED + 1, 1), ILLEGAL_ADDRESS),
        (write(FEED + 1, floats(1)), ILLEGAL_ADDRESS),
        (write(FEED, floats(1) + bytes(2)), ILLEGAL_ADDRESS),
        (write(TEMP, floats(1)), ILLEGAL_ADDRESS),
        (write(RATIO, floats(1.5, 1)), ILLEGAL_ADDRESS),
        (write(OUT, floats(1)), ILLEGAL_ADDRESS),
        (write(200, floats(1)), ILLEGAL_ADDRESS),
        (simple(6, 6050, 192), ILLEGAL_ADDRESS),
        (simple(5, HOT, 0), ILLEGAL_ADDRESS),
        (simple(5, MODE, 0), ILLEGAL_ADDRESS),
        (simple(15, PAUSED, 2) + b"\1\3", ILLEGAL_ADDRESS),
        (simple(4, 29999, 2), ILLEGAL_ADDRESS),
        (simple(1, 30000, 1), ILLEGAL_ADDRESS),
        (write_and_read(FEED, floats(9), 60000, 2), ILLEGAL_ADDRESS),
        (bytes.fromhex("14 07 06 0001 0000 0001"), ILLEGAL_FUNCTION),
        (bytes.fromhex("15 09 06 0001 0000 0001 0005"), ILLEGAL_FUNCTION),
        (bytes.fromhex("18 0000"), ILLEGAL_FUNCTION),
        (bytes.fromhex("08 0004 0000"), ILLEGAL_FUNCTION),
        *((bytes([function]), ILLEGAL_FUNCTION) for function in (7, 11, 12, 17, 99)),
    ],
    ids=lambda each: each.hex() if isinstance(each, bytes) else each,
)
def test_a_refused_request_changes_nothing(master, table, request_, code, caplog):
    before = table.snapshot
    assert master.ask(request_) == exception(request_, code)
    assert table.snapshot is before
    assert not caplog.records


@pytest.mark.parametrize("request_", [simple(4, TEMP, 2), b"\x2b\x0e\1\0"])
def test_an_unknown_unit_answers_nothing_but_that(master, request_, caplog):
    assert master.ask(request_, unit=2) == exception(request_, NO_SUCH_UNIT)
    assert not caplog.records


def test_the_server_names_itself_and_answers_a_ping(master):
    assert b"\0\x08plantwin" in master.ask(b"\x2b\x0e\1\0")
    assert master.ask(simple(8, 0, 0xBEEF)) == simple(8, 0, 0xBEEF)


@pytest.mark.parametrize("refusal", Refusal)
def test_every_refusal_of_the_table_has_an_exception_code(master, table, refusal):
    table.write = refuser(refusal)
    assert master.ask(write(FEED, floats(1)))[0] == 0x80 | 16


def test_a_fault_of_the_server_is_answered_and_logged(master, table, caplog):
    table.listen(lambda: 1 / 0)
    request = write(FEED, floats(1))
    assert master.ask(request) == exception(request, DEVICE_FAILURE)
    assert "ZeroDivisionError" in caplog.text


def test_requests_sent_together_are_answered_in_order(master):
    requests = [write(FEED, floats(9)), simple(3, FEED, 2)]
    master.socket.sendall(b"".join(frame(pdu, 1, n) for n, pdu in enumerate(requests)))
    assert master.reply()[0] == 0
    assert master.reply() == (1, 1, b"\3\4" + floats(9))


async def test_a_master_that_leaves_before_its_reply_fills_no_log(table, caplog):
    async with ModbusGateway([table]) as gateway:
        with socket.create_connection(("127.0.0.1", gateway.port)) as hasty:
            hasty.sendall(frame(write(FEED, floats(9))))
        await eventually(lambda: table.read("feed") == 9)
    assert not caplog.records


async def test_stopping_drops_the_masters_and_frees_the_port(table):
    async with ModbusGateway([table]) as gateway:
        assert gateway.endpoint == f"modbus://127.0.0.1:{gateway.port}" != "modbus://127.0.0.1:0"
        reader, writer = await asyncio.open_connection("127.0.0.1", gateway.port)
        writer.write(frame(simple(4, TEMP, 2)))
        await reader.readexactly(13)
    assert await reader.read() == b""
    writer.close()
    async with ModbusGateway([table], port=gateway.port) as again:
        assert again.port == gateway.port
