"""A run's result on one sheet: the verdict in a word, the device, and rows beside a baseline."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from pvemu.analysis.mppt.baseline import bench_differences, pair_rows
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.tables import TextTable, check_table, group_table, row_table
from pvemu.analysis.mppt.verdict import word_for
from pvemu.analysis.report.blocks import number, span
from pvemu.analysis.report.verification_page import result_lines
from pvemu.analysis.verification import VerifiedRun
from pvemu.errors import InputError
from pvemu.outputs import PathLike
from pvemu.programmes.verification import is_verification

_NO_ROWS = TextTable([], [])
_BESIDE = ("Baseline (%)", "Change", "")
_FIGURES = (
    ("DC energy in bench time", "dc_energy_wh", 1, "Wh"),
    ("Available energy in bench time", "available_energy_wh", 1, "Wh"),
    ("MPPT efficiency", "mppt_efficiency_pct", 2, "%"),
    ("Curve error", "curve_error_pct", 2, "%"),
    ("Drop-outs", "dropouts", 0, ""),
    ("Time without samples", "missing_s", 1, "s"),
    ("Late updates", "updates_late", 0, ""),
)


@dataclass(frozen=True)
class ResultSheet:
    """`baseline` is None without one, and also if the given one cannot be compared."""

    run: ScoredRun
    word: str
    reason: str
    device: str
    about: str
    rows: TextTable
    groups: TextTable = _NO_ROWS
    missed: TextTable = _NO_ROWS
    notes: tuple[str, ...] = ()
    baseline: ScoredRun | None = None


def result_sheet(path: PathLike, baseline: PathLike | None = None) -> ResultSheet:
    """Only a run that came to its end, on a source that can be trusted, passes or fails."""
    run = ScoredRun(path)
    began = f"{datetime.fromtimestamp(run.start_time):%Y-%m-%d %H:%M}" * (run.duration > 0)
    where = "on the simulator" if run.setup.simulated else "on a real source"
    is_test = bool(run.programme.test.rows)
    about = (run.title if is_test else run.programme.name, began, span(run.duration), where)
    ending = "" if run.status == "completed" else _ending(run)
    sheet = ResultSheet(run, "", "", run.device, " · ".join(filter(None, about)), _NO_ROWS)
    if is_verification(run.programme):
        return _of_verification(sheet, VerifiedRun(path), ending)
    verdict = run.verdict
    reason, missed = f"{ending} {verdict.reason}".strip(), check_table(verdict.misses)
    sheet = replace(sheet, word=verdict.word, reason=reason, missed=missed)
    if not is_test:
        return replace(sheet, rows=_figures(run), notes=tuple(run.doubts))
    notes = (*run.departures, *verdict.warnings, *run.remarks)
    sheet = replace(sheet, rows=row_table(run), groups=group_table(run), notes=notes)
    if baseline is None or Path(baseline).resolve() == run.path.resolve():
        return sheet
    try:
        return _beside(sheet, ScoredRun(baseline))
    except InputError as error:
        return replace(sheet, notes=(f"The baseline is left out. {error}", *sheet.notes))


def _of_verification(sheet: ResultSheet, run: VerifiedRun, ending: str) -> ResultSheet:
    """The device under test is the source."""
    identities = (one.identity for one in run.setup.channels.values())
    sources = dict.fromkeys(f"{one.model}, serial {one.serial}" for one in identities)
    rows = [[name, *line] for name, one in run.results.items() for line in result_lines(one)]
    return replace(
        sheet,
        word=word_for(run.passed),
        reason=f"{ending} {run.verdict}".strip(),
        device="; ".join(sources),
        rows=TextTable(["Channel", "Figure", "Found"], rows),
    )


def _ending(run: ScoredRun) -> str:
    if run.status == "running":
        return "The run is still going on, or was cut off."
    return f"The run ended early. {run.reason}"


def _figures(run: ScoredRun) -> TextTable:
    whole = run.summary()
    parts = {"All": whole, **whole["channels"]} if len(run.channels) > 1 else {"Value": whole}
    rows = [
        [title, *(number(one.get(key), digits, unit) for one in parts.values())]
        for title, key, digits, unit in _FIGURES
        if key in whole
    ]
    return TextTable(["Figure", *parts], rows)


def _beside(sheet: ResultSheet, baseline: ScoredRun) -> ResultSheet:
    """The baseline's MPPT efficiency comes next to the run's own."""
    header, rows = sheet.rows
    cells = {}
    for pair in pair_rows(baseline, sheet.run):
        before = pair.baseline if pair.baseline and pair.baseline.state == "done" else None
        if pair.run:
            figures = number(before.mppt_efficiency_pct if before else None, 2)
            cells[str(pair.run.plan.number)] = [
                figures,
                number(pair.change(), 2, signed=True),
                pair.mark,
            ]
    if "MPPT (%)" in header:
        at = header.index("MPPT (%)") + 1
        rows = [[*one[:at], *cells[one[0]], *one[at:]] for one in rows]
        header = [*header[:at], *_BESIDE, *header[at:]]
    else:
        # A test of thresholds has other figures, which the baseline's own table has too.
        earlier = row_table(baseline)
        shared = [name for name in header[3:] if name in earlier.header and name != "Limit"]
        theirs = {one[1]: dict(zip(earlier.header, one, strict=True)) for one in earlier.rows}
        rows = [[*one, *(theirs.get(one[1], {}).get(key, "") for key in shared)] for one in rows]
        header = [*header, *(f"Baseline: {name}" for name in shared)]
    notes = sheet.notes
    if differences := [key for key, *_ in bench_differences(baseline, sheet.run)]:
        notes = (f"The baseline differs in: {', '.join(differences)}.", *notes)
    return replace(sheet, rows=TextTable(header, rows), notes=notes, baseline=baseline)
