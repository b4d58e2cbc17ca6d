"""`pvemu run`."""

from typing import Any

from pvemu.cli import console, playing
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Json, RunOutput
from pvemu.cli.series_options import Weather, reads_series
from pvemu.control.options import RunOptions
from pvemu.inputs.sequence_options import WeatherLimits


@reads_series
@with_flags("options", RunOptions, "weather")
@with_flags("limits", WeatherLimits)
def command(
    bench: BenchFile,
    profile: Weather,
    output: RunOutput,
    options: RunOptions,
    limits: WeatherLimits,
    json: Json = False,
    *,
    reading: Any,
) -> None:
    """Replay a weather profile on the bench, and log it."""
    from pvemu.analysis.mppt.result import JudgedRun
    from pvemu.workflows.run import weather_request

    def show(run: JudgedRun) -> None:
        if json:
            console.print_json(run.summary())
        else:
            playing.show_weather(run)

    request = weather_request(profile, output, options, reading | limits.given())
    playing.leave_by(playing.play(bench, request, show, JudgedRun, json=json).verdict)
