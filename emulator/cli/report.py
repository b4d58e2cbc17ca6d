"""pvemu report: one HTML page from run files."""

from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force, Json
from pvemu.errors import InputError


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="One run file or more.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.html",
            help="The report to write. It may be left out with --json.",
        ),
    ] = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="RUN.h5", help="A run to compare with, row by row.")
    ] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Only the main results, on three pages at most.")
    ] = False,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The report's title.")] = None,
    author: Annotated[str | None, typer.Option(metavar="TEXT", help="The report's author.")] = None,
    logo: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A PNG, JPEG or SVG logo for the top of the report."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a self-contained HTML report of runs and tests, or against a baseline."""
    from pvemu.analysis.mppt.result import open_run
    from pvemu.workflows.report import report

    opened = [open_run(one) for one in runs]
    if output is not None:
        report(
            opened,
            output,
            baseline=baseline,
            summary=summary,
            title=title,
            author=author,
            logo=logo,
            force=force,
        )
    elif not json or baseline or summary or title or author or logo:
        raise InputError("Name the report to write, with -o FILE.html.")
    if json:
        results = [{"file": str(run.path), **run.summary()} for run in opened]
        console.print_json({"output": output, "runs": results})
    else:
        console.say(f"Wrote {output}.")
