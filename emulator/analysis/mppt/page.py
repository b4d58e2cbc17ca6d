"""The report of a test, to hand to a customer."""

import re
from collections.abc import Sequence

from pvemu.analysis.mppt import figures, tables
from pvemu.analysis.mppt.checks import UNDECIDED
from pvemu.analysis.mppt.conversion import conversion_instruments
from pvemu.analysis.mppt.findings import FIGURES
from pvemu.analysis.mppt.power_curves import power_curves
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import QUANTITIES, Group
from pvemu.analysis.mppt.shading import NEAR, STAY
from pvemu.analysis.mppt.verdict import FAIL, MEASURED, NO_VERDICT, PASS
from pvemu.analysis.mppt.weights import WAYS, WEIGHTS
from pvemu.analysis.report.bench import bench_sections, caveats
from pvemu.analysis.report.blocks import (
    Block,
    Cell,
    Facts,
    Notice,
    Page,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    Tone,
    number,
    shortened,
    span,
)
from pvemu.analysis.report.energy import watt_hours
from pvemu.scoring.dc_energy import energy_instrument

NO_CONFORMITY = "This report gives measurements. It claims no conformity with any standard."
_MOST_TILES, _MOST_TRACES = 4, 3
_MARKS: dict[str, Tone] = {tables.MET: "good", tables.MISSED: "bad", UNDECIDED: "warning"}
TONES: dict[str, Tone] = {PASS: "good", FAIL: "bad", NO_VERDICT: "warning", MEASURED: "plain"}


def sequence_page(run: ScoredRun) -> Page:
    return Page(run.title, run.device or run.path.name, sequence_sections(run))


def sequence_sections(run: ScoredRun) -> list[Section]:
    """A test's result, rows and method, and then its bench."""
    sections = [Section("Result", _result(run)), Section("Rows", _rows(run))]
    for name in run.scorer.channels if len(run.scorer.channels) > 1 else ():
        groups = tables.group_table(run, name)
        blocks = [*([marked(groups)] if groups.rows else []), *_row_tables(run, name)]
        sections.append(Section(f"Channel {name}", [*blocks, *_pictures(run, name)]))
    return [*sections, method_section(run), *bench_sections(run)]


def overview(runs: list[ScoredRun]) -> Section:
    """A line for each group of each run, and for each way of summing it up."""
    keys = QUANTITIES if any(run.scores.metering for run in runs) else QUANTITIES[:1]
    rows: list[tuple[str | Cell, ...]] = []
    for index, run in enumerate(runs, 1):
        state = run.status + (", not as defined" if run.departures else "")
        lines = [
            (tables.group_title(group, way), *(number(group.figure(key, way), 2) for key in keys))
            for group in (run.groups if run.programme.test.rows else ())
            for way in group.ways
            if any(group.figure(key, way) is not None for key in keys)
        ]
        overall = run.summary()[keys[0]]
        blank = [""] * (len(keys) - 1)
        whole = (
            ("", "", *blank) if overall is None else ("All scored time", f"{overall:.2f}", *blank)
        )
        first, *rest = lines or [whole]
        rows.append((f"{index}. {run.title} ({run.path.name})", state, *first, verdict_cell(run)))
        rows += [("", "", *line, "") for line in rest]
    figures = ("MPPT (%)", "Conversion (%)", "Total (%)")[: len(keys)]
    table = Table(("Run", "Status", "Group", *figures, "Verdict"), rows, text_columns=3)
    return Section("Overview", [table, Text(NO_CONFORMITY)])


def simulated_notice(runs: Sequence[ScoredRun]) -> list[Block]:
    """For the top of a report of several runs."""
    numbers = [str(k) for k, run in enumerate(runs, 1) if run.is_simulated]
    if len(numbers) == len(runs):
        return [Notice("SIMULATED: the inverter was simulated. No figure here is from hardware.")]
    which = shortened(", ".join(numbers), 60)
    return [Notice(f"PARTLY SIMULATED: test {which} ran on the simulator.")] if numbers else []


def verdict_cell(run: ScoredRun) -> Cell:
    return Cell(run.verdict.word, TONES[run.verdict.word])


def notices(run: ScoredRun) -> list[Block]:
    """The verdict, and what the reader must know to weigh the figures."""
    found: list[Block] = []
    if run.passed is not None:
        found.append(Notice(run.verdict.reason, "good" if run.passed else "bad"))
    elif run.setup.has_plain_supply or run.verdict.checks or run.verdict.withheld:
        found.append(Notice(run.verdict.reason))
    found += map(Notice, run.verdict.warnings)
    if run.departures:
        found.append(Notice(f"This is not the test as defined. {' '.join(run.departures)}"))
    return [*found, *caveats(run)]


def _row_tables(run: ScoredRun, channel: str | None = None) -> list[Block]:
    """A table for each group, so that it fits a printed page."""
    header, lines = tables.row_table(run, channel)
    groups: dict[str, list[list[str]]] = {}
    for plan, line in zip(run.scorer.plans, lines, strict=True):
        groups.setdefault(plan.group, []).append([row_title(plan.number, plan.name), *line[2:]])
    header = ["Row", *header[2:]]
    return [marked(tables.TextTable(header, own), group) for group, own in groups.items()]


def marked(table: tables.TextTable, caption: str = "") -> Table:
    """The table with its Limit column in colour."""
    header, lines = table
    limit = header[-1] == "Limit"
    rows = [
        [*line[:-1], Cell(line[-1], _MARKS[line[-1]]) if limit and line[-1] else line[-1]]
        for line in lines
    ]
    return Table(header, rows, caption, text_columns=2 if header[0] == "Group" else 1)


def row_title(number: object, label: str) -> str:
    """No line breaks between a figure and its unit."""
    return re.sub(r"(?<=\d) ", "\N{NO-BREAK SPACE}", f"{number}: {label}")


def _result(run: ScoredRun) -> list[Block]:
    scores, summary = run.scores, run.summary()
    tiles = [
        _tile(group) for group in scores.groups if group.figure("mppt_efficiency_pct") is not None
    ]
    if scores.groups and (run.doubts or not 0 < len(tiles) <= _MOST_TILES):
        overall = number(summary["mppt_efficiency_pct"], 2, "%")
        tiles = [Tile("MPPT efficiency", overall, "over all scored time")]
    thresholds = [(FIGURES[key], one) for row in scores.rows for key, one in row.findings.items()]
    for figure, one in thresholds if len(thresholds) <= _MOST_TILES else ():
        tiles.append(Tile(figure.label, one.text(figure.decimals, figure.unit)))
    if (shade := scores.shade).searches:
        count = f"{len(shade.times)} of {len(shade.searches)}"
        tiles.append(Tile("Global peak found", count, "times, under fixed shade"))
    if shade.times:
        longest = f"mean; longest {max(shade.times):.1f} s"
        tiles.append(Tile("Time to find it", number(shade.find_time, 1, "s"), longest))
    if shade.seconds:
        tiles.append(Tile("Lost under shade", watt_hours(shade.lost), f"in {span(shade.seconds)}"))
    sent = "{updates_sent} of {updates_due} tables, {updates_late} late".format(**summary)
    tiles.append(Tile("Achieved update rate", f"{summary['achieved_update_rate_hz']:.3g} Hz", sent))
    groups = tables.group_table(run)
    of_groups = tables.check_table(
        [one for one in run.verdict.checks if one.row is None or not one.met]
    )
    return [
        Tiles(tiles),
        *notices(run),
        *([marked(groups)] if groups.rows else []),
        *([marked(of_groups)] if of_groups.rows else []),
        Text(NO_CONFORMITY),
    ]


def _tile(group: Group) -> Tile:
    spread = group.figure("uncertainty_pct")
    detail = f"{WAYS[group.ways[0]]} MPPT efficiency" + (
        "" if spread is None else f", ±{spread:.2f}"
    )
    value = number(group.figure("mppt_efficiency_pct"), 2, "%")
    return Tile(group.name or "All rows", value, detail)


def _rows(run: ScoredRun) -> list[Block]:
    rows = run.scores.rows
    blocks = [*_row_tables(run), *map(Text, run.remarks)]
    if limited := [r for r in rows if r.account.limited.seconds and r.plan.scores_efficiency]:
        spans = ", ".join(f"row {r.plan.number} {span(r.account.limited.seconds)}" for r in limited)
        blocks.append(Text(f"Time at the inverter's power limit is left out: {spans}."))
    titles = {"mppt_efficiency_pct": "MPPT efficiency", "total_efficiency_pct": "Total efficiency"}
    for key, title in titles.items():
        if sum(row.state == "done" and getattr(row, key) is not None for row in rows) > 1:
            blocks.append(figures.efficiencies({"": rows}, key, title))
    quantity = "conversion_efficiency_pct"
    if curves := power_curves([run], quantity):
        caption = "Conversion efficiency over DC power at each MPP voltage."
        blocks.append(
            figures.efficiency_over_power(curves, quantity, "Conversion efficiency", caption)
        )
    played = run.scorer.channels
    return [*blocks, *(_pictures(run, played[0]) if len(played) == 1 else [])]


def _pictures(run: ScoredRun, channel: str) -> list[Block]:
    curves = figures.shaded_curves(run, channel)
    blocks: list[Block] = [curves] if curves else []
    played = [row for row in run.scorer.scores(channel).rows if row.seconds]
    for row in [row for row in played if not row.plan.scores_efficiency][-_MOST_TRACES:]:
        blocks.append(figures.row_traces({"Measured": run}, row.plan, channel, "as measured"))
    rows = [row for row in played if row.mppt_efficiency_pct is not None]
    if rows:
        worst = min(rows, key=lambda row: row.mppt_efficiency_pct or 0.0)
        why = "which has the lowest MPPT efficiency" if len(rows) > 1 else "as measured"
        blocks.append(figures.row_traces({"Measured": run}, worst.plan, channel, why))
    return blocks


def method_section(run: ScoredRun) -> Section:
    """What the figures mean, and which instrument gave each."""
    test, scores = run.programme.test, run.scores
    summed = "The mean of its rows, each counting the same."
    if test.scoring == "weighted":
        lists = {
            WAYS[way]: ", ".join(f"{weight:g} at {level} %" for level, weight in own.items())
            for way, own in WEIGHTS.items()
        }
        summed = " ".join(f"{way} weights: {text}." for way, text in lists.items())
    least = test.limits.get("min_efficiency")
    curves = "; ".join(dict.fromkeys(test.curves.values()))
    if any(
        one.generator != t.scenes[0].generator
        for t in run.programme.tracks.values()
        for one in t.scenes
    ):
        curves += ". Its size changes between rows: the section on the bench gives the first."
    facts = [
        ("Curves", curves),
        (
            "MPPT efficiency",
            "DC energy over the energy at the maximum power points of the curves that were "
            "really loaded. Settling, waits and time at the power limit are not scored.",
        ),
        ("A group's figure", summed),
        ("Limit for each row", "" if least is None else f"{least:g} %, unless it has its own"),
        ("Uncertainty", _uncertainty(run)),
    ]
    keys = {key: None for row in scores.rows for key in row.findings}
    facts += [(FIGURES[key].label, FIGURES[key].meaning) for key in keys]
    if keys.keys() & {"on_from", "feed_in_time_s", "start_voltage", "stop_voltage"}:
        facts.append(("Feed-in", _feed_in(run)))
    if scores.metering:
        facts.append(("Conversion efficiency", "AC energy over the DC energy of the same time."))
        facts.append(("Total efficiency", "MPPT efficiency times conversion efficiency."))
    if scores.shade.seconds:
        text = (
            f"The power stayed at {100 * NEAR:g} % of the highest peak or more for {STAY:g} s. "
            "A peak outside the inverter's MPP window is not counted as missed."
        )
        facts.append(("Global peak found", text))
    behind = Facts("The instrument behind each figure", _instruments(run))
    return Section("Method", [Facts("Definitions", facts), behind, *map(Text, test.notes)])


def _feed_in(run: ScoredRun) -> str:
    by_dc = "DC power beyond the stand-by draw, or a voltage pulled below Voc, for 5 s or more."
    if not (meters := run.scorer.feed_in_meters(run.scorer.channels)):
        return f"No AC power was read, so it is taken from {by_dc}"
    named = "; ".join(run.setup.meters[name].described(name) for name in meters)
    return f"AC power for 5 s or more, from {named}. While that is silent: {by_dc}"


def _uncertainty(run: ScoredRun) -> str:
    meters = [run.setup.meters.get(one.energy_from or "") for one in run.setup.channels.values()]
    if any(one and not one.is_counter for one in meters):
        if all(row.uncertainty_pct is None for row in run.scores.rows):
            return "Not known: the bench file does not state each instrument's accuracy."
        return (
            "The stated accuracy of the instrument that measured the DC energy. How closely the "
            "source follows its table is not included."
        )
    ripple = (
        "Power is the product of polled voltage and current, so ripple faster than the readback "
        "is not seen."
    )
    if all(row.uncertainty_pct is None for row in run.scores.rows):
        return f"Not known: the bench file does not state the source's readback accuracy. {ripple}"
    return (
        "The worst case of the source's stated voltage and current readback accuracy. How closely "
        f"the source follows its table is not included. {ripple}"
    )


def _instruments(run: ScoredRun) -> list[tuple[str, str]]:
    facts = [("MPPT efficiency", f"{energy_instrument(run.setup)}, against the tables sent")]
    scopes = [run.scores, *map(run.scorer.scores, run.scorer.channels)]
    chain = list(dict.fromkeys(each for scope in scopes for each in scope.metering))
    for one in conversion_instruments(run.setup, chain):
        where = "" if one["channels"] == [*run.scorer.channels] else f" ({one['channels'][0]})"
        facts += [(f"Conversion, {side.upper()}{where}", one[side]) for side in ("ac", "dc")]
    return facts
