"""Follows docs/commissioning.md, line by line, under a temporary root."""

import asyncio
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from asyncua import ua

from sim.testing import served
from tests.conftest import ROOT
from tests.interop.scada import PASSWORD, read_as_scada, rejected_thumbprint

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        (sys.platform, sys.version_info[:2]) != ("linux", (3, 11)),
        reason="the page and its pinned versions are for Python 3.11 on Linux",
    ),
]

CHANGE_THE_MACHINE = ("useradd", "cp deploy/plantwin.service", "journalctl")


def under(root, line):
    """Return the words of a command, for a user with no rights outside `root`."""
    line = re.sub(r"sudo -u plantwin | -o plantwin", "", line)
    line = re.sub(r"(/opt|/etc|/var/lib)/plantwin| wheels\b", lambda m: f" {root}/{m[0][1:]}", line)
    return [sys.executable if word == "python3" else word for word in shlex.split(line)]


def test_the_page_leads_from_an_empty_pc_to_a_trusted_scada(tmp_path):
    page = (ROOT / "docs" / "commissioning.md").read_text("utf-8")
    lines = re.findall(
        r"^[#$] (.*)", "".join(re.findall(r"```console\n(.*?)```", page, re.S)), re.M
    )
    unit_file = (ROOT / "deploy" / "plantwin.service").read_text()
    program, _, *serving = under(tmp_path, re.search(r"ExecStart=(.*)", unit_file)[1])
    outside = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

    def run(*words):
        done = subprocess.run(
            words, input=PASSWORD, capture_output=True, text=True, cwd=ROOT, env=outside
        )
        assert done.returncode == 0, f"{words}: {done.stdout}{done.stderr}"
        return done.stdout

    printed = ""
    with ExitStack() as stack:
        for line in lines:
            if "--no-index" in line:  # This is another PC, on which nothing is installed.
                shutil.rmtree(Path(program).parents[1])
                run(*under(tmp_path, lines[0]))
            if line.startswith("systemctl enable --now"):
                service = served(*serving, command=[program], cwd=tmp_path, env=outside)
                endpoint = stack.enter_context(service).opcua
                with pytest.raises(ua.uaerrors.BadCertificateUntrusted):
                    asyncio.run(read_as_scada(endpoint, tmp_path))
            elif " > " in line:
                *words, _, path = under(tmp_path, line)
                Path(path).write_text(run(*words))
            elif "THUMBPRINT" in line:
                run(*under(tmp_path, line.replace("THUMBPRINT", rejected_thumbprint(printed))))
            elif not line.startswith(CHANGE_THE_MACHINE):
                printed = run(*under(tmp_path, line))
        assert 90 < asyncio.run(read_as_scada(endpoint, tmp_path)) < 100
