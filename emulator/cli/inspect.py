"""pvemu inspect: how a weather file or log is read."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.options import Force, Json
from pvemu.cli.series_options import SeriesFiles, reads_series
from pvemu.inputs.read_options import ReadOptions


@reads_series
def command(
    file: SeriesFiles,
    reading: ReadOptions,
    save_mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Save the roles and options, for --mapping."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show how a weather file or log is read: its clock, and the column for each role."""
    from pvemu.inputs.series import read_series

    series = read_series(file, **reading)
    if save_mapping:
        series.save_mapping(save_mapping, force)
        console.note(f"Wrote {save_mapping}. Use it with --mapping.")
    if as_json:
        console.print_json(series.summary())
    else:
        _show(series.path, series.summary())


def _show(file: str, found: dict[str, Any]) -> None:
    from pvemu.inputs.timeseries.roles import ROLES
    from pvemu.inputs.timeseries.rows import readable
    from pvemu.inputs.units import OURS

    stamp = found["stamp"]
    meaning = "are instants" if stamp == "instant" else f"mark the {stamp} of their interval"
    console.say(f"{file}: {found['format']}, {found['rows']} rows, every {found['step_s']:g} s")
    start, end = readable(found["start"]), readable(found["end"])
    console.say(f"From {start} to {end}, zone {found['timezone'] or 'not stated'}")
    column = f" in {found['time_column']}" if found["time_column"] else ""
    console.say(f"The times{column} {meaning}.")
    if found["latitude"] is not None:
        console.say(f"Site: {found['latitude']:g}° N, {found['longitude']:g}° E")
    if found["device"]:
        console.say(f"Device: {found['device']}")
    console.say("")
    console.table(
        ("Role", "Column", "In the file", "Mean", "Lowest", "Highest", "Unit", "Missing"),
        (
            (
                *(key, one["name"], one["unit"]),
                *(f"{one[figure]:.5g}" for figure in ("mean", "min", "max")),
                *(OURS[ROLES[key.rpartition(".")[2]]], str(one["missing"])),
            )
            for key, one in found["columns"].items()
        ),
    )
    console.say(f"\nAll columns: {', '.join(found['offered'])}")
    console.say("Change a role with --column ROLE=NAME, or drop it with --column ROLE=none.")
