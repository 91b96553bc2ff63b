"""A serial line for tests: two pseudo-terminals that socat joins."""

import shutil
import subprocess
from contextlib import contextmanager

from tests.conftest import require
from tests.gateways.rig import until


@contextmanager
def serial_line(folder):
    """Yield the names of its two ends."""
    require(shutil.which("socat"), "socat is not installed")
    ends = [folder / "near", folder / "far"]
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            until(lambda: all(end.exists() for end in ends))
            yield [str(end) for end in ends]
        finally:
            socat.terminate()
