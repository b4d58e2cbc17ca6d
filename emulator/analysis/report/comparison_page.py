"""The report of a field comparison."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pvemu.analysis.comparison import Comparison
from pvemu.analysis.filters import ELECTRICAL, FILTERS
from pvemu.analysis.report import comparison_plots as figures
from pvemu.analysis.report.bench import bench_sections, caveats, paths_of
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
    number,
    span,
)
from pvemu.analysis.report.energy import waterfall_blocks, watt_hours
from pvemu.analysis.report.site_blocks import episode_blocks, learnt_blocks
from pvemu.analysis.scores import Score
from pvemu.scoring.run import Run

_DEFINITIONS = (
    "Errors are emulated minus field. nRMSE is their root mean square and nMBE their mean, both "
    "over the field's mean."
)
_ENERGY = (
    "Both columns start from the model's maximum power, and cover every row with sound data, weak "
    "light included. In the field, the array's shortfall against its model stays unexplained: "
    "soiling, "
    "ageing, shade or sensor error. On the bench the curve is known, so each loss has a cause."
)


def comparison_page(result: Comparison, run: Run) -> Page:
    """Everything needed to judge the comparison, with the bench that was used."""
    several = len(result.channels) > 1
    sections = [Section("Result", _result(result, run))]
    for name, match in result.channels.items():
        pictures = (
            figures.overlay(result, match),
            figures.scatter(match),
            figures.residuals(result, match),
        )
        sections.append(Section(f"Channel {name}" if several else "Bench and field", pictures))
    sections += [
        Section("What happened in the field", episode_blocks(result.episodes, several=several)),
        Section("What was learnt of the site", learnt_blocks(result.learnt, several=several)),
        Section("Errors in detail", _details(result)),
        Section("Where the energy went", _energy(result)),
        Section("The log", _log(result)),
        *bench_sections(run),
    ]
    names = Path(run.path).name, Path(result.log.path).name
    paths = [*paths_of([run]), result.log.path]
    return Page("Field comparison", "{} against {}".format(*names), sections, paths=paths)


def _result(result: Comparison, run: Run) -> list[Block]:
    score = result.score()
    tiles = [
        Tile(
            f"{figures.LABELS[role][0]} nRMSE",
            number(score.errors(role).nrmse_pct, 2, "%"),
            f"nMBE {number(score.errors(role).nmbe_pct, 2, '%', signed=True)}",
        )
        for role in ELECTRICAL
    ]
    energies = f"field {watt_hours(score.field_energy_wh)}"
    tiles += [
        Tile("Energy error", number(score.energy_error_pct, 2, "%", signed=True), energies),
        Tile("Rows compared", str(score.samples), f"of {len(result.rows)} during the run"),
    ]
    blocks: list[Block] = [Tiles(tiles), Text(_DEFINITIONS)]
    if (sound := result.score_without_episodes()).samples < score.samples:
        both = (("With episodes", score), ("Without episodes", sound))
        blocks.append(_scores("", "With and without the field's episodes", both))
    if result.verdicts:
        rows = [
            (
                *(one.figure, number(one.value, 2, "%"), number(one.limit, 2, "%")),
                Cell("met", "good") if one.passed else Cell("missed", "bad"),
            )
            for one in result.verdicts
        ]
        blocks.append(Table(("Figure", "Value", "Limit", "Verdict"), rows, "Tolerances"))
    return [*blocks, *map(Notice, result.warnings), *caveats(run)]


def _scores(title: str, caption: str, rows: Iterable[tuple[str, Score]]) -> Table:
    header = [title, "Rows"]
    header += [
        f"{figures.LABELS[one][0]} {kind}" for one in ELECTRICAL for kind in ("nRMSE", "nMBE")
    ]

    def cells(score: Score) -> Sequence[str]:
        found = [str(score.samples)]
        for errors in map(score.errors, ELECTRICAL):
            found += [number(errors.nrmse_pct, 2), number(errors.nmbe_pct, 2, signed=True)]
        return [*found, number(score.energy_error_pct, 2, signed=True)]

    body = [(label, *cells(score)) for label, score in rows]
    return Table([*header, "Energy error"], body, f"{caption}, in %")


def _details(result: Comparison) -> list[Block]:
    blocks: list[Block] = []
    if len(result.channels) > 1:
        scores = ((name, result.score(channel=name)) for name in result.channels)
        blocks.append(_scores("Channel", "By channel", scores))
    bands = (
        (f"{low:g} to {high:g}" if high < 1e9 else f"{low:g} and up", score)
        for low, high, score in result.by_irradiance()
    )
    return [
        *blocks,
        _scores("W/m²", "By irradiance", bands),
        _scores("Day", "By day", result.by_day()),
    ]


def _energy(result: Comparison) -> list[Block]:
    blocks: list[Block] = [Text(_ENERGY)]
    for name in result.channels:
        prefix = f"{name}: " if len(result.channels) > 1 else ""
        sides = result.waterfalls(name).items()
        blocks += waterfall_blocks({f"{prefix}{side.title()}": one for side, one in sides})
    return blocks


def _log(result: Comparison) -> list[Block]:
    log, offset = result.log, result.clock_offset
    clock = "None found"
    if offset:
        clock = (
            f"{offset.seconds:+g} s, {'added to its stamps' if result.aligned else 'not corrected'}"
        )
    stamps = "instants" if log.stamp == "instant" else f"at the {log.stamp} of each interval"
    given = log.options.get("time_offset")
    facts = [
        ("File", log.path),
        ("SHA-256", log.sha256),
        ("Device", log.device or ""),
        ("Compared", f"{log.when(result.rows.start[0])} to {log.when(result.rows.end[-1])}"),
        ("Stamps", f"Every {span(log.step)}, {stamps}"),
        ("Time offset in use", f"{given:+g} s" if given else ""),
        ("Clock offset", clock),
        ("Rows absent from the log", str(result.absent_rows)),
        *((key, f"{one.name} ({one.unit})") for key, one in log.chosen.items()),
    ]
    reasons = FILTERS | {"night": f"Irradiance below {result.min_irradiance:g} W/m²"}
    rows = [(name, reasons[name], str(count)) for name, count in result.filtered().items()]
    return [
        Table(("Filter", "Reason", "Rows taken"), rows, "Filters, in the order of use", 2),
        Facts("How it was read", facts),
    ]
