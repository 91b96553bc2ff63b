import ssl
from contextlib import closing

import pytest

from gateways.access import Client, Role
from gateways.gateway import RefusalLog
from gateways.opcua.certificates import own_certificate
from gateways.users import Users
from gateways.web import limits
from gateways.web.logins import Logins
from gateways.web.origins import OwnNames
from gateways.web.parsing import RefusedError
from gateways.web.server import WebGateway
from tests.gateways.capped import connect, read_until_closed
from tests.gateways.rig import running
from tests.gateways.web.rig import UNIT, heater

PASSWORD = "correct horse"
ANN = {"name": "ann", "password": PASSWORD}


class Ledger(list):
    def keep(self, number, writes, client):
        self.append((client, None))

    def note(self, action, client, refusal):
        self.append((client, refusal))


@pytest.fixture
def users(tmp_path, monkeypatch):
    monkeypatch.setattr("gateways.users._SCRYPT", {"n": 2, "r": 1, "p": 1})
    return Users(tmp_path)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused(api, headers):
    assert api(f"{UNIT}/write", {"fan": 1}, **headers).body["status"] == 403
    assert [api(path, **headers).status for path in ("/", "/api/units")] == [403, 403]
    assert api.read("fan") == 50


def test_the_servers_own_origin_is_served_under_a_strict_policy(api):
    reply = api("/", Host="localhost:9", Origin="http://localhost:9")
    policy = reply.headers["content-security-policy"]
    assert reply.status == 200
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_beyond_loopback_any_address_and_the_given_names_are_the_servers_own():
    local, wide = OwnNames("127.0.0.1", []), OwnNames("0.0.0.0", ["Twin.example"])
    hosts = ("[::1]:80", "192.0.2.7:8080", "twin.example", "other.example", "a@localhost", "")
    assert [host in local for host in hosts] == [True, False, False, False, False, False]
    assert [host in wide for host in hosts] == [True, True, True, False, False, False]


def test_a_body_must_be_json(api):
    assert api(f"{UNIT}/write", b'{"fan": 1}', Content_Type="text/plain").status == 415
    assert api.read("fan") == 50


def test_a_tls_handshake_that_never_comes_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SILENCE_S", 0.05)
    with (
        running(WebGateway([], state_dir=tmp_path, secure=True)) as web,
        connect(web.port) as connection,
    ):
        assert read_until_closed(connection) == b""


def test_a_secure_page_needs_tls_and_a_login_and_keeps_to_the_role(tmp_path, users):
    users.add("ann", PASSWORD, Role.OPERATOR)
    tls = ssl.create_default_context(cafile=own_certificate(tmp_path).certificate_path)
    with heater(tmp_path, tls=tls, state_dir=tmp_path, secure=True) as api:
        ledger = api.runner.table.ledger = Ledger()
        assert api.endpoint.startswith("https://")
        paths = ["/api/units", *(UNIT + end for end in ("", "/values", "/inside", "/trend"))]
        assert {api(path).status for path in paths} | {api.write({"fan": 1}).status} == {401}
        assert api("/healthz").status == 200
        assert api("/api/login", ANN | {"password": "wrong one"}).status == 401

        cookie = api("/api/login", ANN).headers["set-cookie"].lower()
        assert all(flag in cookie for flag in ("secure", "httponly", "samesite=strict"))
        assert api.write({"fan": 1}).status == 200
        assert api.write({"tc.kp": 1}).status == 403
        assert api(f"{UNIT}/commands/save_snapshot", {"name": "a"}).status == 403
        ann = Client("http", "127.0.0.1", "ann", Role.OPERATOR)
        assert ledger[:2] == [(ann, None), (ann, "tc.kp needs the role engineer")]

        token = api.cookie
        api("/api/logout", {})
        assert api("/api/units", Cookie=token).status == 401


def test_a_first_user_closes_an_open_server_and_a_change_ends_their_login(tmp_path, users):
    with heater(tmp_path, state_dir=tmp_path) as api:
        assert api.write({"fan": 1}).status == 200
        users.add("ann", PASSWORD, Role.ENGINEER)
        assert api.write({"fan": 2}).status == 401
        api("/api/login", ANN)
        assert api.write({"fan": 3}).status == 200
        users.add("ann", PASSWORD, Role.VIEWER)
        assert api.write({"fan": 4}).status == 401
        api("/api/login", ANN)
        users.path.write_text("damaged")
        assert api.write({"fan": 5}).status == 401


async def test_a_secure_server_with_no_users_admits_nobody_and_says_why(users):
    with closing(Logins(users, True, RefusalLog("HTTP"))) as logins:
        assert await logins.client("", "127.0.0.1") is None
        with pytest.raises(RefusedError, match="plantwin users add"):
            await logins.begin("ann", PASSWORD, "127.0.0.1")


async def test_a_login_ends_after_12_idle_hours(users):
    users.add("ann", PASSWORD, Role.VIEWER)
    now_s = 0.0
    with closing(Logins(users, True, RefusalLog("HTTP"), lambda: now_s)) as logins:
        token = await logins.begin("ann", PASSWORD, "")
        now_s += 12 * 3600
        assert await logins.client(token, "")
        now_s += 12 * 3600 + 1
        assert await logins.client(token, "") is None
