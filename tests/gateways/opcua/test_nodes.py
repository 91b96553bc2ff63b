from importlib.metadata import version

import pytest
from asyncua import ua

from gateways.opcua import limits
from gateways.opcua.names import node_id
from gateways.opcua.units import engineering_units
from tests.gateways.opcua.conftest import new_client, node
from tests.gateways.rig import TAGS

Attribute = ua.AttributeIds
COMMON = ["NodeId", "NodeClass", "BrowseName", "DisplayName"]
MANDATORY = {
    ua.NodeClass.Object: [*COMMON, "EventNotifier"],
    ua.NodeClass.Variable: [
        *COMMON,
        *("Value", "DataType", "ValueRank", "AccessLevel", "UserAccessLevel", "Historizing"),
    ],
}


async def everything_under(client, parent):
    for link in await parent.get_children_descriptions():
        child = client.get_node(link.NodeId)
        yield child, link
        async for descendant in everything_under(client, child):
            yield descendant


async def test_a_tag_import_reads_every_mandatory_attribute_in_its_declared_type(client):
    seen = set()
    async for each, link in everything_under(client, client.nodes.objects):
        if str(each.nodeid.Identifier).startswith("idle"):
            continue
        seen.add(each.nodeid.to_string())
        names = MANDATORY[link.NodeClass]
        read = await each.read_attributes([Attribute[name] for name in names])
        assert all(value.StatusCode.is_good() for value in read), each
        found = {name: value.Value for name, value in zip(names, read, strict=True)}
        assert found["DisplayName"].Value.Text == link.DisplayName.Text == link.BrowseName.Name
        assert found["NodeId"].Value == each.nodeid
        assert not link.TypeDefinition.is_null()
        if "Value" in found:
            assert found["Value"].VariantType == await each.read_data_type_as_variant_type(), each
            assert found["Value"].is_array == (found["ValueRank"].Value > 0), each
    assert {f"ns=2;s=oven.{name}" for name in TAGS} <= seen


async def test_objects_holds_the_server_and_one_object_for_each_unit(client):
    children = await client.nodes.objects.get_children()
    assert [each.nodeid.to_string() for each in children] == [
        "i=2253",
        "ns=2;s=oven",
        "ns=2;s=idle",
    ]
    assert (await client.get_namespace_array())[2] == "urn:plantwin"


async def test_each_tag_is_at_the_path_of_its_name_with_its_description(client, table):
    for name, tag in TAGS.items():
        path = [f"2:{part}" for part in f"oven.{name}".split(".")]
        found = await client.nodes.objects.get_child(path)
        assert found.nodeid.to_string() == node_id(table, tag) == f"ns=2;s=oven.{name}"
        assert (await found.read_display_name()).Text == name.split(".")[-1]
        assert (await found.read_description()).Text == tag.description
        assert await found.get_parent() == await client.nodes.objects.get_child(path[:-1])


async def test_a_folder_and_a_tag_of_one_name_are_different_nodes(client):
    children = await client.get_node("ns=2;s=idle").get_children()
    assert [each.nodeid.Identifier for each in children] == ["idle.zone", "idle/zone"]


async def test_an_analog_tag_has_its_unit_and_range(client):
    temp = node(client, "temp")
    assert await temp.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogUnitRangeType)
    assert await (await temp.get_child("0:EURange")).read_value() == ua.Range(-100, 400)
    units = await (await temp.get_child("0:EngineeringUnits")).read_value()
    assert (units.UnitId, units.DisplayName.Text) == (4408652, "°C")
    assert units.NamespaceUri == "http://www.opcfoundation.org/UA/units/un/cefact"


@pytest.mark.parametrize(
    ("unit", "unit_id", "shown"),
    [
        # The ids are those of the OPC Foundation's UNECE_to_OPCUA.csv.
        ("rpm", 5394509, "r/min"),
        ("ms", 4403766, "ms"),
        ("-", 4404786, "1"),
        ("m³", 5067857, "m³"),
        ("slm", -1, "slm"),
        ("µSv/fortnight", -1, "µSv/fortnight"),
        ("", -1, ""),
    ],
)
def test_a_unit_has_its_code_or_keeps_its_spelling(unit, unit_id, shown):
    found = engineering_units(unit)
    assert (found.UnitId, found.DisplayName.Text) == (unit_id, shown)


async def test_a_mode_is_an_integer_with_named_states(client):
    mode = node(client, "zone1.mode")
    assert await mode.read_type_definition() == ua.NodeId(ua.ObjectIds.MultiStateDiscreteType)
    states = await (await mode.get_child("0:EnumStrings")).read_value()
    assert states[await mode.read_value()].Text == "auto"


@pytest.mark.parametrize(
    ("name", "index_range", "expected"),
    [
        ("zone1.mode#EnumStrings", "1", ["auto"]),
        ("zone1.mode#EnumStrings", "1:9", ["auto", "cascade"]),
        ("zone1.mode#EnumStrings", "3", "BadIndexRangeNoData"),
        ("zone1.mode#EnumStrings", "2:1", "BadIndexRangeInvalid"),
        ("zone1.mode#EnumStrings", "x", "BadIndexRangeInvalid"),
        ("temp", "0", "BadIndexRangeNoData"),
    ],
)
async def test_a_read_keeps_to_its_index_range(client, name, index_range, expected):
    read = await node(client, name).read_attribute(Attribute.Value, index_range, False)
    assert ([each.Text for each in read.Value.Value or ()] or read.StatusCode.name) == expected


async def browse(client, size):
    wanted = ua.BrowseDescription(ua.NodeId("oven", 2), ua.BrowseDirection.Both)
    (page,) = await client.uaclient.browse(
        ua.BrowseParameters(ua.ViewDescription(), size, [wanted])
    )
    return page


async def browse_next(client, page, release=False):
    params = ua.BrowseNextParameters(release, [page.ContinuationPoint])
    return (await client.uaclient.browse_next(params))[0]


async def test_browsing_in_pages_gives_each_reference_once(client):
    pages = [await browse(client, 3)]
    while pages[-1].ContinuationPoint:
        pages.append(await browse_next(client, pages[-1]))
    assert max(len(page.References) for page in pages) == 3
    whole = await browse(client, 0)
    assert [link for page in pages for link in page.References] == whole.References


async def test_a_released_continuation_point_is_gone(client):
    page = await browse(client, 3)
    assert not (await browse_next(client, page, release=True)).References
    assert (await browse_next(client, page)).StatusCode.name == "BadContinuationPointInvalid"


async def test_the_tree_of_reference_types_is_not_walked_for_each_browse(client, monkeypatch):
    children = await node(client, "temp").get_children()
    monkeypatch.delattr("asyncua.server.address_space.ViewService._get_sub_ref")
    assert await node(client, "temp").get_children() == children


async def test_the_server_says_what_it_is(client, gateway):
    (endpoint,) = await client.get_endpoints()
    assert endpoint.EndpointUrl == gateway.endpoint
    assert endpoint.Server.ApplicationName.Text == "plantwin"
    assert endpoint.Server.ApplicationUri == (await client.get_namespace_array())[1]
    status = await client.get_node(ua.ObjectIds.Server_ServerStatus).read_value()
    assert status.State == ua.ServerState.Running
    assert status.BuildInfo.SoftwareVersion == version("plantwin")
    assert "freeopcua" not in f"{endpoint} {status}".lower()


@pytest.mark.parametrize(
    "name", ["ServerProfileArray", "LocaleIdArray", "MinSupportedSampleRate", "MaxArrayLength"]
)
async def test_a_capability_is_filled_in(client, name):
    capability = await client.nodes.server.get_child(["ServerCapabilities", name])
    assert await capability.read_value() is not None


async def test_the_session_count_follows_the_clients(client, gateway):
    path = ["ServerDiagnostics", "ServerDiagnosticsSummary", "CurrentSessionCount"]
    count = await client.nodes.server.get_child(path)
    before = await count.read_value()
    async with new_client(gateway):
        assert await count.read_value() == before + 1
    assert await count.read_value() == before


async def test_the_limit_on_a_requests_nodes_is_advertised(client):
    path = ["ServerCapabilities", "OperationLimits", "MaxNodesPerRead"]
    advertised = await (await client.nodes.server.get_child(path)).read_value()
    assert advertised == limits.MAX_NODES_PER_REQUEST


async def test_a_history_read_is_refused_rather_than_empty(client):
    with pytest.raises(ua.uaerrors.BadHistoryOperationUnsupported):
        await node(client, "temp").read_raw_history()
