"""`pvemu profile`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Force, Json, Set
from pvemu.cli.series_options import SeriesFiles, reads_series
from pvemu.inputs.profile_options import ProfileOptions
from pvemu.options import pairs


@reads_series
@with_flags("options", ProfileOptions)
def command(
    bench: BenchFile,
    weather: SeriesFiles,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.csv", help="The profile to write.")
    ],
    options: ProfileOptions,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="The plot. By default OUT.png.")
    ] = None,
    overrides: Set = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Any,
) -> None:
    """Make a profile out of a long file: pick its hours, add clouds, or use DC values alone."""
    from pvemu.inputs.bench import load_bench
    from pvemu.workflows.profile import profile

    loaded = load_bench(bench, pairs("--set", overrides))
    made = profile(loaded, weather, output, plot=plot, force=force, **options.given(), **reading)
    if json:
        console.print_json(made.summary())
    else:
        _show(made.summary())


def _show(summary: dict[str, Any]) -> None:
    from pvemu.inputs.timeseries.rows import readable

    pick = summary["pick"]
    period = f"{readable(summary['start'])} to {readable(summary['end'])}."
    console.say(f"Picked {period} {pick['reason']}" if pick else f"From {period}")
    header = ["Channel", "Insolation", "Highest irradiance", "Cell temperature"]
    rows = []
    for name, one in summary["channels"].items():
        heat = f"{one['min_cell_temperature']:.0f} to {one['max_cell_temperature']:.0f} °C"
        light = f"{one['insolation_kwh_m2']:.2f} kWh/m²", f"{one['max_irradiance']:.0f} W/m²"
        rows.append([name, *light, heat])
        if summary["from_dc"]:
            few, many = one["modules_per_string_range"]
            doubt = f" ({few} to {many})" * (few < many)
            rows[-1].append(f"modules_per_string = {one['suggested_modules_per_string']}{doubt}")
    console.table(header + ["The voltage suggests"] * summary["from_dc"], rows)
    console.say(
        f"Wrote {summary['path']} and {summary['plot']}: {summary['rows']} rows of "
        f"{summary['step_s']:g} s, which play for {summary['duration_s'] / 3600:.1f} h."
    )
