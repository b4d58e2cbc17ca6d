"""`pvemu trend`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvemu.cli import console
from pvemu.cli.console import Exit
from pvemu.cli.options import Force, Json

if TYPE_CHECKING:
    from pvemu.analysis.mppt.trend import History


def command(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN.h5...", help="Run files, or campaigns' folders.")
    ],
    max_drop: Annotated[
        float | None,
        typer.Option(
            metavar="POINTS",
            help=(
                "Exit with 3 if an efficiency of the newest run is more than this below the best "
                "earlier one."
            ),
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.html", help="The charts.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Follow each figure of a test over firmware builds."""
    from pvemu.workflows.trend import trend

    found = trend(runs, output, max_drop=max_drop, force=force)
    if json:
        console.print_json(found.summary())
    else:
        for history in found.histories:
            _show(history, max_drop)
        if output:
            console.say(f"Wrote {output}.")
        if max_drop is not None:
            console.say(found.verdict)
    if max_drop is not None and not found.passed:
        raise typer.Exit(Exit.FAILED if found.passed is None else Exit.LIMIT_MISSED)


def _show(history: "History", max_drop: float | None) -> None:
    from pvemu.analysis.report.blocks import number

    console.say(history.title)
    shown = history.figures[:1]
    rows = [
        [
            one.label,
            *(number(one.values.get(key), 3, key.unit) for key in shown),
            str(one.run.path),
            "not compared" * bool(one.flag),
        ]
        for one in history.builds
    ]
    console.table(["Firmware", *(key.name for key in shown), "File", ""], rows)
    if drops := history.drops:
        newest = history.builds[-1]
        lines = (
            [
                *(drop.figure.name, drop.best.label),
                *(number(one.values[drop.figure], 3, "%") for one in (drop.best, newest)),
                number(-drop.points, 3, signed=True),
                "too far" * drop.exceeds(max_drop),
            ]
            for drop in drops
        )
        console.say("")
        console.table(["Figure", "Best earlier build", "Best", "Newest", "Change", ""], lines)
    console.say("")
