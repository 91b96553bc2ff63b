"""Two clients that share no code with the servers: mbpoll and node-opcua."""

import json
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import require
from tests.gateways.rig import PATIENCE_S

HERE = Path(__file__).parent
_TABLES = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}
_FORMATS = {"float32": ":float", "uint32": ":int"}


class RefusedError(Exception):
    """A client's own words for why a request failed."""


class Mbpoll:
    """Reads and writes at a row of the exported register map."""

    def __init__(self, port):
        require(shutil.which("mbpoll"), "mbpoll is not installed")
        self._port = port

    def read(self, row, count=1):
        printed = self._run(row, "-c", str(count))
        # A register with its top bit set is printed as "65535 (-1)".
        numbers = [float(text) for text in re.findall(r"^\[\d+\]:\s+(\S+)", printed, re.MULTILINE)]
        assert len(numbers) == count, printed
        return numbers if count > 1 else numbers[0]

    def write(self, row, *values):
        self._run(row, "--", *map(str, values))

    def quality(self, row):
        return self.read(
            {**row, "table": "input", "type": "uint16", "address": row["quality_address"]}
        )

    def _run(self, row, *rest):
        line = ["mbpoll", "-m", "tcp", "-p", self._port, "-a", row["unit_id"], "-o", 10, "-1", "-0"]
        line += ["-r", row["address"], "-t", _TABLES[row["table"]] + _FORMATS.get(row["type"], "")]
        line += ["-B"] if row["word_order"] == "ABCD" and row["type"] in _FORMATS else []
        done = subprocess.run([*map(str, line), "127.0.0.1", *rest], capture_output=True, text=True)
        if done.returncode:
            raise RefusedError(done.stderr)
        return done.stdout


class NodeOpcua:
    def __init__(self, process):
        self._process = process
        self._reply()

    def ask(self, command, **options):
        self._process.stdin.write(json.dumps({"command": command, **options}) + "\n")
        self._process.stdin.flush()
        return self._reply()

    def read(self, node_id):
        return self.ask("read", nodeIds=[node_id])[0]

    def write(self, node_id, value, type_=None):
        return self.ask("write", nodeId=node_id, value=value, type=type_)

    def reported(self, node_id):
        return [report["value"] for report in self.ask("reports", nodeId=node_id)]

    def _reply(self):
        for line in self._process.stdout:
            if line.startswith("REPLY "):
                reply = json.loads(line.removeprefix("REPLY "))
                if "error" in reply:
                    raise RefusedError(reply["error"])
                return reply["result"]
        raise AssertionError("node-opcua ended without a reply")


@contextmanager
def node_opcua(endpoint):
    require(
        shutil.which("node") and (HERE / "node_modules" / "node-opcua-client").is_dir(),
        "no node-opcua: run tests/interop/install",
    )
    with (
        tempfile.TemporaryDirectory() as certificates,
        subprocess.Popen(
            ["node", HERE / "client.js", endpoint, certificates],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        ) as process,
    ):
        try:
            yield NodeOpcua(process)
            process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
