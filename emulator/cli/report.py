"""pvemu report: one HTML page from run files."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="One run file or more.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report.")
    ],
    baseline: Annotated[
        Path | None, typer.Option(metavar="RUN.h5", help="A run to compare with, row by row.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a self-contained HTML report of runs and tests, or against a baseline."""
    from pvemu.workflows.report import report

    console.say(f"Wrote {report(runs, output, baseline=baseline, force=force)}.")
