"""A test's result as tables of text, the same in the console, the window and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore, Scores
from pvemu.analysis.mppt.shading import ShadeScore, shaded_segments
from pvemu.analysis.mppt.verdict import WAYS, Check
from pvemu.analysis.report.blocks import number, span

MET, MISSED = "met", "missed"
_STATES = {"pending": "to come", "partial": "{} so far", "gaps": "{}, with gaps", "done": "{}"}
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
        columns["Vmp (V)"] = lambda row: number(row.v_mp, 1)
        columns["Pmp (W)"] = lambda row: number(row.p_mp, 1)
    for key in _quantities(run, scores):
        columns[_FIGURES[key]] = _figure_of(key)
    if scoring == "start-up":
        columns["On from (W/m²)"] = lambda row: number(row.running[0] if row.running else None)
        columns["On until (W/m²)"] = lambda row: number(row.running[1] if row.running else None)
    if any(shaded_segments(run.programme, run.channels if channel is None else [channel])):
        columns["Peak found"] = lambda row: found(row.shade)
        columns["After (s)"] = lambda row: number(row.shade.find_time)
        columns["At peak (%)"] = lambda row: number(row.shade.at_peak_pct)
        columns["Lost (Wh)"] = lambda row: number(row.shade.lost if row.shade.seconds else None, 2)
    own = any(row.plan.min_efficiency is not None for row in scores.rows)
    if channel is None and (own or "min_efficiency" in run.programme.test.limits):
        marks = {one.row: MET if one.met else MISSED for one in run.verdict.checks}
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
        if group.figure(keys[0], way) is not None
    ]
    return TextTable(["Group", "Weights", *(_FIGURES[key] for key in keys)], rows)


def check_table(checks: Sequence[Check]) -> TextTable:
    rows = [
        [
            one.what,
            f"{'at most' if one.key.startswith('max') else 'at least'} {one.limit:g} {one.unit}",
            "no figure" if one.value is None else number(one.value, 3, one.unit),
            MET if one.met else MISSED,
        ]
        for one in checks
    ]
    return TextTable(["Figure", "Required", "Measured", "Limit"], rows)


def found(shade: ShadeScore) -> str:
    """How many searches succeeded."""
    if not shade.searches:
        return "out of window" if shade.unreachable else "–"
    if len(shade.searches) == 1:
        return "yes" if shade.times else "no"
    return f"{len(shade.times)} of {len(shade.searches)}"


def _figure_of(key: str) -> Callable[[RowScore], str]:
    return lambda row: number(getattr(row, key), 2)


def _quantities(run: ScoredRun, scores: Scores) -> list[str]:
    stated = any(
        value or key.endswith("pct")
        for one in run.setup.channels.values()
        for key, value in one.accuracy.items()
    )
    shown = (True, stated, scores.metering, scores.metering)
    return [key for key, wanted in zip(_FIGURES, shown, strict=True) if wanted]
