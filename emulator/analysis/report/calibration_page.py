"""The report of a calibration."""

from pathlib import Path

import numpy as np

from pvemu.analysis.calibrated import Calibration, ChannelCalibration
from pvemu.analysis.report import plots
from pvemu.analysis.report.bench import bench_listing
from pvemu.analysis.report.blocks import (
    Block,
    Facts,
    Notice,
    Page,
    Picture,
    Section,
    Table,
    Text,
    number,
)
from pvemu.analysis.report.comparison_plots import LABELS
from pvemu.analysis.report.site_blocks import episode_blocks, learnt_blocks
from pvemu.analysis.report.time_axis import TimeAxis, broken


def calibration_page(result: Calibration) -> Page:
    """The score, what was fitted and learnt, and the episodes that were left out."""
    several = len(result.channels) > 1
    header, *rows = result.score_table()
    blocks: list[Block] = [*map(Text, result.method()), Table(header, rows, "Model minus field")]
    sections = [Section("Result", [*blocks, *map(Notice, result.warnings)])]
    for name, one in result.channels.items():
        title = f"Channel {name}" if several else "Model and field"
        sections.append(Section(title, [_losses(one), _traces(result, one)]))
    learnt = {name: one.learnt for name, one in result.channels.items() if one.learnt}
    nothing = Text("Only the three losses were fitted. The log gives no evidence for more.")
    sections += [
        Section("What was learnt of the site", learnt_blocks(learnt, several=several) or [nothing]),
        Section("What happened in the field", episode_blocks(result.episodes, several=several)),
        Section("Bench file", [bench_listing(result.bench.origin, result.bench.text)]),
    ]
    names = Path(result.bench.origin).name, Path(result.log.path).name
    paths = result.bench.origin, result.log.path
    return Page("Calibration", "{} from {}".format(*names), sections, paths=paths)


def _losses(one: ChannelCalibration) -> Facts:
    array = one.fitted
    lowered = array.module is not one.given.module
    own = array.module.parameters.get("r_s") if lowered else None
    facts = [
        ("Current factor", number(array.current_factor, 4)),
        ("Cable resistance", number(array.cable_resistance, 3, "Ω")),
        ("The module's series resistance", number(own, 3, "Ω") if lowered else ""),
        ("Temperature offset", number(array.temperature_offset, 2, "K", signed=True)),
        ("Rows fitted", str(one.used.sum())),
    ]
    return Facts("Losses", facts)


def _traces(result: Calibration, one: ChannelCalibration) -> Picture:
    log, roles, lit = result.log, list(one.seen.field), one.evidence.lit
    axis = TimeAxis(log.dated, log.timezone, float(log.end[-1]))
    with plots.canvas(len(roles), height=1.8 * len(roles) + 0.8, share_x=True) as axes:
        for panel, role in zip(axes, roles, strict=True):
            for values, label, colour in (
                (one.before, "As given", plots.GREY),
                (one.seen.field, "Field", plots.ORANGE),
                (one.after, "Calibrated", plots.BLUE),
            ):
                times, shown = broken(log.time, np.where(lit, values[role], np.nan))
                plots.line(panel, axis.places(times), shown, color=colour, label=label)
            panel.set_ylabel("{} ({})".format(*LABELS[role]))
        plots.legend(axes[0])
        axis.label(axes[-1])
        return plots.picture(axes, "The log's daylight rows. The model has no power limit.")
