"""node-opcua as a client that logs in: to hand-made tags, and to a kiln that is restarted."""

import json
import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from gateways.access import Role
from gateways.opcua.server import OpcUaGateway
from gateways.opcua.trust import TrustList
from gateways.users import Users
from sim.testing import served
from tests.conftest import require
from tests.gateways.opcua import plant
from tests.gateways.rig import running, until
from tests.interop.clients import HERE, NodeOpcua, RefusedError

pytestmark = pytest.mark.slow

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def scada(tmp_path_factory):
    require(
        shutil.which("node") and (HERE / "node_modules" / "node-opcua-client").is_dir(),
        "no node-opcua: run tests/interop/install",
    )
    line = ["node", HERE / "secure_client.js", tmp_path_factory.mktemp("scada")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(line, **pipes) as process:
        try:
            yield NodeOpcua(process)
        finally:
            process.kill()


def connect(scada, endpoint, user, password=PASSWORD, policy="Basic256Sha256"):
    scada.ask("connect", endpoint=endpoint, policy=policy, userName=user, password=password)


def commission(scada, endpoint, folder):
    """Do what a site does: try once, and approve the certificate that was rejected."""
    with pytest.raises(RefusedError, match="BadCertificateUntrusted"):
        connect(scada, endpoint, "anyone")
    (rejected,) = TrustList(folder).rejected()
    TrustList(folder).approve(rejected.certificate)


@pytest.fixture(scope="module")
def rig(scada, tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("state"), plant.dryer()
    for role in (Role.VIEWER, Role.OPERATOR):
        Users(folder).add(role.name.lower(), PASSWORD, role)
    with running(OpcUaGateway([table], state_dir=folder)) as gateway:
        commission(scada, gateway.endpoint, folder)
        yield table, gateway.endpoint
        scada.ask("disconnect")


@pytest.mark.parametrize(
    ("user", "password", "policy", "refusal"),
    [
        (None, None, "Basic256Sha256", "ANONYMOUS"),
        ("operator", "wrong horse", "Basic256Sha256", "BadUserAccessDenied"),
        ("admin", "anything", "Basic256Sha256", "BadUserAccessDenied"),
        ("operator", PASSWORD, "None", "None"),
    ],
)
def test_only_a_user_on_an_encrypted_channel_gets_in(scada, rig, user, password, policy, refusal):
    with pytest.raises(RefusedError, match=refusal):
        connect(scada, rig[1], user, password, policy)


def test_a_late_client_lists_an_alarm_and_only_an_operator_acknowledges_it(scada, rig):
    table, endpoint = rig
    plant.rise(table, "hot")
    raised = {"name": "hot", "active": True, "acknowledged": False, "user": ""}
    for user, policy, status in (
        ("viewer", "Aes128_Sha256_RsaOaep", "BadUserAccessDenied"),
        ("operator", "Aes256_Sha256_RsaPss", "Good"),
    ):
        connect(scada, endpoint, user, policy=policy)
        until(lambda: scada.ask("alarms") == [raised])
        assert scada.ask("write", nodeId="ns=2;s=dryer.feed", value=5) == status
        assert scada.ask("acknowledge") == status
    until(lambda: scada.ask("alarms") == [raised | {"acknowledged": True, "user": "operator"}])
    assert table.read("ack.hot") == 1


def test_a_restarted_kiln_keeps_its_trust_its_audit_and_each_accepted_value(scada, tmp_path):
    Users(tmp_path).add("eve", PASSWORD, Role.ENGINEER)
    arguments = ("kiln", "--model", "reduced", "--paused", "--state-dir", tmp_path)
    set_point, accepted = "ns=2;s=kiln.zone1.sp", [401, 402, 403, 404, 405]
    with served(*arguments) as server:
        commission(scada, server.opcua, tmp_path)
        connect(scada, server.opcua, "eve")
        start = datetime.now(UTC).isoformat()
        for value in accepted:
            assert scada.ask("write", nodeId=set_point, value=value) == "Good"
            assert scada.ask("write", nodeId=set_point, value=1e9) == "BadOutOfRange"
        statuses = [
            scada.ask("call", objectId="ns=2;s=kiln", methodId=f"ns=2;s=kiln#{method}", text=name)
            for method, name in (("SaveSnapshot", "a"), ("RestoreSnapshot", "b"))
        ]
        assert statuses == ["Good", "BadInvalidArgument"]
        scada.ask("disconnect")
        end = datetime.now(UTC).isoformat()
        assert "untrusted" in server.log() and "Traceback" not in server.log()
    with served(*arguments) as server:
        connect(scada, server.opcua, "eve")
        forward = scada.ask("history", nodeId=set_point, start=start, end=end, size=2)
        backward = scada.ask("history", nodeId=set_point, start=end, end=start, size=3)
        scada.ask("disconnect")
    assert (forward, backward) == ([[401, 402], [403, 404], [405]], [[405, 404, 403], [402, 401]])
    audit = [json.loads(line) for line in (tmp_path / "audit.log").read_text().splitlines()]
    assert {entry["user"] for entry in audit} == {"eve"}
    assert [bool(entry["refused"]) for entry in audit] == [False, True] * (len(accepted) + 1)
