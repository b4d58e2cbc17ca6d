"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.errors import InputError
from pvemu.options import pairs as pairs

BenchFile = Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5", help="A run file.")]
RunOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="RUN.h5", help="The run file to write.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a bench key. Repeatable."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output file.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Points = Annotated[int, typer.Option(metavar="N", help="Points in each table.")]
Resource = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A VISA resource, or sim, in place of the bench file's."),
]


def with_suffix(path: Path, *suffixes: str) -> Path:
    """`path`, if its suffix names one of the formats that the command writes."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    return path
