"""A SCADA with a certificate of its own, which logs in as the manual's user."""

import re

from asyncua import Client
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography.x509.oid import ExtendedKeyUsageOID

PASSWORD = "correct horse"


async def read_as_scada(endpoint, folder):
    key, certificate, uri = folder / "scada.pem", folder / "scada.der", "urn:example:scada"
    await setup_self_signed_certificate(
        key, certificate, uri, "scada", [ExtendedKeyUsageOID.CLIENT_AUTH], {}
    )
    client = Client(endpoint, timeout=30)
    client.application_uri = uri
    client.set_user("scada")
    client.set_password(PASSWORD)
    await client.set_security(SecurityPolicyBasic256Sha256, str(certificate), str(key))
    async with client:
        return await client.get_node("ns=2;s=kiln.conversion").read_value()


def rejected_thumbprint(listing):
    return re.search(r"rejected\W+(\w{8,})", listing)[1]
