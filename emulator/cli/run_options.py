"""The options that `run` and `test` share."""

from pathlib import Path
from typing import Annotated

import typer

RunOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="RUN.h5", help="The run file to write.")
]
SampleRate = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Measurements per second. By default the update rate."),
]
Fast = Annotated[
    bool, typer.Option("--fast", help="Run the simulator's clock as quickly as it can go.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with an interrupted run file.")]
Meta = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A fact to keep in the run file. Repeatable."),
]
Yes = Annotated[
    bool,
    typer.Option("--yes", help="Switch a real source on unasked, also one without a watchdog."),
]
ClearTrips = Annotated[
    bool, typer.Option("--clear-trips", help="Clear the source's trips before the start.")
]
