import pytest
from asyncua import ua

from gateways.aliases import Alias
from gateways.opcua.live import LiveUnit
from gateways.opcua.live_alias import LiveAlias
from gateways.wire import Coding
from tests.gateways.opcua.conftest import subscribe, tag
from tests.gateways.opcua.plant import PLC_URI, at, change
from tests.gateways.rig import eventually, oven, scan

Type = ua.VariantType
FLOAT, RAW, FEED = 'ns=4;s="DB1"."TT101"', "ns=1;i=17", "ns=2;i=7"


async def test_each_alias_has_its_name_node_id_and_type(scada):
    found = {}
    for child in await (await scada.nodes.objects.get_child("2:dryer/2:Aliases")).get_children():
        value = (await child.read_data_value()).Value
        assert value.VariantType == await child.read_data_type_as_variant_type()
        found[(await child.read_display_name()).Text] = child.nodeid.to_string(), value
    assert found == {
        "TT101": (FLOAT, ua.Variant(312.5, Type.Float)),
        "TT101_raw": (RAW, ua.Variant(31250, Type.Int16)),
        "FC7": (FEED, ua.Variant(20000, Type.UInt16)),
        "Hold": ("ns=2;s=dryer#Aliases/Hold", ua.Variant(False)),
    }
    assert await scada.get_namespace_index(PLC_URI) == 4


async def test_a_write_to_an_alias_is_scaled_and_reaches_both_nodes(scada):
    alias = scada.get_node(FEED)
    raw, standard = await subscribe(scada, alias), await subscribe(scada, tag(scada, "feed"))
    await alias.write_value(14, Type.UInt16)
    await eventually(lambda: (raw, standard) == ([20000, 14], [2000, 1.4]))
    assert await (await alias.get_child("EURange")).read_value() == ua.Range(0, 30000)


@pytest.mark.parametrize(
    ("node_id", "value", "status"),
    [(FEED, 30001, "BadOutOfRange"), (FEED, 0.5, "BadTypeMismatch"), (RAW, 1, "BadNotWritable")],
)
async def test_an_alias_refuses_what_its_tag_would(scada, node_id, value, status):
    with pytest.raises(getattr(ua.uaerrors, status)):
        await scada.get_node(node_id).write_value(value)


async def test_a_value_too_large_for_the_type_saturates_and_is_uncertain(scada, dryer):
    change(dryer, {"temp": 399})
    read = await scada.get_node(RAW).read_data_value(raise_on_bad_status=False)
    assert (read.Value.Value, read.StatusCode.name) == (32767, "UncertainEngineeringUnitsExceeded")


def test_a_count_wraps_as_it_does_on_modbus():
    table = oven()
    scan(table, {"status.heartbeat": 2**15 + 5})
    read = LiveAlias(LiveUnit(table), Alias("BEAT", "status.heartbeat", Coding("int16"))).value()
    assert (read.Value.Value, read.StatusCode.name) == (5, "Good")


async def test_an_aliases_history_is_scaled(scada):
    past = await scada.get_node(RAW).read_raw_history(at(2), at(6))
    assert [each.Value.Value for each in past] == [200, None, 500, 600]
