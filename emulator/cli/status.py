"""`pvemu status`."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Json
from pvemu.cli.playing import duration


def command(
    run: Annotated[
        Path, typer.Argument(metavar="RUN.h5|FOLDER", help="A run file, or a campaign's folder.")
    ],
    json: Json = False,
) -> None:
    """Say whether a run is alive, dead or finished, with its progress and latest readings."""
    from pvemu.analysis.report.blocks import number, span
    from pvemu.workflows.status import status

    now = status(run)
    if json:
        console.print_json(now.summary())
        return
    console.say(f"{run}: {now.state}, output {now.output}. {now.reason}".strip())
    left = "" if now.remaining_s is None else f", {duration(now.remaining_s)} left"
    console.say(f"{now.name}: {now.progress_pct:.0f} % played{left}. {now.step}".strip())
    console.say(f"Drop-outs of the inverter: {now.dropouts}.")
    if now.steps:
        lines = ([str(one["number"]), one["name"], one["result"]] for one in now.steps)
        console.table(["Step", "", "Result"], lines)
    if now.age_s is not None:
        console.say(f"The last sample is {span(round(now.age_s, 1))} old.")
        columns = {
            "Voltage": ("dc_voltage", 1, "V"),
            "Current": ("dc_current", 2, "A"),
            "Power": ("dc_power", 0, "W"),
            "Available": ("p_mp", 0, "W"),
            "Irradiance": ("irradiance", 0, "W/m²"),
        }
        rows = (
            [name, *(number(one[key], digits, unit) for key, digits, unit in columns.values())]
            for name, one in now.channels.items()
        )
        console.table(["Channel", *columns], rows)
    for name, values in now.meters.items():
        words = ", ".join(f"{key} {number(value, 2)}" for key, value in values.items())
        console.say(f"Meter {name}: {words or 'no readings'}")
    for one in now.events:
        console.say(f"At {duration(one['bench_time'])}: {one['text']}")
