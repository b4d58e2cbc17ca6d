"""`pvemu run`."""

from typing import Any

from pvemu.cli import console, playing
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Json, RunOutput
from pvemu.cli.series_options import Weather, reads_series
from pvemu.control.options import RunOptions


@reads_series
@with_flags("options", RunOptions, "weather")
def command(
    bench: BenchFile,
    profile: Weather,
    output: RunOutput,
    options: RunOptions,
    json: Json = False,
    *,
    reading: Any,
) -> None:
    """Replay a weather profile on the bench, and log it."""
    from pvemu.scoring.run import Run
    from pvemu.workflows.run import weather_request

    def show(run: Run) -> None:
        if json:
            console.print_json(run.summary())
        else:
            playing.show_summary(run)

    playing.play(bench, weather_request(profile, output, options, reading), show, Run, json=json)
