"""The summary of several tests, on at most three printed pages.

The user's texts are shortened, and tables are cut if they must be. What is left out is counted,
and stands in the full report.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from pvemu.analysis.mppt import figures, tables
from pvemu.analysis.mppt.findings import FIGURES
from pvemu.analysis.mppt.page import NO_CONFORMITY, TONES, simulated_notice, verdict_cell
from pvemu.analysis.mppt.power_curves import alike, power_curves
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import QUANTITIES, Group, RowScore
from pvemu.analysis.mppt.shading import ShadeScore
from pvemu.analysis.mppt.summary_length import fitted, more
from pvemu.analysis.mppt.verdict import MEASURED, NO_VERDICT, PASS, word_for
from pvemu.analysis.report.blocks import (
    Block,
    Cell,
    Facts,
    Logo,
    Notice,
    Page,
    Section,
    Table,
    Text,
    number,
    shortened,
)
from pvemu.inputs.sequence_options import PassLimits
from pvemu.programmes.sequence_steps import ranges
from pvemu.scoring.source_check import source_figures

Numbered = list[tuple[int, ScoredRun]]
Line = Sequence[str | Cell]

_MOST_TESTS, _MOST_CURVES = 16, 6
_PLAINER = {
    "on_from": "Irradiance at the start",
    "on_until": "Irradiance at the stop",
    "mpp_low_voltage": "Lowest MPP voltage",
    "mpp_high_voltage": "Highest MPP voltage",
    "min_efficiency": "MPPT efficiency of each row",
    "min_overall": "MPPT efficiency",
    "min_cec": "CEC MPPT efficiency",
    "min_conversion": "Conversion efficiency",
    "min_cec_conversion": "CEC conversion efficiency",
    "min_total": "Total efficiency",
    "max_on_from": "Irradiance at the start",
    "max_on_until": "Irradiance at the stop",
    "max_mpp_low": "Lowest MPP voltage",
    "min_mpp_high": "Highest MPP voltage",
    "min_held_power": "Power held",
    "max_held_power": "Power held",
}
_MPPT, _CONVERSION, _TOTAL = QUANTITIES


def summary_page(
    runs: Sequence[ScoredRun],
    title: str | None,
    author: str | None,
    logo: Logo | None,
    numbers: Sequence[int] = (),
) -> Page:
    """`numbers` are what the runs are called, by default 1, 2, 3."""
    numbered = list(zip(numbers or range(1, len(runs) + 1), runs, strict=True))
    days = sorted({f"{datetime.fromtimestamp(run.start_time, UTC):%Y-%m-%d}" for run in runs})
    tested = f"Tested on {days[0]}" if len(days) == 1 else f"Tested from {days[0]} to {days[-1]}"
    byline = f"{tested}. Author: {shortened(author, 90)}" if author else tested
    verdicts = _verdicts(numbered)
    sections = [
        Section("Device", _device(runs)),
        Section("Verdicts", [verdicts, *more(len(runs) - len(verdicts.rows)), *_misses(numbered)]),
        Section("Pass limits", _limits(numbered)),
        Section("Weighted efficiency", _weighted(numbered)),
        Section("Efficiency over power", _plot(numbered)),
        Section("Tracking", _tracking(numbered)),
        Section("Thresholds", _thresholds(numbered)),
        Section("Clipping", _clipping(numbered)),
        Section("Notes", _notes(numbered)),
    ]
    lead = [*simulated_notice(runs), _overall(runs)]
    title = shortened(title or "Inverter test summary", 80)
    return Page(title, byline, fitted(sections, verdicts), lead=lead, logo=logo, compact=True)


def _overall(runs: Sequence[ScoredRun]) -> Notice:
    passed, failed = (sum(run.passed is one for run in runs) for one in (True, False))
    open_ones = sum(run.verdict.word == NO_VERDICT for run in runs)
    counts = {
        "passed": passed,
        "failed": failed,
        "without a verdict": open_ones,
        "without pass limits": len(runs) - passed - failed - open_ones,
    }
    text = ", ".join(f"{count} {words}" for words, count in counts.items() if count)
    text = f"Of {len(runs)} test{'s' * (len(runs) > 1)}: {text}."
    outcome = False if failed else None if open_ones or not passed else True
    word = word_for(outcome, is_measurement=not open_ones)
    return Notice(f"{word}. {text}", TONES[word])


def _device(runs: Sequence[ScoredRun]) -> list[Block]:
    run, devices = runs[0], list(dict.fromkeys(one.device or "Not given" for one in runs))
    inputs = [one.inverter for one in run.setup.channels.values()]

    def each(key: str, unit: str) -> str:
        values = [f"{one[key]:g}" for one in inputs if one.get(key)]
        return f"{' / '.join(values if len(set(values)) > 1 else values[:1])} {unit}" * bool(values)

    def listed(*parts: tuple[str, str]) -> str:
        return shortened(", ".join(form.format(text) for form, text in parts if text), 200)

    count, total = f"{len(inputs)}", run.inverter.get("p_dc_total")
    window = each("v_mpp_min", "V"), each("v_mpp_max", "V")
    facts = [
        ("Inverter", shortened("; ".join(devices), 160)),
        ("Rated DC power", f"{total:g} W" if total else each("p_dc_rated", "W") * (count == "1")),
        (
            "Inputs",
            listed(
                ("{}", count),
                ("each up to {}", each("p_dc_rated", "W") * (count != "1")),
                ("at most {}", each("i_dc_max", "A")),
            ),
        ),
        (
            "DC voltage",
            listed(
                ("rated {}", each("v_dc_rated", "V")),
                ("at most {}", each("v_dc_max", "V")),
                ("MPP window {}", " to ".join(window) * all(window)),
            ),
        ),
    ]
    several = Notice(
        "These tests are not all of one device and firmware. The ratings are test 1's."
    )
    return [Facts("", facts), *[several] * (len(devices) > 1)]


def _verdicts(runs: Numbered) -> Table:
    # Where not all fit, those that did not pass come first.
    shown = sorted(runs, key=lambda one: one[1].verdict.word in (PASS, MEASURED))
    lines = [
        (str(k), _name(run), shortened(run.path.name, 20), verdict_cell(run), _reason(run))
        for k, run in sorted(shown[:_MOST_TESTS])
    ]
    return Table(("Test", "", "File", "Verdict", ""), lines, text_columns=5)


def _misses(runs: Numbered) -> list[Block]:
    """Each test's first miss comes before any test's second."""
    misses = sorted(
        (place, k, line)
        for k, run in runs
        for place, line in enumerate(tables.check_table(run.verdict.misses).rows)
    )
    missed: list[Line] = [(str(k), shortened(line[0], 70), *line[1:]) for _, k, line in misses]
    header = ("Test", "Limits that were not met", "Required", "Measured", "")
    return _table(header, missed, 2)


def _name(run: ScoredRun) -> str:
    return shortened(run.title, 52) + " *" * bool(run.departures)


def _reason(run: ScoredRun) -> str:
    if run.passed is None:
        return "No pass limits were set" if run.verdict.is_measurement else "See the notes"
    met = sum(one.met for one in run.verdict.checks)
    return f"{met} of {len(run.verdict.checks)} pass limits met"


def _test(k: int, run: ScoredRun) -> str | Cell:
    return Cell(f"{k} †", "warning") if run.verdict.withheld else str(k)


def _weighted(runs: Numbered) -> list[Block]:
    groups = [(k, run, one) for k, run in runs for one in run.groups if "european" in one.ways]
    groups.sort(key=lambda one: one[1].verdict.withheld)
    metered = any(run.scores.metering for _, run, _ in groups)
    columns = {
        f"{title}, {words} (%)": (quantity, way)
        for title, quantity in (("MPPT", _MPPT), ("Conversion", _CONVERSION), ("Total", _TOTAL))
        for words, way in (("European", "european"), ("CEC", "cec"))
        if metered or quantity == _MPPT
    }
    lines: list[Line] = [
        (
            _test(k, run),
            shortened(run.variant.replace("shares ", ""), 22),
            shortened(_voltage(group), 24) + " ‡" * any(r.plan.capped_to_pct for r in group.rows),
            *(number(group.figure(*one), 2) for one in columns.values()),
            *[number(_peak(group), 2)] * metered,
        )
        for k, run, group in groups
    ]
    header = ("Test", "Curves", "MPP voltage", *columns, *["Peak conversion (%)"] * metered)
    return _table(header, lines, 3)


def _voltage(group: Group) -> str:
    return f"{tables.volts(group.voltages)} V" if group.voltages else group.name


def _peak(group: Group) -> float | None:
    values = (row.conversion_efficiency_pct for row in group.rows if row.state == "done")
    return max(filter(None, values), default=None)


def _plot(runs: Numbered) -> list[Block]:
    """The conversion efficiency where a power analyser gave one, and else the MPPT efficiency."""
    for quantity, title in ((_CONVERSION, "Conversion efficiency"), (_MPPT, "MPPT efficiency")):
        sound = [run for _, run in runs if not run.verdict.withheld]
        used = alike([run for run in sound if power_curves([run], quantity)])
        if curves := power_curves(used, quantity)[:_MOST_CURVES]:
            tests = shortened(ranges([k for k, run in runs if run in used]), 60)
            caption = f"{title} over DC power at each MPP voltage (test {tests})."
            return [figures.efficiency_over_power(curves, quantity, title, caption)]
    return []


def _tracking(runs: Numbered) -> list[Block]:
    lines: list[Line] = []
    for k, run in runs:
        groups = [one for one in run.groups if "mean" in one.ways]
        if run.programme.test.scoring == "start-up":
            continue
        for group in groups if run.programme.test.rows else ():
            rows = [row for row in group.rows if row.state == "done"]
            lowest = min(filter(None, (row.mppt_efficiency_pct for row in rows)), default=None)
            shade = sum((row.shade for row in rows), ShadeScore())
            lines.append(
                (
                    _test(k, run),
                    shortened(run.title, 52),
                    shortened(group.name, 16),
                    number(group.figure(_MPPT), 2),
                    number(lowest, 2),
                    tables.found(shade),
                )
            )
        if not run.programme.test.rows:
            overall = number(run.summary()[_MPPT], 2)
            lines.append((_test(k, run), shortened(run.title, 52), "", overall, "–", "–"))
    header = ("Test", "", "Group", "MPPT, mean (%)", "Worst row (%)", "Global peak found")
    shown = slice(None if any(line[-1] != "–" for line in lines) else -1)
    return _table(header[shown], [line[shown] for line in lines], 3)


def _rows(runs: Numbered, *, clipping: bool) -> Iterator[tuple[str | Cell, ScoredRun, RowScore]]:
    for k, run in runs:
        for row in run.scores.rows:
            if row.findings and (row.plan.measure == "clipping") == clipping:
                yield _test(k, run), run, row


def _thresholds(runs: Numbered) -> list[Block]:
    lines: list[Line] = [
        (
            test,
            _PLAINER.get(key, FIGURES[key].label),
            one.text(FIGURES[key].decimals, FIGURES[key].unit),
            shortened(one.remark, 75),
        )
        for test, _, row in _rows(runs, clipping=False)
        for key, one in row.findings.items()
    ]
    return _table(("Test", "Threshold", "Measured", ""), lines, 4)


def _clipping(runs: Numbered) -> list[Block]:
    keys = {key: one for key, one in FIGURES.items() if one.measure == "clipping"}
    lines: list[Line] = [
        (
            test,
            shortened(row.plan.name, 20),
            *(shortened(row.findings[key].text(one.decimals), 24) for key, one in keys.items()),
        )
        for test, _, row in _rows(runs, clipping=True)
    ]
    header = ("Test", "Offered", *(f"{one.label} ({one.unit})" for one in keys.values()))
    remarks = dict.fromkeys(row.remark for _, _, row in _rows(runs, clipping=True) if row.remark)
    said = [Text(shortened(" ".join(remarks), 240))] if remarks else []
    return [*_table(header, lines, 2), *said]


def _limits(runs: Numbered) -> list[Block]:
    """Tests with the same limits share a line."""
    declared, tests = {one.name: one for one in PassLimits.declared()}, dict[str, list[int]]()
    for k, run in runs:
        test = run.programme.test
        parts = [
            f"{_PLAINER.get(key, declared[key].label)} {'≤' if key.startswith('max') else '≥'} "
            f"{value:g} {declared[key].unit}"
            for key, value in test.limits.items()
        ]
        parts += ["Rows have limits of their own"] * any(one.min_efficiency for one in test.rows)
        if parts:
            each = "For each input: " * (test.judges_each_input and len(run.scorer.channels) > 1)
            tests.setdefault(each + "; ".join(parts), []).append(k)
    lines: list[Line] = [
        (shortened(ranges(own), 14), shortened(text, 170)) for text, own in tests.items()
    ]
    return _table(("Test", "Required"), lines, 2)


def _curve_error(runs: Numbered) -> str:
    errors = [(source_figures(run.source_checks)["curve_error_pct"], k) for k, run in runs]
    if not (known := [one for one in errors if one[0] is not None]):
        return "Not checked"
    error, k = max(known, key=lambda one: abs(one[0]))
    return f"The largest mean error of a source's current is {error:+.2f} %, in test {k}."


def _notes(runs: Numbered) -> list[Block]:
    notes: dict[str, list[int]] = {}
    for k, run in runs:
        for text in (
            *[run.verdict.reason] * (run.verdict.word == NO_VERDICT),
            *run.verdict.warnings,
        ):
            notes.setdefault(text, []).append(k)
    for k, run in runs:
        if run.departures:
            text = f"* Not the test as defined. {' '.join(run.departures)}"
            notes.setdefault(text, []).append(k)
    lines: list[Line] = [
        (shortened(ranges(own), 14), shortened(text, 240)) for text, own in notes.items()
    ]
    marks = {
        "† The verdict of this test was withheld, and its figures are not to be relied on.": any(
            run.verdict.withheld for _, run in runs
        ),
        "‡ The inputs' ratings capped the power of a row, which counts at its nominal level.": any(
            plan.capped_to_pct for _, run in runs for plan in run.scorer.plans
        ),
    }
    setups = [run.setup for _, run in runs]
    sources = {one.identity.text: None for setup in setups for one in setup.channels.values()}
    meters = {one.identity.text: None for setup in setups for one in setup.meters.values()}
    facts = [
        ("DC sources", shortened("; ".join(sources), 220)),
        ("Meters", shortened("; ".join(filter(None, meters)), 220)),
        ("Curve error", _curve_error(runs)),
    ]
    return [
        *_table(("Test", "Note"), lines, 2),
        *(Text(text) for text, applies in marks.items() if applies),
        Facts("", facts),
        Text(f"{NO_CONFORMITY} The full report has the details."),
    ]


def _table(header: Sequence[str], lines: list[Line], text_columns: int) -> list[Block]:
    return [Table(header, lines, text_columns=text_columns)] if lines else []
