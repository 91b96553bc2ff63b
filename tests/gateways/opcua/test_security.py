import logging
import os
import shutil
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa

from gateways import users
from gateways.access import Role
from gateways.errors import GatewayError
from gateways.gateway import RefusalLog
from gateways.opcua.certificates import own_certificate, thumbprint, uris_of
from gateways.opcua.guard import Guard
from gateways.opcua.server import OpcUaGateway
from gateways.opcua.trust import TrustList
from gateways.users import Users
from tests.gateways.opcua import plant
from tests.gateways.opcua.conftest import new_client, tag
from tests.gateways.opcua.events import Events, acknowledge
from tests.gateways.rig import eventually, running

URI, PASSWORD = "urn:example:scada", "correct horse"
Errors = ua.uaerrors


@cache
def key(bits=2048):
    return rsa.generate_private_key(65537, bits)


def certificate(days=(-1, 1), bits=2048):
    name, public = x509.Name.from_rfc4514_string("CN=scada"), key(bits).public_key()
    first, last = (datetime.now(UTC) + timedelta(days=day) for day in days)
    builder = x509.CertificateBuilder(name, name, public, x509.random_serial_number(), first, last)
    uris = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(URI)])
    return builder.add_extension(uris, critical=False).sign(key(bits), hashes.SHA256())


class Site:
    def __init__(self, folder, table, gateway):
        self.folder, self.table, self.gateway = folder, table, gateway
        self.users, self.trust = Users(folder), TrustList(folder)
        self.own, self.trusted = own_certificate(folder).certificate, certificate()

    def client(self, user=None, password=PASSWORD, own=None, policy=None, mode=None):
        client, own = new_client(self.gateway), own or self.trusted
        client.application_uri = URI
        client.security_policy = (policy or policies.SecurityPolicyBasic256Sha256)(
            self.own,
            own,
            key(own.public_key().key_size),
            mode or ua.MessageSecurityMode.SignAndEncrypt,
        )
        client.uaclient.set_security(client.security_policy)
        if user:
            client.set_user(user)
            client.set_password(password)
        return client


@pytest.fixture(autouse=True)
def the_server_logs_nothing(caplog):
    """Here it logs each refusal, but never a traceback."""
    caplog.set_level(logging.WARNING)
    yield
    records = caplog.get_records("call")
    assert not [each for each in records if each.exc_info and "client" not in each.name]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("state"), plant.dryer()
    with running(OpcUaGateway([table], state_dir=folder, secure=True)) as gateway:
        yield Site(folder, table, gateway)


@pytest.fixture
def site(served, monkeypatch):
    monkeypatch.setitem(users._SCRYPT, "n", 2)
    for name in ("trusted", "rejected"):
        shutil.rmtree(served.folder / "pki" / name, ignore_errors=True)
    served.trust.approve(served.trusted)
    for role in Role:
        served.users.add(role.name.lower(), PASSWORD, role)
    plant.reset(served.table)
    return served


async def test_every_endpoint_encrypts_and_asks_for_a_user(site):
    endpoints = await new_client(site.gateway).connect_and_get_server_endpoints()
    assert {each.SecurityMode for each in endpoints} == {ua.MessageSecurityMode.SignAndEncrypt}
    for each in endpoints:
        assert [token.TokenType.name for token in each.UserIdentityTokens] == ["UserName"]
        served = x509.load_der_x509_certificate(each.ServerCertificate)
        assert uris_of(served) == [each.Server.ApplicationUri]


@pytest.mark.parametrize("name", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_a_trusted_user_writes_under_its_own_name(site, name):
    async with site.client("operator", policy=getattr(policies, f"SecurityPolicy{name}")) as client:
        await tag(client, "feed").write_value(5.0)
    ((action, author, _),) = site.table.ledger.entries
    assert (action, author.user, author.role) == ("feed = 5", "operator", Role.OPERATOR)


@pytest.mark.parametrize(
    ("user", "password", "error"),
    [
        (None, None, Errors.BadIdentityTokenRejected),
        ("operator", "wrong horse", Errors.BadUserAccessDenied),
        ("admin", "anything", Errors.BadUserAccessDenied),
    ],
)
async def test_a_trusted_application_still_needs_a_users_password(site, user, password, error):
    with pytest.raises(error):
        await site.client(user, password).connect()


async def test_a_plain_channel_opens_no_session_even_if_it_names_a_trusted_certificate(site):
    client = new_client(site.gateway)
    client.application_uri = URI
    client.security_policy.host_certificate = site.client().security_policy.host_certificate
    await client.connect_sessionless()
    with pytest.raises(Errors.BadSecurityPolicyRejected):
        await client.create_session()
    with pytest.raises(Errors.BadSessionIdInvalid):
        await tag(client, "feed").write_value(5.0)
    client.disconnect_socket()


async def test_a_channel_that_only_signs_is_refused_at_once(site, caplog):
    with pytest.raises((Errors.BadSecurityChecksFailed, ConnectionError)):
        await site.client("operator", mode=ua.MessageSecurityMode.Sign).connect()
    assert "refused a channel from 127.0.0.1" in caplog.text


@pytest.mark.parametrize("role", Role)
async def test_each_role_may_do_what_its_user_access_level_says(site, role):
    plant.rise(site.table, "hot")

    async def may(action):
        with suppress(Errors.BadUserAccessDenied):
            await action
            return True
        return False

    async with site.client(role.name.lower()) as client:
        for name, needed in (("feed", Role.OPERATOR), ("kp", Role.ENGINEER)):
            variable, write = tag(client, name), ua.AccessLevel.CurrentWrite
            assert write in await variable.get_access_level()
            assert (write in await variable.get_user_access_level()) == (role >= needed)
            assert await may(variable.write_value(5.0)) == (role >= needed)
            assert (await variable.read_value() == 5) == (role >= needed)
        save = client.get_node("ns=2;s=dryer#SaveSnapshot")
        executable = (await save.read_attribute(ua.AttributeIds.UserExecutable)).Value.Value
        called = await may(client.get_node("ns=2;s=dryer").call_method(save, "warm"))
        assert executable == called == (role == Role.ENGINEER)
        _, (event,) = await (await Events().start(client)).refresh()
        acknowledged = await may(acknowledge(client, event))
        assert acknowledged == site.table.read("ack.hot") == (role >= Role.OPERATOR)


async def test_two_sessions_on_one_connection_keep_their_own_roles(site):
    async with site.client("viewer") as client:
        protocol, second = client.uaclient.protocol, site.client("engineer")
        viewers_token, second.uaclient.protocol = protocol.authentication_token, protocol
        await second.create_session()
        await second.activate_session("engineer", PASSWORD)
        await tag(second, "kp").write_value(5.0)
        engineers_token, protocol.authentication_token = (
            protocol.authentication_token,
            viewers_token,
        )
        with pytest.raises(Errors.BadUserAccessDenied):
            await tag(client, "kp").write_value(6.0)
        protocol.authentication_token = engineers_token
        await second.close_session()
        protocol.authentication_token = viewers_token


async def test_only_the_same_application_and_user_resume_a_session(site):
    site.trust.approve(other := certificate())
    async with site.client("engineer") as first:
        for own, user in ((other, "engineer"), (site.trusted, "viewer")):
            second = site.client(user, own=own)
            await second.connect_sessionless()
            second.uaclient.protocol.authentication_token = (
                first.uaclient.protocol.authentication_token
            )
            second._policy_ids, second._server_nonce = first._policy_ids, first._server_nonce
            with pytest.raises((Errors.BadSecurityChecksFailed, Errors.BadIdentityTokenRejected)):
                await second.activate_session(user, PASSWORD)
            with pytest.raises(Errors.BadSessionIdInvalid):
                await tag(second, "kp").write_value(6.0)
            second.disconnect_socket()
        assert await tag(first, "kp").read_value() == 2


@pytest.mark.parametrize(
    ("options", "uri", "error", "reason"),
    [
        ({"days": (-9, -1)}, URI, Errors.BadCertificateTimeInvalid, "expired"),
        ({"days": (1, 9)}, URI, Errors.BadCertificateTimeInvalid, "not yet valid"),
        ({"bits": 1024}, URI, Errors.BadCertificatePolicyCheckFailed, "unfit key"),
        ({}, "urn:example:other", Errors.BadCertificateUriInvalid, "wrong URI"),
    ],
)
async def test_approval_cures_no_flaw_of_a_certificate(site, caplog, options, uri, error, reason):
    site.trust.approve(flawed := certificate(**options))
    client = site.client("operator", own=flawed)
    client.application_uri = uri
    with pytest.raises(error):
        await client.connect()
    assert f"{thumbprint(flawed)} ('CN=scada') from 127.0.0.1: {reason}" in caplog.text
    assert site.trust.rejected()[0].reason.startswith(reason)


async def test_a_stranger_is_saved_logged_once_and_let_in_when_approved(site, caplog):
    stranger = certificate()
    for _ in range(2):
        with pytest.raises(Errors.BadCertificateUntrusted):
            await site.client("operator", own=stranger).connect()
    assert caplog.text.count("127.0.0.1: untrusted") == 1
    site.trust.approve(site.trust.find(thumbprint(stranger)[:8]))
    async with site.client("operator", own=stranger) as client:
        assert await tag(client, "feed").read_value() == 2000
    assert not site.trust.rejected()


async def test_revoking_a_certificate_or_changing_a_user_ends_just_those_sessions(site, caplog):
    site.trust.approve(other := certificate())
    clients = [site.client("viewer"), site.client("viewer", own=other), site.client("engineer")]
    for client in clients:
        await client.connect()
    site.trust.revoke(other)
    site.users.add("engineer", PASSWORD, Role.VIEWER)
    await eventually(lambda: caplog.text.count("has lapsed") == 2)
    assert await tag(clients[0], "feed").read_value() == 2000
    for client in clients[1:]:
        with pytest.raises((Errors.BadSessionIdInvalid, ConnectionError)):
            await tag(client, "feed").read_value()
    for client in clients:
        await client.disconnect()


async def test_with_no_users_a_trusted_application_needs_no_login(site):
    site.users.path.unlink()
    async with site.client() as client:
        await tag(client, "kp").write_value(5.0)
    assert site.table.ledger.entries[0][1].user == f"certificate {thumbprint(site.trusted)}"


def test_the_first_user_shuts_plain_clients_out_and_secures_the_next_start(site, tmp_path):
    guard = Guard(tmp_path, False, "127.0.0.1", RefusalLog("OPC UA"))
    login = guard.log_in(None, None, "127.0.0.1")
    assert not guard.identity and not guard.lapsed([login])
    Users(tmp_path).add("ann", PASSWORD, Role.VIEWER)
    assert guard.lapsed([login]) == {login}
    with pytest.raises(ServiceError):
        guard.check_application(None, URI, "127.0.0.1")
    assert Guard(tmp_path, False, "127.0.0.1", RefusalLog("OPC UA")).identity


def test_the_servers_certificate_is_made_once_and_serves_tls(tmp_path):
    made = own_certificate(tmp_path, "plant-pc.example")
    assert own_certificate(tmp_path, "127.0.0.1").certificate == made.certificate
    names = made.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {"plant-pc.example", "localhost", "127.0.0.1"} <= {str(each.value) for each in names}
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(made.certificate_path, made.key_path)
    assert os.name != "posix" or made.key_path.stat().st_mode & 0o077 == 0
    made.key_path.write_text("damaged")
    with pytest.raises(GatewayError, match="cannot be read"):
        own_certificate(tmp_path)
    assert made.key_path.read_text() == "damaged"
