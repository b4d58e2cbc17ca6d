"""pvemu demo: the bundled field day, from datasheet to report."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.compare import show
from pvemu.cli.options import Force, Json


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ] = Path("pvemu-demo"),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Replay a real field day on the simulator, and compare it with the field's own log."""
    from pvemu.workflows.demo import demo

    console.note("Replaying 11 November 2015 at Sandia, 06:30 to 16:30, on the simulated bench.")
    with console.progress_bar("Replay") as move:
        result = demo(output, force=force, progress=move)
    if as_json:
        console.print_json(result.summary())
        return
    show(result.comparison)
    console.say(
        "\nThe model comes from the nameplate alone, and the real array gives less than that. "
        "To fit its losses:\n"
        f'  pvemu calibrate "{result.bench}" "{result.log}" --end 12:00 --score-end 16:30 '
        f'-o "{output / "calibrated.toml"}"\n'
        f"\nOpen {result.report} for the plots."
    )
