"""Writes the files that hold secrets or grant access: users, keys and certificates."""

import os
import tempfile
from pathlib import Path

from gateways.errors import GatewayError


def replace_file(path: Path, content: bytes) -> None:
    """Write all of a file or none of it, readable only by its owner. Raises `GatewayError`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(prefix=".", dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(handle)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise GatewayError(
            f"{path} cannot be written ({error.strerror}); check the folder and its disk"
        ) from None
