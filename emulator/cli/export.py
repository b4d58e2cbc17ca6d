"""`pvemu export`."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force, Json

_FORMATS = (
    "csv: one run's samples. rows: the rows of tests. sandia: an inverter model for pvlib. "
    "ond: one for PVsyst. By default .json is sandia, .ond is ond, and all else is csv."
)


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="One run file or more.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ],
    format: Annotated[str | None, typer.Option(metavar="NAME", help=_FORMATS)] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")] = None,
    meter: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Write this meter's rows in place of the samples."),
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="Write the events in place of the samples.")
    ] = False,
    p_ac_rated: Annotated[
        float | None,
        typer.Option(metavar="W", help="A model's AC rating. By default that at full DC power."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write samples or a test's rows as CSV, or the inverter's model for pvlib or PVsyst."""
    from pvemu.workflows.export import export

    found = export(
        runs,
        output,
        format=format,
        channel=channel,
        meter=meter,
        events=events,
        p_ac_rated=p_ac_rated,
        force=force,
    )
    if json:
        console.print_json(found)
        return
    console.say(f"Wrote {output}.")
    if "parameters" in found:
        console.say(
            f"The model is within {found['largest_miss_points']:.3f} points of every measured "
            "efficiency. Pnt, the consumption at night, was not measured and is 0."
        )
    if "note" in found:
        console.say(found["note"])
    if found.get("simulated"):
        console.say("The inverter was simulated.")
