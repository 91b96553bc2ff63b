"""The RTU server on a line that other devices share. Checksums are computed here, bit by bit."""

import shutil
import subprocess
import time

import pytest
import serial

from gateways.comms import CommsFault
from gateways.errors import GatewayError
from gateways.modbus.line import Line, split_frames
from gateways.modbus.rtu import RtuGateway
from tests.conftest import require
from tests.gateways.lines import serial_line
from tests.gateways.modbus.test_faults import KIND, faulty_oven
from tests.gateways.modbus.test_server import FEED, TEMP, exception, floats, simple, write
from tests.gateways.rig import PATIENCE_S, oven, running, scan, until

OURS, OTHER = 3, 9


def frame(unit, pdu):
    data, crc = bytes([unit]) + pdu, 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return data + crc.to_bytes(2, "little")


POLL, ANSWER = frame(OURS, simple(4, TEMP, 2)), frame(OURS, b"\4\4" + floats(312.5))
TRAFFIC = {
    "a read and its reply": frame(OTHER, simple(3, 0, 2)) + frame(OTHER, b"\3\4" + floats(1)),
    "a write and its reply": frame(OTHER, write(0, floats(1))) + frame(OTHER, simple(16, 0, 2)),
    "an exception": frame(OTHER, simple(3, 0, 2)) + frame(OTHER, b"\x83\2"),
    "an unanswered request": frame(OTHER, simple(4, 0, 1)),
    "an unknown function": frame(OTHER, b"\x41\1\2\3"),
    "a cut frame": frame(OTHER, write(0, floats(1, 2, 3)))[:9],
    "a cut frame of ours": frame(OURS, write(FEED, floats(1)))[:9],
    "a wrong checksum": POLL[:-1] + bytes([POLL[-1] ^ 1]),
    "a reply that holds our poll": frame(OTHER, b"\3\x08" + POLL),
    "an exception under our id": frame(OURS, b"\x83\2"),
    "noise": b"\0\xff\x55",
}


@pytest.fixture
def table():
    return faulty_oven(OURS)


@pytest.fixture
def ends(tmp_path):
    with serial_line(tmp_path) as ends:
        yield ends


@pytest.fixture
def master(table, ends):
    with (
        running(RtuGateway([table], Line(ends[0]))),
        serial.Serial(ends[1], timeout=PATIENCE_S) as port,
    ):
        yield port


def ask(master, request, expected):
    master.write(request)
    assert master.read(len(expected)) == expected


def test_mbpoll_reads_and_writes_two_units(table, ends):
    require(shutil.which("mbpoll"), "mbpoll is not installed")
    second = oven("second", unit_id=4)
    scan(second, {"temp": 44.5})

    def mbpoll(unit, kind, address, *values):
        line = f"mbpoll -m rtu -b 19200 -P none -o 10 -1 -0 -B -a {unit} -t {kind} -r {address}"
        done = subprocess.run([*line.split(), ends[1], *values], capture_output=True, text=True)
        return done.stdout + done.stderr

    with running(RtuGateway([table, second], Line(ends[0]))):
        assert "312.5" in mbpoll(OURS, "3:float", TEMP)
        assert "44.5" in mbpoll(4, "3:float", TEMP)
        mbpoll(4, "4:float", FEED, "1500")
        assert "Illegal data value" in mbpoll(OURS, "4:float", FEED, "3001")
    assert (second.take_writes(), table.take_writes()) == ([("feed", 1500)], [])


@pytest.mark.parametrize("pause_s", [0, 0.01])
def test_amid_other_devices_it_stays_silent_and_loses_no_poll(master, pause_s):
    for name, traffic in TRAFFIC.items():
        master.write(traffic)
        time.sleep(pause_s)
        master.write(POLL)
        assert master.read(len(ANSWER)) == ANSWER, name
    ask(master, frame(OURS, simple(8, 0, 7)), frame(OURS, simple(8, 0, 7)))


def test_a_request_that_an_adapter_has_cut_in_two_is_joined():
    request = frame(OURS, write(FEED, floats(9, 1.5)))
    for cut in range(1, len(request)):
        frames, rest = split_frames(request[:cut], {OURS})
        assert not frames
        assert split_frames(rest + request[cut:], {OURS}) == ([request], b"")


def test_a_broadcast_is_applied_and_not_answered(master, table):
    ask(master, frame(0, write(FEED, floats(9))) + POLL, ANSWER)
    assert table.take_writes() == [("feed", 9)]


def test_an_unknown_function_is_refused(master):
    ask(master, frame(OURS, b"\x41\1\2\3"), frame(OURS, b"\xc1\1"))


@pytest.mark.parametrize("fault", [CommsFault.DROPPED, CommsFault.LATE])
def test_a_fault_that_silences_the_line_can_be_cleared_over_it(master, table, fault):
    table.write([("fault.comms.size", 3600), ("fault.comms.kind", fault)])
    master.write(POLL)
    time.sleep(0.05)
    ask(master, frame(OURS, simple(6, KIND, 0)), frame(OURS, simple(6, KIND, 0)))
    ask(master, POLL, ANSWER)


def test_a_read_only_line_refuses_writes(table, ends):
    request = write(FEED, floats(9))
    with (
        running(RtuGateway([table], Line(ends[0]), read_only=True)),
        serial.Serial(ends[1], timeout=PATIENCE_S) as master,
    ):
        ask(master, frame(OURS, request), frame(OURS, exception(request, 1)))


def test_a_port_that_was_unplugged_is_opened_again(table, tmp_path, caplog):
    caplog.set_level("INFO")
    first = serial_line(tmp_path)
    with running(RtuGateway([table], Line(first.__enter__()[0]))):
        first.__exit__(None, None, None)
        with serial_line(tmp_path) as ends, serial.Serial(ends[1], timeout=PATIENCE_S) as master:
            until(lambda: "again" in caplog.text.rpartition("it will open it again")[2])
            ask(master, POLL, ANSWER)


async def test_a_port_that_does_not_exist_is_named(table, tmp_path):
    with pytest.raises(GatewayError, match=r"absent at 19200 8N1.*check the device"):
        await RtuGateway([table], Line(str(tmp_path / "absent"))).__aenter__()
