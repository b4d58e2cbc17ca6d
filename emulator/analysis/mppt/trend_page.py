"""The page of `pvemu trend`: a chart of each figure over the builds."""

import math
from datetime import UTC, datetime

from pvemu.analysis.mppt.trend import Figure, History, Trend
from pvemu.analysis.report import plots
from pvemu.analysis.report.bench import paths_of
from pvemu.analysis.report.blocks import (
    Block,
    Cell,
    Notice,
    Page,
    Picture,
    Section,
    Table,
    Tone,
    number,
    shortened,
)

_MOST_LABELS, _MOST_NAMED = 24, 12
_MARKERS = "os^Dv"
_TONES: dict[bool | None, Tone] = {True: "good", False: "bad", None: "warning"}


def trend_page(trend: Trend) -> Page:
    runs = [build.run for one in trend.histories for build in one.builds]
    lead: list[Block] = [Notice(trend.verdict, _TONES[trend.passed])] * (trend.max_drop is not None)
    if any(one.identity.simulated for run in runs for one in run.setup.channels.values()):
        lead.append(
            Notice("The source and the inverter of some or all runs were simulated.", "plain")
        )
    sections = [Section(one.title, _blocks(one, trend.max_drop)) for one in trend.histories]
    subtitle = "1 run" if len(runs) == 1 else f"{len(runs)} runs"
    return Page("Trend over builds", subtitle, sections, lead=lead, paths=paths_of(runs))


def _drop_table(history: History, max_drop: float | None) -> Table:
    newest, rows = history.builds[-1], list[list[str | Cell]]()
    for drop in history.drops:
        values = (number(one.values[drop.figure], 3) for one in (drop.best, newest))
        change = number(-drop.points, 3, signed=True)
        marked = Cell(change, "bad") if drop.exceeds(max_drop) else change
        rows.append([drop.figure.name, drop.best.label, *values, marked])
    header = ("Figure", "Best earlier build", "Best (%)", "Newest (%)", "Change (points)")
    return Table(header, rows, f"The newest build, {newest.label}", text_columns=2)


def _blocks(history: History, max_drop: float | None) -> list[Block]:
    charts: dict[str, list[Figure]] = {}
    for figure in history.figures:
        charts.setdefault(figure.chart, []).append(figure)
    builds = history.builds
    flags = [Notice(f"{one.run.path} is not compared. {one.flag}") for one in builds if one.flag]
    runs: list[list[str | Cell]] = [
        [
            f"{datetime.fromtimestamp(one.run.start_time, UTC):%Y-%m-%d %H:%M}",
            one.device or "Not given",
            Cell("no", "warning") if one.flag else "yes",
            one.run.path.name,
        ]
        for one in builds
    ]
    return [
        *flags,
        *(_chart(history, figures) for figures in charts.values() if len(builds) > 1),
        *[_drop_table(history, max_drop)] * bool(history.drops),
        Table(("Started (UTC)", "Inverter", "Compared", "File"), runs, "The runs", text_columns=4),
    ]


def _chart(history: History, figures: list[Figure]) -> Picture:
    builds, first = history.builds, figures[0]
    with plots.canvas(height=2.8) as axes:
        (panel,) = axes
        for index, figure in enumerate(figures):
            points = [(k, one) for k, one in enumerate(builds) if figure in one.values]
            for is_flagged in (False, True):
                own = [(k, one.values[figure]) for k, one in points if bool(one.flag) == is_flagged]
                x, y = [k for k, _ in own], [value for _, value in own]
                if is_flagged:
                    panel.plot(x, y, "x", color=plots.GREY)
                else:
                    # A label that begins with an underscore would be left out of the legend.
                    label, marker = f" {shortened(figure.line, 30)}", _MARKERS[index // 6 % 5]
                    panel.plot(x, y, marker=marker, markersize=4, label=label)
        # From the newest back, so that it always has its label.
        places = range(len(builds) - 1, -1, -math.ceil(len(builds) / _MOST_LABELS))
        labels = [shortened(" ".join(builds[k].label.split()), 20) for k in places]
        panel.set_xticks(places, labels, rotation=30, ha="right", rotation_mode="anchor")
        panel.set(xlim=(-0.5, len(builds) - 0.5), xlabel="Firmware", ylabel=first.unit)
        panel.set_title(shortened(first.chart, 80), loc="left")
        low, high = panel.get_ylim()
        # A narrower range would make noise look like a finding.
        panel.set_ylim((min(low, high - 0.2), high + 0.01) if first.judged else (low, high))
        if not first.unit:
            panel.set_ylim(-0.2, max(high, 1.2))
            panel.locator_params(axis="y", integer=True)
        if first.line and len(figures) <= _MOST_NAMED:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        crosses = " A cross is a run that is not compared." * any(one.flag for one in builds)
        return plots.picture(axes, f"{first.chart}, from the oldest build to the newest.{crosses}")
