"""`pvemu off`."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Json, Resource, Set, pairs


def command(
    target: Annotated[
        Path,
        typer.Argument(
            metavar="BENCH|RUN.h5|FOLDER", help="A bench file, a run file, or a campaign's folder."
        ),
    ],
    resource: Resource = None,
    overrides: Set = None,
    json: Json = False,
) -> None:
    """Switch the outputs off and confirm it. Whatever was started before stays off."""
    from pvemu.control.off import off

    voltages = off(target, resource=resource, set=pairs("--set", overrides))
    if json:
        channels = {name: {"end_voltage": volts} for name, volts in voltages.items()}
        console.print_json({"output": "off", "channels": channels})
    for name, volts in {} if json else voltages.items():
        console.say(f"{name}: output off, confirmed. {volts:.0f} V is on the terminals.")
