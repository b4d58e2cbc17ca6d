"""pvemu compare: a run against the field log."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvemu.cli import console
from pvemu.cli.episodes import show_episodes
from pvemu.cli.options import Force, Json, RunFile, pairs
from pvemu.cli.series_options import Align, FieldLog, Keep, MinIrradiance, reads_series
from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions

if TYPE_CHECKING:
    from pvemu.analysis.comparison import Comparison


def _limit(placeholder: str, text: str) -> Any:
    panel = "Tolerances: a miss gives exit status 3"
    return typer.Option(metavar=placeholder, help=text, rich_help_panel=panel)


@reads_series
def command(
    run: RunFile,
    log: FieldLog,
    reading: ReadOptions,
    min_irradiance: MinIrradiance = 100.0,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with the plots.")
    ] = None,
    keep: Keep = None,
    align: Align = False,
    max_nrmse: Annotated[
        list[str] | None,
        _limit("[ROLE=]PCT", "The highest nRMSE, of DC power or of a role. Repeatable."),
    ] = None,
    max_nmbe: Annotated[
        list[str] | None, _limit("[ROLE=]PCT", "The largest nMBE, either way. Repeatable.")
    ] = None,
    max_energy_error: Annotated[
        float | None, _limit("PCT", "The largest energy error, either way.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compare a run with the field log: errors, filters, and where the energy went."""
    from pvemu.workflows.compare import compare

    result = compare(
        run,
        log,
        min_irradiance=min_irradiance,
        report=report,
        keep=keep or (),
        align=align,
        max_nrmse=_limits("--max-nrmse", max_nrmse),
        max_nmbe=_limits("--max-nmbe", max_nmbe),
        max_energy_error=max_energy_error,
        force=force,
        **reading,
    )
    if as_json:
        console.print_json(result.summary())
    else:
        show(result)
    if report:
        console.note(f"Wrote {report}.")
    for one in result.verdicts:
        if not one.passed:
            found = f"is {one.value:.2f} %" if one.value == one.value else "is not in the log"
            console.note(f"Missed: the {one.figure} {found}, and its limit is {one.limit:g} %.")
    if result.doubts:
        console.note("There is no verdict, because the run cannot be trusted.")
        raise typer.Exit(console.Exit.FAILED)
    if not result.passed:
        raise typer.Exit(console.Exit.LIMIT_MISSED)


def _limits(option: str, texts: list[str] | None) -> dict[str, float]:
    given = pairs(option, [one if "=" in one else f"dc_power={one}" for one in texts or []])
    try:
        return {role: float(text.removesuffix("%")) for role, text in given.items()}
    except ValueError:
        raise InputError(f"{option}: give per cent, as in 2.5 or dc_voltage=1.5.") from None


def show(result: "Comparison") -> None:
    """Print a comparison's main figures."""
    from dataclasses import astuple

    from pvemu.analysis.filters import ELECTRICAL
    from pvemu.analysis.report.blocks import number
    from pvemu.analysis.waterfall import STEPS

    took = ", ".join(f"{name} {count}" for name, count in result.filtered().items())
    console.say(f"{result.samples} of {len(result.rows)} rows compared. Filtered out: {took}.\n")
    rows = []
    for channel in (None, *(result.channels if len(result.channels) > 1 else ())):
        score, prefix = result.score(channel=channel), f"{channel}." if channel else ""
        for role in ELECTRICAL:
            errors = score.errors(role)
            bias = number(errors.nmbe_pct, 2, "%", signed=True)
            rows.append((prefix + role, number(errors.nrmse_pct, 2, "%"), bias))
        rows.append((f"{prefix}energy", "", number(score.energy_error_pct, 2, "%", signed=True)))
    console.table(("Emulated minus field", "nRMSE", "nMBE"), rows)
    if 0 < (sound := result.score_without_episodes()).samples < result.samples:
        errors_text = ", ".join(
            f"{role} {number(sound.errors(role).nrmse_pct, 2, '%')}" for role in ELECTRICAL
        )
        console.say(f"nRMSE of the {sound.samples} rows without episodes: {errors_text}.")
    console.say("")
    sides = result.waterfalls()
    amounts = [[number(amount) for amount in astuple(one)] for one in sides.values()]
    console.table(("Energy in Wh", *map(str.title, sides)), zip(STEPS, *amounts, strict=True))
    show_episodes(result.episodes, several=len(result.channels) > 1)
