"""pvemu calibrate: fit the array's losses to a field log."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.episodes import show_episodes
from pvemu.cli.options import BenchFile, Force, Json, Set, pairs
from pvemu.cli.series_options import Align, FieldLog, Keep, MinIrradiance, reads_series
from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions

if TYPE_CHECKING:
    from pvemu.analysis.calibrated import Calibration


def _weather(text: str, placeholder: str) -> Any:
    return typer.Option(
        metavar=placeholder, help=text, rich_help_panel="Weather from a second file"
    )


@reads_series
def command(
    bench: BenchFile,
    log: FieldLog,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.toml", help="The new bench file.")
    ],
    reading: ReadOptions,
    score_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Begin the scored period here.")
    ] = None,
    score_end: Annotated[
        str | None, typer.Option(metavar="TIME", help="End the scored period here.")
    ] = None,
    weather: Annotated[Path | None, _weather("The weather, if the log has none.", "FILE")] = None,
    weather_timezone: Annotated[str | None, _weather("The time zone of that file.", "ZONE")] = None,
    weather_stamp: Annotated[
        str | None,
        _weather("Which part of its interval a time stamp of that file marks.", "start|middle|end"),
    ] = None,
    weather_column: Annotated[
        list[str] | None, _weather("The column for a role in that file.", "ROLE=NAME")
    ] = None,
    weather_mapping: Annotated[
        Path | None, _weather("Further options for that file, saved by pvemu inspect.", "FILE")
    ] = None,
    min_irradiance: MinIrradiance = 100.0,
    keep: Keep = None,
    align: Align = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report of what was learnt.")
    ] = None,
    overrides: Set = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit the array's losses to a field log, and score them on rows that the fit has not seen."""
    from pvemu.inputs.bench import load_bench
    from pvemu.workflows.calibrate import calibrate

    weather_options: ReadOptions = {
        "timezone": weather_timezone,
        "stamp": weather_stamp,
        "columns": pairs("--weather-column", weather_column),
        "mapping": weather_mapping,
    }
    if weather is None and any(weather_options.values()):
        raise InputError("The --weather-… options describe a second file. Name it with --weather.")
    result = calibrate(
        *(load_bench(bench, pairs("--set", overrides)), log, output),
        weather=weather,
        weather_options=weather_options,
        score_start=score_start,
        score_end=score_end,
        min_irradiance=min_irradiance,
        keep=keep or (),
        align=align,
        report=report,
        force=force,
        **reading,
    )
    summary = result.summary()
    if as_json:
        console.print_json(summary | {"output": str(output)})
        return
    for name, found in summary["channels"].items():
        _show(result, name, found)
    show_episodes(result.episodes, several=len(result.channels) > 1)
    console.say(f"\nWrote {output}{f' and {report}' if report else ''}.")


def _show(result: "Calibration", channel: str, found: dict[str, Any]) -> None:
    from pvemu.analysis.site_terms import LEAST_DAYS, learnt_facts, season_note

    console.say(
        f"Channel {channel}: current_factor {found['current_factor']:.4f}, cable_resistance "
        f"{found['cable_resistance']:.3f} ohm, "
        f"temperature_offset {found['temperature_offset']:+.2f} K"
    )
    if found["module_file"]:
        console.say(
            f"The module's own series resistance falls to {found['module_resistance']:.3f} ohm. "
            f"Keep {found['module_file']} beside the new bench file."
        )
    if learnt := result.channels[channel].learnt:
        console.say("Factors on the sensor's irradiance, saved as [array.learnt]:")
        for name, text in learnt_facts(learnt):
            console.say(f"  {name}: {text}")
        console.say(season_note(learnt))
    else:
        console.say(
            f"No loss by sun position or light was added. Such a loss needs a log of {LEAST_DAYS} "
            "days or more, and must lower the error on days "
            "that its fit did not use."
        )
    console.say("\n".join(["", *result.method(channel)]))
    header, *rows = result.score_table(channel)
    console.table(header, rows)
