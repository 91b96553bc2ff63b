"""The exported NodeSet against the OPC Foundation's schema, which node-opcua ships."""

import subprocess
import sys

import pytest
import xmlschema

from tests.conftest import ROOT, require
from tests.interop.clients import HERE

SCHEMA = HERE / "node_modules" / "node-opcua-nodesets" / "nodesets" / "UANodeSet.xsd"


@pytest.mark.slow
def test_a_unit_with_aliases_passes_the_schema(tmp_path):
    require(SCHEMA.exists(), "node-opcua is missing: run tests/interop/install")
    unit, out = ROOT / "deploy" / "examples" / "kiln-aliases.toml", tmp_path / "kiln.xml"
    export = [sys.executable, "-m", "sim.cli", "export", "nodeset", unit, "--out", out]
    subprocess.run(export, check=True)
    schema = xmlschema.XMLSchema(SCHEMA, allow="local")
    assert [error.reason for error in schema.iter_errors(out)] == []
