import math
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateways.tags import Group, Quality, Refusal, Tag, WriteRefusedError, check_value, from_float32
from tests.gateways.rig import AUTO, CASCADE, MANUAL, START, TAGS, oven, scan


@pytest.fixture
def table():
    table = oven()
    scan(table)
    return table


def quality(table, name):
    return table.snapshot.qualities[table.index[name]]


def test_every_tag_waits_until_the_first_scan():
    snapshot = oven().snapshot
    assert set(snapshot.qualities) == {Quality.WAITING}
    assert all(map(math.isnan, snapshot.values))


@pytest.mark.parametrize("value", [np.float32(2.5), np.float64(2.5), np.array(2.5)])
def test_a_numpy_scalar_becomes_a_plain_float(table, value):
    scan(table, {"temp": value})
    assert type(table.read("temp")) is float
    assert table.read("temp") == 2.5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("temp", v) for v in (None, math.nan, math.inf, np.ones(1), [1.0], "hot", 10**400)),
        *(("zone1.mode", v) for v in (3, -1, 0.5, math.nan)),
        *(("status.heartbeat", v) for v in (-1, 1.5, math.inf)),
        ("interlock.hot", 2),
    ],
)
def test_what_a_tag_cannot_hold_is_bad_and_spoils_no_other(table, name, value):
    scan(table, {name: value})
    assert math.isnan(table.read(name))
    assert [each for each in TAGS if quality(table, each) != Quality.GOOD] == [name]


def test_a_bad_tag_loses_its_value_and_an_uncertain_one_keeps_it(table):
    scan(table, qualities={"temp": Quality.BAD, "flow": Quality.UNCERTAIN})
    assert math.isnan(table.read("temp"))
    assert (table.read("flow"), quality(table, "flow")) == (START["flow"], Quality.UNCERTAIN)


@pytest.mark.parametrize(
    ("name", "value", "refusal", "reason"),
    [
        ("nothing", 1, Refusal.UNKNOWN_TAG, "no tag nothing"),
        ("temp", 1, Refusal.NOT_WRITABLE, "read-only"),
        ("zone1.out", 1, Refusal.NOT_WRITABLE, "only in manual"),
        ("feed", 3001, Refusal.OUT_OF_RANGE, "from 0 to 3000 kg/h"),
        ("feed", math.nan, Refusal.OUT_OF_RANGE, "got nan"),
        ("zone1.mode", 0.5, Refusal.OUT_OF_RANGE, "whole number"),
        ("zone1.mode", CASCADE, Refusal.OUT_OF_RANGE, "no master"),
    ],
)
def test_one_refusal_undoes_the_whole_write(table, name, value, refusal, reason):
    before = table.snapshot
    with pytest.raises(WriteRefusedError, match=reason) as caught:
        table.write([("ratio", 1.5), (name, value)])
    assert caught.value.refusal is refusal
    assert table.snapshot is before
    assert table.take_writes() == []


def test_a_write_can_unlock_the_next_one_in_its_request(table):
    assert not table.takes_writes(TAGS["zone1.out"])
    table.write([("zone1.mode", MANUAL), ("zone1.out", 55)])
    assert table.takes_writes(TAGS["zone1.out"])
    assert table.read("zone1.out") == 55


def test_the_scan_takes_writes_once_and_in_order_of_arrival(table):
    for write in [("feed", 1), ("zone1.mode", AUTO), ("feed", 2)]:
        table.write([write])
    assert table.take_writes()[-2:] == [("zone1.mode", AUTO), ("feed", 2)]
    assert table.take_writes() == []


def test_a_write_in_mid_scan_outlives_that_scans_results(table):
    table.write([("feed", 1)])
    table.publish(list(START.values()), [Quality.GOOD] * len(START))
    assert table.read("feed") == 1


def test_a_write_makes_only_its_own_tag_fresher(table, monkeypatch):
    scanned = table.snapshot.time
    later = scanned.replace(year=scanned.year + 4)
    monkeypatch.setattr("gateways.table._now", lambda: later)
    table.write([("feed", 1)])
    table.write([("ratio", 1.5)])
    times = {name: table.snapshot.time_of(position) for name, position in table.index.items()}
    assert times == dict.fromkeys(TAGS, scanned) | {"feed": later, "ratio": later}


def test_a_closed_table_is_bad_and_takes_no_writes(table):
    table.write([("feed", 1)])
    table.close()
    with pytest.raises(WriteRefusedError):
        table.write([("feed", 2)])
    assert set(table.snapshot.qualities) == {Quality.BAD}
    assert not table.takes_writes(TAGS["feed"])
    assert table.take_writes() == []


def test_a_write_that_is_being_saved_as_the_table_closes_makes_no_tag_good(table):
    table.ledger = SimpleNamespace(keep=lambda *_: table.close())
    table.write([("feed", 1)])
    assert set(table.snapshot.qualities) == {Quality.BAD}


def test_infinity_is_refused_even_where_the_range_has_no_end():
    with pytest.raises(WriteRefusedError):
        check_value(Tag("x", "", Group.INPUT, 0, high=math.inf), math.inf, None)


def test_a_listener_hears_scans_and_writes_until_it_stops(table):
    heard = []
    stop = table.listen(lambda: heard.append(table.read("feed")))
    scan(table, {"feed": 1})
    table.write([("feed", 2)])
    stop()
    scan(table)
    assert heard == [1, 2]


def test_no_last_write_is_lost_to_a_scan_in_another_thread(table):
    writer = threading.Thread(target=lambda: [table.write([("feed", n)]) for n in range(2000)])
    state = dict(START)
    writer.start()
    while writer.is_alive():
        state.update(table.take_writes())
        table.publish(list(state.values()), [Quality.GOOD] * len(state))
    assert table.read("feed") == 1999


@given(st.floats(width=32, allow_nan=False))
def test_a_float32_means_its_shortest_decimal(single):
    assert from_float32(TAGS["feed"], single) == float(str(np.float32(single)))


def test_the_float32_nearest_to_a_limit_means_that_limit():
    tag = Tag("angle", "Angle", Group.INPUT, 0, low=-1e300, high=math.pi)
    assert float(np.float32(math.pi)) > math.pi
    assert from_float32(tag, float(np.float32(math.pi))) == math.pi
