"""A comparison or a calibration, as the tables that the Field view shows."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pvemu.analysis.episodes import Episode
from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.report.blocks import number
from pvemu.analysis.scores import Score
from pvemu.analysis.waterfall import STEPS
from pvemu.inputs.bench import Bench
from pvemu.scoring.run import Run

Table = Sequence[Sequence[str]]
_NAMES = dict(zip(ELECTRICAL, ("Voltage", "Current", "Power"), strict=True))


@dataclass(frozen=True)
class Findings:
    """A table begins with its header. `report` is a name for the page, and what writes it."""

    method: str = ""
    errors: Table = ((),)
    energy: Table = ((),)
    episodes: Sequence[Episode] = ()
    report: tuple[Path, Callable[[Path], object]] | None = None
    bench: Path | None = None


def compared(run: Path, log: Path, **options: Any) -> Findings:
    from pvemu.workflows.compare import compare, write_comparison

    result = compare(played := Run(run), log, **options)
    errors = [("Bench minus field", "nRMSE", "nMBE"), *_errors(result.score(), "")]
    for name in result.channels if len(result.channels) > 1 else ():
        errors += _errors(result.score(channel=name), f", {name}")
    if 0 < (sound := result.score_without_episodes()).samples < result.samples:
        errors += _errors(sound, ", without episodes")
    sides = result.waterfalls()
    amounts = [[number(amount) for amount in astuple(one)] for one in sides.values()]
    took = ", ".join(f"{name} {count}" for name, count in result.filtered().items() if count)
    return Findings(
        f"{result.samples} of {len(result.rows)} rows are compared. Left out: {took or 'none'}. "
        "nRMSE is the scatter and nMBE is the bias, both in per cent of the field's mean.",
        errors,
        [("Energy, Wh", *map(str.title, sides)), *zip(STEPS, *amounts, strict=True)],
        result.episodes,
        (run.with_name(f"{run.stem}_comparison.html"), partial(write_comparison, result, played)),
    )


def calibrated(bench: Bench, log: Path, output: Path, **options: Any) -> Findings:
    """An `output` that exists is replaced."""
    from pvemu.analysis.report.calibration_page import calibration_page
    from pvemu.analysis.report.page import write_page
    from pvemu.workflows.calibrate import calibrate

    result = calibrate(bench, log, output, force=output.exists(), **options)
    losses = " ".join(
        f"Channel {name}: current factor {one.fitted.current_factor:.4f}, cable "
        f"{one.fitted.cable_resistance:.3f} Ω, temperature {one.fitted.temperature_offset:+.2f} K."
        for name, one in result.channels.items()
    )
    return Findings(
        " ".join([losses, *result.method(), f"The new bench is {output}."]),
        result.score_table(),
        episodes=result.episodes,
        report=(
            output.with_suffix(".html"),
            lambda path: write_page(calibration_page(result), path),
        ),
        bench=output,
    )


def _errors(score: Score, whose: str) -> list[tuple[str, str, str]]:
    rows = [
        (name + whose, number(one.nrmse_pct, 2, "%"), number(one.nmbe_pct, 2, "%", signed=True))
        for role, name in _NAMES.items()
        for one in [score.errors(role)]
    ]
    return [*rows, (f"Energy{whose}", "", number(score.energy_error_pct, 2, "%", signed=True))]
