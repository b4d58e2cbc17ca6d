"""The curve error in a report: its figure, its plot and what was allowed."""

import numpy as np

from pvemu.analysis.report import plots
from pvemu.analysis.report.blocks import Block, Cell, Picture, Section, Table, Text, number, span
from pvemu.scoring.curve_error import KNEE, steepness
from pvemu.scoring.run import Run
from pvemu.scoring.source_check import SourceCheck, compared_rows

METHOD = (
    "The curve error is the measured current minus the loaded curve's current at the measured "
    "voltage, in % of the latter, over the samples on the flat part and the knee. The allowed "
    "range is the source's accuracy, plus what noise, ripple and settling explain."
)
_SHAPES = {
    "four-point": "A four-point source's shape is not known, so more is allowed off its peak.",
    "follow": "A plain supply only approximates the curve, so its scatter is allowed too.",
}


def source_section(run: Run) -> Section:
    checks = run.source_checks
    header = ("Channel", "Accuracy", "Result", "Curve error", "Allowed", "Time compared")
    table = Table(header, [_row(name, one) for name, one in checks.items()], text_columns=3)
    modes = {one.shaping.rules.mode for one in run.setup.channels.values()}
    method = " ".join([METHOD, *(text for mode, text in _SHAPES.items() if mode in modes)])
    blocks: list[Block] = [table, Text(method)]
    blocks += [_plot(run, name, one) for name, one in checks.items() if one.stretches]
    return Section("Check of the source", blocks)


def _row(name: str, check: SourceCheck) -> list[str | Cell]:
    result = Cell("At fault", "bad") if check.doubt else Cell("Follows its curves", "good")
    if not (check.doubt or check.bounds_pct):
        result = Cell("Not checked: too few samples on the flat part and the knee", "warning")
    allowed = " to ".join(number(one, 2, "%", signed=True) for one in check.bounds_pct or ())
    return [
        *(name, "As stated" if check.is_stated else "Not stated, so 1 %", result),
        *(number(check.whole.error_pct, 2, "%", signed=True), allowed or "–"),
        span(check.whole.seconds),
    ]


def _plot(run: Run, name: str, check: SourceCheck) -> Picture:
    unit, per = ("min", 60.0) if run.duration > 300 else ("s", 1.0)
    start, end, error, low, high, at_fault = np.array(check.stretches).T
    with plots.canvas(height=2.8) as axes:
        panel, label = axes[0], "Samples"
        for rows in compared_rows(run, name):
            near = steepness(rows) <= KNEE
            errors = 100 * (rows["dc_current"][near] / rows["curve_current"][near] - 1)
            points = plots.thin(rows["bench_time"][near] / per, errors)
            panel.plot(*points, ".", ms=2, color=plots.GREY, label=label, rasterized=True)
            label = ""
        times = np.column_stack([start, end, end]).ravel() / per
        steps = [np.column_stack([one, one, one * np.nan]).ravel() for one in (error, low, high)]
        panel.fill_between(
            times, steps[1], steps[2], color=plots.GREEN, alpha=0.15, lw=0, label="Allowed"
        )
        panel.plot(times, steps[0], color=plots.BLUE, lw=1.5, label="Mean of each minute")
        if (bad := at_fault > 0).any():
            middle = (start + end)[bad] / 2 / per
            panel.plot(middle, error[bad], "x", color=plots.RED, label="At fault")
        # Single samples and dim minutes must not squeeze the rest into a line.
        usual = 1.6 * max(map(abs, check.bounds_pct or (1.0,)))
        shown = [-usual, usual, *1.3 * error[bad], *1.3 * np.percentile(error, [10, 90])]
        panel.set(xlabel=f"Bench time ({unit})", ylabel="Curve error (%)")
        panel.set_ylim(min(shown), max(shown))
        plots.legend(panel)
        about = f" of channel {name}" * (len(run.channels) > 1)
        return plots.picture(axes, f"The measured current{about} against the loaded curve's.")
