"""`pvemu curve`."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import BenchFile, Force, Json, Points, Set, pairs, with_suffix
from pvemu.outputs import check_output


def command(
    bench: BenchFile,
    irradiance: Annotated[float, typer.Option(metavar="G", help="In W/m².")] = 1000.0,
    cell_temperature: Annotated[float, typer.Option(metavar="T", help="In °C.")] = 25.0,
    time: Annotated[
        float, typer.Option(metavar="S", help="Seconds from the start, for shade that moves.")
    ] = 0.0,
    points: Points = 128,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv|.png", help="The table, or a plot."),
    ] = None,
    overrides: Set = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Show the array's I-V curve at one irradiance and temperature."""
    from pvemu.inputs.bench import load_bench
    from pvemu.workflows.curve import bench_curves, plot_curves, write_curves

    if output:
        check_output(with_suffix(output, ".csv", ".png", ".svg", ".pdf"), force, [bench])
    curves = bench_curves(
        load_bench(bench, pairs("--set", overrides)), irradiance, cell_temperature, points, time
    )
    if output and output.suffix.lower() == ".csv":
        write_curves(curves, output)
    elif output:
        plot_curves(curves, f"{irradiance:g} W/m², {cell_temperature:g} °C", output)
    channels = {
        name: {key: float(value[0]) for key, value in table.key_points()._asdict().items()}
        for name, table in curves.items()
    }
    if json:
        # Over several channels, currents and powers add, and voltages are the highest.
        whole = {
            key: (max if key.startswith("v") else sum)([one[key] for one in channels.values()])
            for key in next(iter(channels.values()))
        }
        console.print_json(whole | {"channels": channels})
        return
    header = ["Channel", "Isc (A)", "Voc (V)", "Imp (A)", "Vmp (V)", "Pmp (W)"]
    console.table(
        header, [[name, *(f"{v:.5g}" for v in one.values())] for name, one in channels.items()]
    )
    if output:
        console.say(f"Wrote {output}.")
