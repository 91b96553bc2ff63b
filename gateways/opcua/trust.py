"""The clients' certificates that a site has approved, and those that wait for it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from gateways.errors import GatewayError
from gateways.files import replace_file
from gateways.opcua.certificates import thumbprint
from gateways.opcua.limits import MAX_REJECTED_CERTIFICATES

_SHORTEST_PREFIX = 8
_LARGEST_FILE_BYTES = 65_536


class Entry(NamedTuple):
    certificate: x509.Certificate
    path: Path

    @property
    def reason(self) -> str:
        """Why it was last rejected."""
        try:
            return self.path.with_suffix(".txt").read_text("utf-8", "replace")
        except OSError:
            return ""


class TrustList:
    """Two folders of certificates, read at each call. Failures raise `GatewayError`.

    Trust is in one certificate, byte for byte, and never in its issuer.
    """

    def __init__(self, folder: Path) -> None:
        self._trusted = folder / "pki" / "trusted"
        self._rejected = folder / "pki" / "rejected"

    def trusted(self) -> list[Entry]:
        return list(_entries(self._trusted))

    def rejected(self) -> list[Entry]:
        return list(_entries(self._rejected))

    def reject(self, certificate: x509.Certificate, reason: str) -> None:
        """Keep a certificate for someone to look at. The oldest make room."""
        replace_file(_save(self._rejected, certificate).with_suffix(".txt"), reason.encode())
        with suppress(OSError):  # one was approved meanwhile; the next rejection tidies up
            saved = sorted(self._rejected.glob("*.der"), key=lambda path: path.stat().st_mtime_ns)
            for path in saved[:-MAX_REJECTED_CERTIFICATES]:
                _delete(path)

    def approve(self, certificate: x509.Certificate) -> None:
        _save(self._trusted, certificate)
        _forget(self.rejected(), certificate)

    def revoke(self, certificate: x509.Certificate) -> None:
        _forget(self.trusted(), certificate)
        self.reject(certificate, "revoked")

    def find(self, prefix: str) -> x509.Certificate:
        """Return the trusted or rejected certificate whose thumbprint starts so."""
        digits = prefix.lower().replace(":", "").replace(" ", "")
        found = {
            entry.certificate
            for entry in (*self.trusted(), *self.rejected())
            if thumbprint(entry.certificate).startswith(digits)
        }
        if len(found) != 1 or len(digits) < _SHORTEST_PREFIX:
            raise GatewayError(
                f"{prefix!r} is not the thumbprint of one certificate; give {_SHORTEST_PREFIX} "
                "or more of the digits that `plantwin certs list` shows"
            )
        return found.pop()


def read_certificate(path: Path) -> x509.Certificate:
    """Return the certificate in a DER or PEM file, or raise `GatewayError`."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE_BYTES)
        try:
            return x509.load_der_x509_certificate(content)
        except ValueError:
            return x509.load_pem_x509_certificate(content)
    except OSError as error:
        raise GatewayError(f"{path} cannot be read ({error.strerror})") from None
    except (ValueError, x509.InvalidVersion):
        raise GatewayError(f"{path} is not a certificate; give one in DER or PEM") from None


def _entries(folder: Path) -> Iterator[Entry]:
    for path in sorted(folder.glob("[!.]*")):
        with suppress(GatewayError):  # a note, or something else that grants nothing
            yield Entry(read_certificate(path), path)


def _save(folder: Path, certificate: x509.Certificate) -> Path:
    path = folder / f"{thumbprint(certificate)}.der"
    replace_file(path, certificate.public_bytes(Encoding.DER))
    return path


def _forget(entries: list[Entry], certificate: x509.Certificate) -> None:
    for entry in entries:
        if entry.certificate == certificate:
            _delete(entry.path)


def _delete(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
        path.with_suffix(".txt").unlink(missing_ok=True)
    except OSError as error:
        raise GatewayError(f"{path} cannot be deleted ({error.strerror})") from None
