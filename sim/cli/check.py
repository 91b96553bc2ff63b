from pathlib import Path
from typing import Annotated

import typer

from sim.cli import options
from sim.cli.output import print_json, print_table
from sim.errors import RunError


def check(
    target: options.Target,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The server's, for a secure OPC UA link.")
    ] = None,
    control: options.Control = None,
    json: options.Json = False,
) -> None:
    """Check a configuration, and try each of its links and addresses. Nothing is written."""
    from gateways.modbus.maps import banks_by_unit_id
    from sim.live.field.check import Finding, check_field
    from sim.live.field.unit import FieldUnit, unit_of
    from sim.live.tables import register_layout, tag_table
    from sim.targets import Options, load_unit

    spec = load_unit(target, Options(control=control))
    unit = unit_of(spec)
    banks_by_unit_id([tag_table(unit, unit.board.tags)], register_layout(spec.config.server))
    findings = [Finding("configuration", "", target, True)]
    if isinstance(unit, FieldUnit):
        findings += check_field(unit, state_dir)
    if json:
        print_json([finding._asdict() for finding in findings])
    else:
        print_table(f"Check of {spec.name}", Finding._fields, findings)
    if failed := [f"{f.item} of {f.link}" for f in findings if not f.ok]:
        raise RunError(f"{len(failed)} of {len(findings)} checks failed, the first for {failed[0]}")
