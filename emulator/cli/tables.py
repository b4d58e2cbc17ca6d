"""`pvemu tables`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Force, Json, Set, pairs
from pvemu.cli.series_options import reads_series
from pvemu.inputs.sequence_options import PLAYED, TestOptions
from pvemu.inputs.table_options import DAY_TREND, TableOptions

_PLAYED = "The weather in one file or several, the name of a standard test, or a sequence file."


@reads_series
@with_flags("choices", TestOptions, group=PLAYED)
@with_flags("options", TableOptions)
def command(
    bench: BenchFile,
    profile: Annotated[list[Path], typer.Argument(metavar="PROFILE...|TEST", help=_PLAYED)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.h5|.csv", help="The file to write.")
    ],
    options: TableOptions,
    choices: TestOptions,
    overrides: Set = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Any,
) -> None:
    """Write the I-V tables of a profile or a test, for another program or a source's own list."""
    from pvemu.workflows.tables import tables

    given = options.given() | choices.given() | reading
    with console.progress_bar("Tables") as progress:
        keys = pairs("--set", overrides)
        made = tables(bench, profile, output, set=keys, force=force, progress=progress, **given)
    if json:
        console.print_json(made.summary())
        return
    files = ", ".join(map(str, made.paths))
    if made.format == DAY_TREND:
        console.say(f"Wrote {files}: a day trend of {made.count} points.")
    else:
        console.say(f"Wrote {files}: {made.count} tables of {made.points} points for each channel.")
    for text in made.notes:
        console.say(text)
