"""The report of weather and manual runs: one in full, or several side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvemu.analysis.mppt.page import TONES, marked
from pvemu.analysis.mppt.result import JudgedRun
from pvemu.analysis.mppt.tables import check_table
from pvemu.analysis.replay import QUANTITIES
from pvemu.analysis.report import plots
from pvemu.analysis.report.bench import bench_sections, caveats
from pvemu.analysis.report.blocks import (
    Block,
    Notice,
    Page,
    Picture,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
    number,
    span,
)
from pvemu.analysis.report.dropout_marks import mark_dropouts
from pvemu.analysis.report.energy import waterfall_blocks, watt_hours
from pvemu.analysis.report.energy_parts import PARTS_HEADER, energies, part_rows
from pvemu.analysis.report.time_axis import TimeAxis, broken
from pvemu.analysis.waterfall import bench_waterfall
from pvemu.drivers.meters.contract import unit_of
from pvemu.drivers.meters.sunspec import STATES
from pvemu.model.circuit import Floats
from pvemu.scoring.ledger import account_of

_EFFICIENCY = (
    "MPPT efficiency is the DC energy over that of the loaded curves' maximum power, in the scored "
    "time. That leaves out the night, the power limit, every start-up, stops of over 10 s, and "
    "the energy outside the inverter's MPP window."
)


def run_page(runs: Sequence[JudgedRun]) -> Page:
    """The report of these runs. Several get an overview first."""
    if len(runs) == 1:
        title = "Weather run" if runs[0].programme.kind == "weather" else "Manual run"
        return Page(title, runs[0].path.name, run_sections(runs[0]))
    labels = [f"{index}. {run.path.name}" for index, run in enumerate(runs, 1)]
    overview = _figures("Run", dict(zip(labels, (run.summary() for run in runs), strict=True)))
    sections = [Section("Overview", [overview, Text(_EFFICIENCY)])]
    for label, run in zip(labels, runs, strict=True):
        sections += [Section(f"{label}: {one.title}", one.blocks) for one in run_sections(run)]
    return Page("Runs", ", ".join(run.path.name for run in runs), sections)


def run_sections(run: JudgedRun) -> list[Section]:
    """A run's figures and traces, then its bench."""
    sections = [Section("Result", _result(run))]
    for name in run.channels:
        title = f"Channel {name}" if len(run.channels) > 1 else "Traces"
        sections.append(Section(title, _channel(run, name)))
    meters = [_meter(run, name) for name in run.meters]
    sections.append(Section("Meter readings", [one for one in meters if one]))
    return [*sections, *bench_sections(run)]


def _result(run: JudgedRun) -> list[Block]:
    found = run.summary()
    tiles = [
        Tile(
            "DC energy",
            watt_hours(found["dc_energy_wh"]),
            f"of {watt_hours(found['available_energy_wh'])} available",
        ),
        Tile(
            "MPPT efficiency",
            number(found["mppt_efficiency_pct"], 2, "%"),
            "{} of {} in the scored time".format(*energies(found, "scored_")),
        ),
        Tile("Curve error", number(found["curve_error_pct"], 2, "%", signed=True), "of the source"),
        Tile("Bench time", span(found["duration_s"]), found["status"]),
        Tile(
            "Tables sent",
            str(found["updates_sent"]),
            f"of {found['updates_due']} due, {found['updates_late']} late",
        ),
    ]
    origin = f"DC energy: {found['dc_energy_from']}."
    channels = [_figures("Channel", found["channels"])] if len(run.channels) > 1 else []
    if parts := part_rows(found):
        channels.append(Table(PARTS_HEADER, parts, text_columns=2))
    verdict = run.verdict
    if verdict.checks:
        channels.insert(0, marked(check_table(verdict.checks)))
    is_stated = run.is_judged and not run.doubts
    notices = [Notice(verdict.reason, TONES[verdict.word])] if is_stated else []
    return [Tiles(tiles), *notices, *caveats(run), Text(f"{_EFFICIENCY} {origin}"), *channels]


def _figures(title: str, summaries: Mapping[str, Mapping[str, Any]]) -> Table:
    header = (title, "Status", "Bench time", "Scored DC energy", "Available", "MPPT efficiency")
    rows = [
        (
            *(label, one["status"], span(one["duration_s"])),
            *energies(one, "scored_"),
            number(one["mppt_efficiency_pct"], 2, "%"),
            number(one["curve_error_pct"], 2, "%", signed=True),
            f"{one['updates_sent']} of {one['updates_due']}",
        )
        for label, one in summaries.items()
    ]
    return Table((*header, "Curve error", "Tables"), rows, text_columns=2)


def _clock(run: JudgedRun, rows: Mapping[str, Floats]) -> tuple[TimeAxis, Floats]:
    """Weather is drawn on its file's clock, and all else on the bench's."""
    origin = run.programme.origin
    if run.programme.kind == "weather":
        times = rows["profile_time"] + origin.start
        return TimeAxis(origin.dated, origin.timezone, float(times[-1])), times
    return TimeAxis(False, None, run.duration), rows["bench_time"]


def _channel(run: JudgedRun, name: str) -> list[Block]:
    keys = (*QUANTITIES, "profile_time", "bench_time", "interval", "segment")
    rows = run.arrays(name, keys=keys)
    # A resume has played the rows again that stand for no time.
    rows = {key: values[rows["interval"] > 0] for key, values in rows.items()}
    if len(rows["interval"]) < 2:
        return [Text("The run has no samples.")]
    waterfall = bench_waterfall(account_of(run, name))
    return [_traces(run, name, rows), *waterfall_blocks({"Bench": waterfall})]


def _traces(run: JudgedRun, name: str, rows: Mapping[str, Floats]) -> Picture:
    axis, times = _clock(run, rows)
    i_mp = rows["p_mp"] / np.where(rows["v_mp"] > 0, rows["v_mp"], np.nan)
    panels = {
        "Irradiance (W/m²)": (rows["irradiance"], None),
        "Cells (°C)": (rows["cell_temperature"], None),
        "Voltage (V)": (rows["dc_voltage"], rows["v_mp"]),
        "Current (A)": (rows["dc_current"], i_mp),
        "Power (W)": (rows["dc_power"], rows["p_mp"]),
    }
    with plots.canvas(len(panels), height=8.0, share_x=True) as axes:
        for panel, (label, (own, best)) in zip(axes, panels.items(), strict=True):
            traces = [(own, plots.GREY, "")]
            if best is not None:
                traces = [
                    (best, plots.ORANGE, "Maximum power point"),
                    (own, plots.BLUE, "Measured"),
                ]
            for values, colour, title in traces:
                x, y = broken(times, values)
                plots.line(panel, axis.places(x), y, color=colour, label=title)
            panel.set_ylabel(label)
        mark_dropouts(axes[2:], run, name, rows["bench_time"], axis.places(times))
        plots.legend(axes[2])
        axis.label(axes[-1])
        return plots.picture(
            axes, "The conditions, and the source's readings beside the curve's MPP."
        )


def _meter(run: JudgedRun, name: str) -> Picture | None:
    frame, meter = run.meter_samples(name), run.setup.meters[name]
    # Quantities such as the DC power of each tracker share a panel.
    panels: dict[str, list[str]] = {}
    for quantity, unit in meter.units.items():
        if frame[quantity].notna().any():
            kind = "_".join(quantity.split("_")[:2]) if unit_of(quantity) else quantity
            panels.setdefault(kind if unit in ("", "1") else f"{kind} ({unit})", []).append(
                quantity
            )
    if len(frame) < 2 or not panels:
        return None
    axis, times = _clock(run, {key: frame[key].to_numpy() for key in frame})
    with plots.canvas(len(panels), height=1.5 * len(panels) + 0.6, share_x=True) as axes:
        for panel, (label, quantities) in zip(axes, panels.items(), strict=True):
            for quantity in quantities:
                x, y = broken(times, frame[quantity].to_numpy())
                plots.line(panel, axis.places(x), y, label=quantity)
            panel.set_ylabel(label.replace(" ", "\n", 1))
            if quantities != [label.split()[0]]:
                plots.legend(panel)
            if meter.telemetry and label == "state":
                panel.set_yticks(list(STATES), list(STATES.values()))
        axis.label(axes[-1])
        return plots.picture(axes, f"{meter.kind} {name}.")
