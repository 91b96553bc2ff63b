import pytest
from asyncua import ua

from tests.gateways.opcua.conftest import tag
from tests.gateways.opcua.plant import at

NO_BOUND = "no bound"


def details(start, end, size=0, bounds=False):
    times = (ua.get_win_epoch() if minute is None else at(minute) for minute in (start, end))
    return ua.ReadRawModifiedDetails(False, *times, size, bounds)


def minute(value):
    if value.StatusCode.name == "BadBoundNotFound":
        return NO_BOUND
    return (value.SourceTimestamp - at(0)).total_seconds() / 60


async def pages(variable, asked):
    results = [await variable.history_read(asked)]
    while point := results[-1].ContinuationPoint:
        results.append(await variable.history_read(asked, point))
    return [[minute(value) for value in each.HistoryData.DataValues] for each in results]


@pytest.mark.parametrize(
    ("start", "end", "inside", "bounded"),
    [
        (0, 5, [0, 2, 3], [0, 2, 3, 5]),
        (1, 4, [2, 3], [0, 2, 3, 5]),
        (5, 0, [5, 3, 2], [5, 3, 2, 0]),
        (4, 1, [3, 2], [5, 3, 2, 0]),
        (-1, 5, [0, 2, 3], [NO_BOUND, 0, 2, 3, 5]),
        (1, 7, [2, 3, 5, 6], [0, 2, 3, 5, 6, NO_BOUND]),
        (7, -1, [6, 5, 3, 2, 0], [NO_BOUND, 6, 5, 3, 2, 0, NO_BOUND]),
        (0, 0, [0], [0, 2]),
        (1, 1, [], [0, 2]),
        (6, 6, [6], [6, NO_BOUND]),
        (1, None, [2, 3, 5, 6], [0, 2, 3, 5, 6]),
        (None, 5, [5, 3, 2, 0], [5, 3, 2, 0]),
        (None, 4, [3, 2, 0], [5, 3, 2, 0]),
        (None, None, [6, 5, 3, 2, 0], [6, 5, 3, 2, 0]),
    ],
)
async def test_pages_of_any_size_give_each_value_once(scada, start, end, inside, bounded):
    for bounds, expected in ((False, inside), (True, bounded)):
        for size in (1, 2, 3, 0):
            read = await pages(tag(scada, "temp"), details(start, end, size, bounds))
            step = size or len(expected) or 1
            assert read == ([expected[i : i + step] for i in range(0, len(expected), step)] or [[]])


async def test_a_past_value_has_its_quality_and_the_type_of_its_node(scada):
    good, bad = await tag(scada, "temp").read_raw_history(at(2), at(4), return_bounds=False)
    assert good.Value == ua.Variant(2.0, ua.VariantType.Double)
    assert (bad.Value.Value, bad.StatusCode.name) == (None, "Bad")


async def test_an_empty_span_says_so(scada):
    result = await tag(scada, "temp").history_read(details(10, 20))
    assert result.StatusCode.name == "GoodNoData"


async def test_a_continuation_point_serves_one_node_once(scada):
    temp, asked = tag(scada, "temp"), details(0, 9, 1)
    used, released, misused = [(await temp.history_read(asked)).ContinuationPoint for _ in range(3)]
    await temp.history_read(asked, used)
    item = ua.HistoryReadValueId(temp.nodeid, ContinuationPoint=released)
    await scada.uaclient.history_read(
        ua.HistoryReadParameters(asked, ReleaseContinuationPoints=True, NodesToRead=[item])
    )
    for variable, point in ((temp, used), (temp, released), (tag(scada, "feed"), misused)):
        result = await variable.history_read(asked, point)
        assert result.StatusCode.name == "BadContinuationPointInvalid"


@pytest.mark.parametrize(
    ("name", "asked", "status"),
    [
        ("nothing", details(0, 9), "BadNodeIdUnknown"),
        ("temp#EURange", details(0, 9), "BadHistoryOperationUnsupported"),
        ("temp", ua.ReadProcessedDetails(), "BadHistoryOperationUnsupported"),
    ],
)
async def test_what_has_no_raw_history_is_refused(scada, name, asked, status):
    assert (await tag(scada, name).history_read(asked)).StatusCode.name == status


async def test_a_failing_disk_is_a_status_and_a_line_in_the_log(scada, dryer, monkeypatch, caplog):
    def fail(*_):
        raise OSError("disk I/O error")

    monkeypatch.setattr(dryer.history, "read", fail)
    result = await tag(scada, "temp").history_read(details(0, 9))
    assert result.StatusCode.name == "BadDataUnavailable"
    assert "disk I/O error" in caplog.text
    caplog.clear()


async def test_a_client_can_tell_that_there_is_a_history(scada):
    temp = tag(scada, "temp")
    assert (await temp.read_attribute(ua.AttributeIds.Historizing)).Value.Value
    assert ua.AccessLevel.HistoryRead in await temp.get_user_access_level()
    path = ["ServerCapabilities", "HistoryServerCapabilities", "AccessHistoryDataCapability"]
    assert await (await scada.nodes.server.get_child(path)).read_value()
