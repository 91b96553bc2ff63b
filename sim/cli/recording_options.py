"""How a trend's columns are matched to a plant's signals."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sim.cli.options import text_pairs
from sim.cli.trend_options import load_trend

if TYPE_CHECKING:
    from sim.offline.recording import Recording
    from sim.offline.trends.options import TrendOptions
    from sim.targets import UnitSpec

Map = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="SIGNAL=COL", help="The column of a signal with another name."),
]
LabTime = Annotated[
    Literal["reported", "sampled"], typer.Option(help="What a laboratory value's time stamp marks.")
]


def load_recording(
    spec: "UnitSpec", trend: Path, reading: "TrendOptions", map_: Map, lab_time: LabTime
) -> "Recording":
    from sim.offline.recording import Recording

    recording = Recording(spec, load_trend(trend, reading), text_pairs("--map", map_), lab_time)
    for note in recording.dropped:
        typer.echo(f"dropped: {note}", err=True)
    for signal in recording.missing_inputs():
        remedy = f"give --map {signal.name}=COL or --set {signal.name}=VALUE if that is wrong"
        typer.echo(
            f"assumed: {signal.name} has no column and stays as it is set; {remedy}", err=True
        )
    return recording
