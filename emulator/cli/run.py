"""`pvemu run`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvemu.cli import console, playing
from pvemu.cli.options import BenchFile, Force, Json, Resource, pairs
from pvemu.cli.run_options import ClearTrips, Fast, Meta, Resume, RunOutput, SampleRate, Yes
from pvemu.cli.series_options import Weather, reads_series

if TYPE_CHECKING:
    from pvemu.record.run import Run


@reads_series
def command(
    bench: BenchFile,
    profile: Weather,
    output: RunOutput,
    update_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Tables per second. By default 1.")
    ] = None,
    sample_rate: SampleRate = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Profile seconds per bench second.")
    ] = None,
    fast: Fast = False,
    resume: Resume = False,
    resource: Resource = None,
    meta: Meta = None,
    yes: Yes = False,
    clear_trips: ClearTrips = False,
    force: Force = False,
    json: Json = False,
    *,
    reading: Any,
) -> None:
    """Replay a weather profile on the bench, and log it."""
    from pvemu.control.off import after_dead_run
    from pvemu.control.plan import RunOptions
    from pvemu.inputs.bench import load_bench
    from pvemu.inputs.series import input_files
    from pvemu.outputs import check_output
    from pvemu.programmes.weather import weather_programme

    options = RunOptions(
        update_rate=update_rate,
        sample_rate=sample_rate,
        speed=speed,
        fast=fast,
        resume=resume,
        resource=resource,
        meta=pairs("--meta", meta),
        yes=yes,
        clear_trips=clear_trips,
        force=force,
    )

    def show(run: "Run") -> None:
        if json:
            console.print_json(run.summary())
        else:
            playing.show_summary(run)

    with after_dead_run(output):
        check_output(output, True, input_files(profile))
        loaded = load_bench(bench)
        playing.play(loaded, weather_programme(loaded, profile, **reading), output, options, show)
