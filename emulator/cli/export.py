"""`pvemu export`."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force, RunFile


def command(
    run: RunFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The file to write.")
    ],
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")] = None,
    meter: Annotated[
        str | None, typer.Option(metavar="NAME", help="This power analyser's rows instead.")
    ] = None,
    events: Annotated[bool, typer.Option("--events", help="The events instead.")] = False,
    force: Force = False,
) -> None:
    """Write a run's samples as CSV."""
    from pvemu.record.export import export

    export(run, output, channel=channel, meter=meter, events=events, force=force)
    console.say(f"Wrote {output}.")
