"""pvemu calibrate: fit the array's losses to a field log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.options import BenchFile, Force, Json, pairs
from pvemu.cli.series_options import Align, FieldLog, Keep, MinIrradiance, reads_series
from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions


def _weather(text: str, placeholder: str) -> Any:
    return typer.Option(
        metavar=placeholder, help=text, rich_help_panel="Weather from a second file"
    )


@reads_series
def command(
    bench: BenchFile,
    log: FieldLog,
    output: Annotated[Path, typer.Option("--output", "-o", help="The new bench file.")],
    reading: ReadOptions,
    score_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Begin the scored period here.")
    ] = None,
    score_end: Annotated[
        str | None, typer.Option(metavar="TIME", help="End the scored period here.")
    ] = None,
    weather: Annotated[Path | None, _weather("The weather, if the log has none.", "FILE")] = None,
    weather_timezone: Annotated[str | None, _weather("Its clock.", "ZONE")] = None,
    weather_stamp: Annotated[
        str | None, _weather("What its stamps mark.", "start|middle|end")
    ] = None,
    weather_column: Annotated[list[str] | None, _weather("Its columns.", "ROLE=NAME")] = None,
    weather_mapping: Annotated[Path | None, _weather("Any other options for it.", "FILE")] = None,
    min_irradiance: MinIrradiance = 100.0,
    keep: Keep = None,
    align: Align = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit the array's losses to a field log from --start to --end, and score them on the rest."""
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
        *(bench, log, output),
        weather=weather,
        weather_options=weather_options,
        score_start=score_start,
        score_end=score_end,
        min_irradiance=min_irradiance,
        keep=keep or (),
        align=align,
        force=force,
        **reading,
    ).summary()
    if as_json:
        console.print_json(result | {"output": str(output)})
        return
    for name, found in result["channels"].items():
        _show(name, found)
    console.say(f"Wrote {output}.")


def _show(channel: str, found: dict[str, Any]) -> None:
    from pvemu.analysis.report.blocks import number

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
    rows = []
    for period, title in (("fit", "Fitted"), ("score", "Scored")):
        own = found[period]
        console.say(f"{title} on {own['after']['samples']} rows, {own['start']} to {own['end']}")
        for state in ("before", "after"):
            roles = ("dc_voltage", "dc_current", "dc_power")
            errors = [number(own[state][role]["nrmse_pct"], 2, "%") for role in roles]
            energy = number(own[state]["energy_error_pct"], 2, "%", signed=True)
            rows.append((f"{title} period, {state}", *errors, energy))
    console.table(("", "Voltage nRMSE", "Current nRMSE", "Power nRMSE", "Energy error"), rows)
