"""A test's result as tables of text, the same in the console, the window and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pvemu.analysis.mppt.checks import MET, MISSED, ROW_LIMITS, UNDECIDED, Check
from pvemu.analysis.mppt.findings import FIGURES
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import Group, RowScore, Scores
from pvemu.analysis.mppt.shading import ShadeScore, shaded_segments
from pvemu.analysis.mppt.weights import WAYS
from pvemu.analysis.report.blocks import number, span
from pvemu.scoring.rows import common_voltage

__all__ = ["MET", "MISSED", "TextTable", "check_table", "group_table", "row_table"]

_STATES = {
    "pending": "to come",
    "partial": "{} so far",
    "gaps": "{}, spoilt",
    "done": "{}",
    "off": "output off",
}
_FIGURES = {
    "mppt_efficiency_pct": "MPPT (%)",
    "uncertainty_pct": "± (points)",
    "conversion_efficiency_pct": "Conversion (%)",
    "total_efficiency_pct": "Total (%)",
}


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def row_table(run: ScoredRun, channel: str | None = None) -> TextTable:
    """A line for each row. The columns depend on the test and the bench, not on its progress."""
    scores = run.scores if channel is None else run.scorer.scores(channel)
    scoring = run.programme.test.scoring
    columns: dict[str, Callable[[RowScore], str]] = {
        "Row": lambda row: str(row.plan.number),
        "Step": lambda row: row.plan.label,
        "Scored": lambda row: _STATES[row.state].format(span(row.seconds)),
    }
    if scoring == "weighted":
        columns["Vmp (V)"] = lambda row: volts([one.v_mp for one in row.voltages], 1)
        columns["Pmp (W)"] = lambda row: number(row.p_mp, 1)
    if any(row.plan.capped_to_pct for row in scores.rows):
        columns["Capped to (%)"] = lambda row: number(row.plan.capped_to_pct).replace("–", "")
    if scoring == "weighted" and scores.metering:
        columns["DC (V)"] = lambda row: volts(
            [row.dc_voltage] if row.dc_voltage else [one.dc_voltage for one in row.voltages], 1
        )
        columns["AC (W)"] = lambda row: number(row.ac_power, 1)
    scored = any(row.plan.scores_efficiency for row in scores.rows)
    for key in _quantities(run, scores) if scored else ():
        columns[_FIGURES[key]] = _figure_of(key)
    for key, figure in FIGURES.items():
        if any(key in row.findings for row in scores.rows):
            columns[f"{figure.label} ({figure.unit})"] = _finding_of(key)
    if any(shaded_segments(run.programme, run.channels if channel is None else [channel])):
        columns["Peak found"] = lambda row: found(row.shade)
        columns["After (s)"] = lambda row: number(row.shade.find_time)
        columns["At peak (%)"] = lambda row: number(row.shade.at_peak_pct)
        columns["Lost (Wh)"] = lambda row: number(row.shade.lost if row.shade.seconds else None, 2)
    own = any(row.plan.min_efficiency is not None for row in scores.rows)
    if channel is None and (own or run.programme.test.limits.keys() & ROW_LIMITS):
        order = (MET, UNDECIDED, MISSED)
        checks = sorted(run.verdict.checks, key=lambda one: order.index(one.outcome))
        marks = {one.row: one.outcome for one in checks}
        columns["Limit"] = lambda row: marks.get(row.plan.number, "")
    return TextTable([*columns], [[cell(row) for cell in columns.values()] for row in scores.rows])


def group_table(run: ScoredRun, channel: str | None = None) -> TextTable:
    """A line for each group and way of summing it up that has a figure."""
    scores = run.scores if channel is None else run.scorer.scores(channel)
    keys = _quantities(run, scores)
    rows = [
        [group.name or "All rows", WAYS[way], *(number(group.figure(key, way), 2) for key in keys)]
        for group in scores.groups
        for way in group.ways
        if any(group.figure(key, way) is not None for key in keys)
    ]
    return TextTable(["Group", "Weights", *(_FIGURES[key] for key in keys)], rows)


def group_title(group: Group, way: str) -> str:
    """Such as "Rated voltage (600 V), European"."""
    name = group.name or "All rows"
    if way != "mean" and group.voltages and not name.endswith(" V"):
        name += f" ({volts(group.voltages)} V)"
    return f"{name}, {WAYS[way]}"


def check_table(checks: Sequence[Check]) -> TextTable:
    rows = [[one.what, one.required, _measured(one), one.outcome] for one in checks]
    return TextTable(["Figure", "Required", "Measured", "Limit"], rows)


def volts(inputs: Sequence[float], decimals: int = 0) -> str:
    """One voltage, or each input's if they differ."""
    one = common_voltage(inputs)
    return number(one, decimals) if one or not inputs else " / ".join(map("{:.0f}".format, inputs))


def _measured(check: Check) -> str:
    text = check.found.text({"%": 3, "": 0}.get(check.unit, 2), check.unit)
    return text if text != "–" else "no figure" if check.found.applies else "does not apply"


def _finding_of(key: str) -> Callable[[RowScore], str]:
    return lambda row: row.findings[key].text(FIGURES[key].decimals) if key in row.findings else ""


def found(shade: ShadeScore) -> str:
    """How many searches succeeded."""
    if not shade.searches:
        return "out of window" if shade.unreachable else "–"
    if len(shade.searches) == 1:
        return "yes" if shade.times else "no"
    return f"{len(shade.times)} of {len(shade.searches)}"


def _figure_of(key: str) -> Callable[[RowScore], str]:
    def cell(row: RowScore) -> str:
        is_exempt = key == "mppt_efficiency_pct" and row.at_limit and row.plan.scores_efficiency
        return "at limit" if is_exempt else number(getattr(row, key), 2)

    return cell


def _quantities(run: ScoredRun, scores: Scores) -> list[str]:
    stated = any(
        value or key.endswith("pct")
        for one in run.setup.channels.values()
        for key, value in one.accuracy.items()
    )
    shown = (True, stated, scores.metering, scores.metering)
    return [key for key, wanted in zip(_FIGURES, shown, strict=True) if wanted]
