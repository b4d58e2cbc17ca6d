"""The report of a run against its baseline, such as two firmware versions on one bench."""

from datetime import UTC, datetime

from pvemu.analysis.mppt import figures, tables
from pvemu.analysis.mppt.baseline import NOTABLE, Pair, bench_differences, pair_rows
from pvemu.analysis.mppt.findings import FIGURES, Finding
from pvemu.analysis.mppt.page import NO_CONFORMITY, notices, row_title
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
from pvemu.analysis.mppt.weights import WAYS
from pvemu.analysis.report.blocks import (
    Block,
    Cell,
    Notice,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    number,
)
from pvemu.analysis.report.energy import watt_hours

_TITLES = {
    "mppt_efficiency_pct": "MPPT efficiency",
    "conversion_efficiency_pct": "Conversion efficiency",
    "total_efficiency_pct": "Total efficiency",
}
_MPPT = "mppt_efficiency_pct"
_COLUMNS = ("Baseline (%)", "Run (%)", "Change (points)")


def baseline_sections(baseline: ScoredRun, run: ScoredRun) -> list[Section]:
    pairs = pair_rows(baseline, run)
    scored = [pair for pair in pairs if pair.either.plan.scores_efficiency]
    return [
        Section("Comparison", _overview(baseline, run, pairs)),
        Section("Thresholds", _thresholds(baseline, run)),
        Section("Row by row", _rows(baseline, run, scored) if scored else []),
    ]


def _thresholds(baseline: ScoredRun, run: ScoredRun) -> list[Block]:
    earlier, lines = {row.plan.label: row.findings for row in baseline.scores.rows}, []
    for row in run.scores.rows:
        for key, after in row.findings.items():
            before, figure = earlier.get(row.plan.label, {}).get(key, Finding()), FIGURES[key]
            old, new = before.value, after.value
            change = None if old is None or new is None else new - old
            lines.append(
                (
                    *(row_title(row.plan.number, row.plan.label), figure.label),
                    *(one.text(figure.decimals, figure.unit) for one in (before, after)),
                    number(change, figure.decimals, signed=True),
                )
            )
    header = ("Row", "Figure", "Baseline", "Run", "Change")
    return [Table(header, lines, text_columns=2)] if lines else []


def _overview(baseline: ScoredRun, run: ScoredRun, pairs: list[Pair]) -> list[Block]:
    compared = [pair for pair in pairs if pair.change() is not None]
    tiles = [
        Tile(
            f"Rows {mark}",
            str(sum(pair.mark == mark for pair in pairs)),
            f"of {len(compared)} compared",
        )
        for mark in ("worse", "better")
    ]
    if largest := _largest(pairs):
        plan = largest.either.plan
        value = number(largest.change(), 2, "points", signed=True)
        tiles.append(Tile("Largest change", value, f"row {plan.number} ({plan.label})"))
    blocks: list[Block] = [Tiles(tiles)] if compared else []
    if differences := bench_differences(baseline, run):
        blocks.append(Notice("The benches differ, so a change may not be the inverter's.", "bad"))
        blocks.append(Table(("What differs", "Baseline", "Run"), differences, text_columns=3))
    else:
        blocks.append(Notice("Both runs had the same bench, curves and settings.", "good"))
    before, after = notices(baseline), notices(run)
    blocks += [one for one in after if one in before]
    for label, own, other in (("Baseline", before, after), ("Run", after, before)):
        blocks += [
            Notice(f"{label}: {one.text}", one.tone)
            for one in own
            if isinstance(one, Notice) and one not in other
        ]
    facts = [(key, value, _facts(run)[key]) for key, value in _facts(baseline).items()]
    blocks.append(Table(("", "Baseline", "Run"), facts, text_columns=3))
    return [*blocks, *_groups(baseline, run), Text(NO_CONFORMITY)]


def _facts(run: ScoredRun) -> dict[str, str]:
    given = next(iter(run.setup.channels.values())).inverter
    return {
        "File": run.path.name,
        "Started": f"{datetime.fromtimestamp(run.start_time, UTC):%Y-%m-%d %H:%M} UTC",
        **{key.title(): given.get(key) or "Not given" for key in ("model", "serial", "firmware")},
    }


def _groups(baseline: ScoredRun, run: ScoredRun) -> list[Block]:
    """A mean over other rows than the baseline's would compare nothing, and is left out."""
    earlier, rows = {group.name: group for group in baseline.scores.groups}, []
    for quantity, title in _TITLES.items():
        for group in run.scores.groups:
            if (other := earlier.get(group.name)) is None:
                continue
            same = [row.plan.name for row in other.rows] == [row.plan.name for row in group.rows]
            for way in group.ways:
                before, after = other.figure(quantity, way), group.figure(quantity, way)
                if before is not None and after is not None and (same or way != "mean"):
                    values = (
                        number(before, 2),
                        number(after, 2),
                        number(after - before, 2, signed=True),
                    )
                    rows.append((title, group.name or "All rows", WAYS[way], *values))
    return [Table(("Figure", "Group", "Weights", *_COLUMNS), rows, text_columns=3)] if rows else []


def _rows(baseline: ScoredRun, run: ScoredRun, pairs: list[Pair]) -> list[Block]:
    series = {"Baseline": baseline.scores.rows, "Run": run.scores.rows}
    margin = (
        f"A change of more than {NOTABLE:g} points is marked. Between two instruments, it must "
        "also exceed the sum of their uncertainties."
    )
    blocks: list[Block] = [_table(pairs, _MPPT), Text(margin)]
    if len(pairs) > 1:
        blocks.append(figures.efficiencies(series, _MPPT, _TITLES[_MPPT]))
    if largest := _largest(pairs):
        both = {"Baseline": baseline, "Run": run}
        for name in (one for one in run.channels if one in baseline.channels):
            why = "which changed the most" + (f", on channel {name}" * (len(run.channels) > 1))
            blocks.append(figures.row_traces(both, largest.either.plan, name, why))
    if run.scores.shade.seconds and baseline.scores.shade.seconds:
        blocks.append(_shade(pairs))
    others = [key for key in _TITLES if key != _MPPT]
    return blocks + [
        _table(pairs, key) for key in others if any(p.change(key) is not None for p in pairs)
    ]


def _largest(pairs: list[Pair]) -> Pair | None:
    compared = [pair for pair in pairs if pair.change() is not None]
    return max(compared, key=lambda pair: abs(pair.change() or 0.0), default=None)


def _table(pairs: list[Pair], quantity: str) -> Table:
    def figure(row: RowScore | None) -> str:
        if row is None or row.state == "pending":
            return "not played"
        return number(getattr(row, quantity), 2) if row.state == "done" else "incomplete"

    rows = []
    for pair in pairs:
        plan, change = pair.either.plan, number(pair.change(quantity), 2, signed=True)
        cell: str | Cell = change
        if quantity == _MPPT and pair.mark:
            cell = Cell(f"{pair.mark} {change}", "bad" if pair.mark == "worse" else "good")
        rows.append(
            (row_title(plan.number, plan.label), figure(pair.baseline), figure(pair.run), cell)
        )
    return Table(("Row", *_COLUMNS), rows, _TITLES[quantity])


def _shade(pairs: list[Pair]) -> Table:
    def cells(row: RowScore | None) -> tuple[str, str]:
        if row is None or not row.shade.seconds:
            return "–", "–"
        after = "" if row.shade.find_time is None else f", after {row.shade.find_time:.1f} s"
        return tables.found(row.shade) + after, watt_hours(row.shade.lost)

    header = ("Row", "Baseline found it", "Baseline lost", "Run found it", "Run lost")
    rows = [
        (
            row_title(one.either.plan.number, one.either.plan.label),
            *cells(one.baseline),
            *cells(one.run),
        )
        for one in pairs
    ]
    return Table(header, rows, "The global peak under shade")
