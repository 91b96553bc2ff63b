"""The server's own certificate and key, for OPC UA and for TLS."""

import ipaddress
import logging
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gateways.errors import GatewayError
from gateways.files import replace_file
from gateways.opcua.names import application_uri

_log = logging.getLogger(__name__)

_KEY_BITS = 2048
_LIFETIME = timedelta(days=3650)
_CLOCK_SKEW = timedelta(days=1)
_LONGEST_COMMON_NAME = 64


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    certificate_path: Path
    """PEM, as `ssl.SSLContext.load_cert_chain` takes it, and so is the key."""
    key_path: Path


def own_certificate(folder: Path, host: str = "127.0.0.1") -> Identity:
    """Load the state folder's certificate and key, and make them if there are none.

    They are never replaced, since every client would have to trust the server anew.
    Raises `GatewayError`.
    """
    path = own_certificate_path(folder)
    key_path = path.with_name("key.pem")
    remedy = f"restore it, or delete {path.parent} to make a new one that clients must trust anew"
    try:
        if not path.exists():
            _make(path, key_path, host)
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
        key = serialization.load_pem_private_key(key_path.read_bytes(), None)
        uris = uris_of(certificate)
    except (OSError, ValueError, TypeError) as error:
        raise GatewayError(f"the server's certificate cannot be read ({error}); {remedy}") from None
    if not (isinstance(key, rsa.RSAPrivateKey) and key.public_key() == certificate.public_key()):
        raise GatewayError(f"{key_path} is not the RSA key of the server's certificate; {remedy}")
    if not uris:
        raise GatewayError(f"{path} names no application URI, which OPC UA needs; {remedy}")
    if certificate.not_valid_after_utc < datetime.now(UTC):
        _log.warning("the server's certificate has expired; delete %s to renew it", path.parent)
    return Identity(certificate, key, path, key_path)


def own_certificate_path(folder: Path) -> Path:
    return folder / "pki" / "own" / "certificate.pem"


def thumbprint(certificate: x509.Certificate) -> str:
    """Return the SHA-1 that OPC UA clients show. It names a certificate, and proves nothing."""
    return certificate.fingerprint(hashes.SHA1()).hex()


def subject_of(certificate: x509.Certificate) -> str:
    try:
        return certificate.subject.rfc4514_string()
    except (ValueError, TypeError):  # names are decoded only now
        return "an unreadable name"


def uris_of(certificate: x509.Certificate) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (
        x509.ExtensionNotFound,
        x509.DuplicateExtension,
        x509.UnsupportedGeneralNameType,
        ValueError,
    ):
        return []
    return names.value.get_values_for_type(x509.UniformResourceIdentifier)


def _make(path: Path, key_path: Path, host: str) -> None:
    key = rsa.generate_private_key(65537, _KEY_BITS)
    certificate = _self_signed(key, host)
    pem, der = serialization.Encoding.PEM, serialization.Encoding.DER
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    replace_file(key_path, secret)
    replace_file(path.with_suffix(".der"), certificate.public_bytes(der))  # what a SCADA imports
    replace_file(path, certificate.public_bytes(pem))  # last, so that a crash leaves no half
    _log.info("made the server's certificate, with thumbprint %s", thumbprint(certificate))


def _self_signed(key: rsa.RSAPrivateKey, host: str) -> x509.Certificate:
    """Return an application instance certificate (OPC UA Part 6)."""
    common_name = f"plantwin@{socket.gethostname()}".encode()[:_LONGEST_COMMON_NAME]
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, common_name.decode(errors="ignore")),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "plantwin"),
        ]
    )
    public, now = key.public_key(), datetime.now(UTC)
    builder = x509.CertificateBuilder(
        name, name, public, x509.random_serial_number(), now - _CLOCK_SKEW, now + _LIFETIME
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    for extension in (usage, x509.BasicConstraints(ca=False, path_length=None)):
        builder = builder.add_extension(extension, critical=True)
    names = [x509.UniformResourceIdentifier(application_uri()), *map(_name, _hosts(host))]
    for optional in (
        x509.SubjectAlternativeName(names),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(public),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(public),
    ):
        builder = builder.add_extension(optional, critical=False)
    return builder.sign(key, hashes.SHA256())


def _hosts(host: str) -> list[str]:
    """Return every name and address by which a client may reach a server on `host`."""
    machine, given = socket.gethostname(), [host]
    if host in ("0.0.0.0", "::"):
        given = []
        with suppress(OSError):  # a machine that cannot resolve its own name
            given = [str(entry[4][0]) for entry in socket.getaddrinfo(machine, None)]
    return list(dict.fromkeys([machine, *given, "localhost", "127.0.0.1", "::1"]))


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())
