"""The figures of a test's report."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pvemu.analysis.mppt.power_curves import PowerCurve
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.scores import RowScore
from pvemu.analysis.mppt.shading import samples_under
from pvemu.analysis.report import plots
from pvemu.analysis.report.blocks import Picture, shortened
from pvemu.analysis.report.dropout_marks import mark_dropouts
from pvemu.analysis.report.time_axis import TimeAxis, broken
from pvemu.programmes.curves import source_curves
from pvemu.scoring.rows import RowPlan, Samples, shade_over

_MOST_NAMED, _MOST_CURVES, _MOST_PANELS = 12, 12, 4
_LONGEST_NAME = 34


def efficiencies(series: Mapping[str, Sequence[RowScore]], quantity: str, title: str) -> Picture:
    """Each run's figure row by row, in a panel for each group."""
    plans = {(r.plan.number, r.plan.label): r.plan for rows in series.values() for r in rows}
    groups: dict[str, list[RowPlan]] = {}
    apart = len({plan.group for plan in plans.values()}) <= _MOST_PANELS
    for _, plan in sorted(plans.items()):
        groups.setdefault(plan.group if apart else "", []).append(plan)
    colours = [plots.GREY, plots.BLUE][-len(series) :]
    with plots.canvas(1, len(groups), height=3.4) as axes:
        for panel, (group, own) in zip(axes, groups.items(), strict=True):
            for (label, rows), colour in zip(series.items(), colours, strict=True):
                done = {(r.plan.number, r.plan.label): r for r in rows if r.state == "done"}
                found = [done.get((plan.number, plan.label)) for plan in own]
                values = np.array([row and getattr(row, quantity) for row in found], dtype=float)
                places = _places(panel, own)
                panel.plot(places, values, "o-" if group else "o", color=colour, label=label)
            panel.set_title(group, loc="left")
        lows, highs = zip(*(panel.get_ylim() for panel in axes), strict=True)
        for panel in axes:
            # Less than half a point from top to bottom would make noise look like a finding.
            panel.set_ylim(min(*lows, max(highs) - 0.5), max(highs) + 0.02)
            panel.tick_params(labelleft=panel is axes[0])
        axes[0].set_ylabel(f"{title} (%)")
        if len(series) > 1:
            plots.legend(axes[-1])
        return plots.picture(axes, f"{title}, row by row.")


def efficiency_over_power(
    curves: Sequence[PowerCurve], quantity: str, title: str, caption: str
) -> Picture:
    """The plot of a data sheet. Lines that lie on each other can be told apart, also in grey."""
    in_kilowatts = max(one.means("dc_power").max() for one in curves) >= 2000
    with plots.canvas(height=2.9) as axes:
        for curve, marker, dashes in zip(curves, cycle("os^Dv+"), cycle(("-", "--", ":", "-."))):
            power = curve.means("dc_power") / (1000 if in_kilowatts else 1)
            style: dict[str, Any] = {
                "marker": marker,
                "linestyle": dashes,
                "markersize": 6,
                "fillstyle": "none",
                "linewidth": 1.3,
            }
            axes[0].plot(power, curve.means(quantity), label=f"{curve.voltage:.0f} V", **style)
        low, high = axes[0].get_ylim()
        axes[0].set(xlim=(0, 1.03 * axes[0].get_xlim()[1]), ylim=(min(low, high - 0.5), high))
        axes[0].set(xlabel=f"DC power ({'k' * bool(in_kilowatts)}W)", ylabel=f"{title} (%)")
        plots.legend(axes[0])
        return plots.picture(axes, caption)


def _places(panel: Axes, plans: Sequence[RowPlan]) -> list[int]:
    panel.margins(x=0.05)
    if len(plans) > _MOST_NAMED:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        panel.set_xlabel("Row")
        return [plan.number for plan in plans]
    places = list(range(len(plans)))
    names = [shortened(plan.name, _LONGEST_NAME) for plan in plans]
    slant = 20 if max(map(len, names)) > 15 else 45
    panel.set_xticks(places, names, rotation=slant, ha="right", rotation_mode="anchor")
    return places


def row_traces(runs: Mapping[str, ScoredRun], row: RowPlan, channel: str, why: str) -> Picture:
    """Power and voltage through one row. The last run gives the curve's maximum power point."""
    colours = [plots.GREY, plots.BLUE][-len(runs) :]
    axis = TimeAxis(False, None, row.seconds)
    with plots.canvas(2, height=4.2, share_x=True) as axes:
        for (label, run), colour in zip(runs.items(), colours, strict=True):
            samples, start = _samples_of(run, row, channel)
            for panel, own, best in zip(
                axes, ("dc_power", "dc_voltage"), ("p_mp", "v_mp"), strict=True
            ):
                traces = [(own, colour, label, 2)]
                if colour == plots.BLUE:
                    traces.append((best, plots.ORANGE, "Maximum power point", 3))
                for key, shade, name, layer in traces:
                    x, y = broken(samples["profile_time"] - start, samples[key])
                    plots.line(panel, axis.places(x), y, color=shade, label=name, zorder=layer)
        places = axis.places(samples["profile_time"] - start)
        mark_dropouts(axes, run, channel, samples["bench_time"], places)
        axes[0].set_ylabel("Power (W)")
        axes[1].set_ylabel("Voltage (V)")
        plots.legend(axes[0])
        axis.label(axes[1])
        return plots.picture(axes, f"Row {row.number} ({row.label}), {why}.")


def _samples_of(run: ScoredRun, row: RowPlan, channel: str) -> tuple[Samples, float]:
    plans = run.scorer.plans
    index = min(
        range(len(plans)),
        key=lambda k: (plans[k].label != row.label, plans[k].number != row.number),
    )
    start = run.programme.segments[plans[index].segments[0]].start
    return run.scorer.samples[channel][index], start


def shaded_curves(run: ScoredRun, channel: str) -> Picture | None:
    """Each fixed shade's curve, with the points at which the inverter ran on it."""
    track, shaping = run.programme.tracks[channel], run.setup.channels[channel].shaping
    shown = []
    for plan, samples in zip(run.scorer.plans, run.scorer.samples[channel], strict=True):
        for index in plan.segments:
            segment = run.programme.segments[index]
            shade, own = shade_over(track, segment), samples_under(samples, index, segment)
            if shade and shade.stands_still and len(own["interval"]):
                shown.append((plan, own))
                break
    if not (shown := shown[:_MOST_CURVES]):
        return None
    columns = min(len(shown), 4)
    lines = math.ceil(len(shown) / columns)
    with plots.canvas(lines, columns, height=2.2 * lines + 0.2) as axes:
        for panel, (plan, samples) in zip(axes, shown, strict=False):
            when = np.median(samples["profile_time"], keepdims=True)
            conditions = track.irradiance.at(when), track.cell_temperature.at(when)
            curve = source_curves(track, shaping, when, *conditions).drawn
            panel.plot(curve.voltage[0], (curve.voltage * curve.current)[0], color=plots.ORANGE)
            every = len(samples["interval"]) // 150 + 1
            points = samples["dc_voltage"][::every], samples["dc_power"][::every]
            panel.plot(*points, ".", color=plots.BLUE, alpha=0.25, markersize=8)
            panel.set_title(f"{plan.number}: {shortened(plan.name, _LONGEST_NAME)}", fontsize=8)
            panel.set(xlabel="Voltage (V)", ylim=(0, None))
        for panel in axes[::columns]:
            panel.set_ylabel("Power (W)")
        for panel in axes[len(shown) :]:
            panel.set_visible(False)
        return plots.picture(axes, "The shaded curves, and as dots where the inverter ran on them.")
