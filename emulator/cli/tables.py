"""`pvemu tables`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.options import BenchFile, Force, Points, Set, pairs, with_suffix
from pvemu.cli.series_options import Weather, reads_series
from pvemu.outputs import check_output


@reads_series
def command(
    bench: BenchFile,
    profile: Weather,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.h5|.csv", help="The file to write.")
    ],
    points: Points = 128,
    overrides: Set = None,
    force: Force = False,
    *,
    reading: Any,
) -> None:
    """Write an I-V table for every sample of a profile, for other programs."""
    from pvemu.inputs.bench import load_bench
    from pvemu.inputs.series import bench_series, input_files
    from pvemu.workflows.tables import write_tables

    check_output(with_suffix(output, ".h5", ".hdf5", ".csv"), force, [bench, *input_files(profile)])
    loaded = load_bench(bench, pairs("--set", overrides))
    series = bench_series(loaded, profile, **reading)
    with console.progress_bar("Tables") as progress:
        count = write_tables(loaded, series, output, points, progress)
    console.say(f"Wrote {output}: {count} tables of {points} points for each channel.")
