"""The energy waterfall in a report."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from pvemu.analysis.report import plots
from pvemu.analysis.report.blocks import Block, Table, number
from pvemu.analysis.waterfall import STEPS, Waterfall


def watt_hours(value: float) -> str:
    """An energy with the decimals that its size deserves."""
    return number(value, 0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 2, "Wh")


def waterfall_blocks(waterfalls: Mapping[str, Waterfall]) -> list[Block]:
    """A figure and a table of waterfalls side by side, each under its name."""
    with plots.canvas(1, len(waterfalls), height=2.7) as axes:
        for panel, (name, one) in zip(axes, waterfalls.items(), strict=True):
            amounts = np.array(astuple(one))
            left = np.array([0, *(one.available - np.cumsum(amounts[1:-1])), 0])
            colours = [plots.GREY, *[plots.RED] * 4, plots.ORANGE, plots.BLUE]
            panel.barh(STEPS, amounts, left=left, color=colours, height=0.7)
            ends = left + np.maximum(amounts, 0)
            for place, (amount, end) in enumerate(zip(amounts, ends, strict=True)):
                panel.annotate(
                    watt_hours(amount),
                    (end, place),
                    (4, 0),
                    textcoords="offset points",
                    va="center",
                )
            panel.invert_yaxis()
            panel.grid(axis="y", visible=False)
            panel.tick_params(labelleft=panel is axes[0])
            panel.set(title=name, xlabel="Energy (Wh)")
            panel.set_xlim(0, 1.25 * max(max(astuple(each)) for each in waterfalls.values()) or 1)
        picture = plots.picture(
            axes, "From the array's maximum power point to the inverter's input."
        )
    header = ["", *(title for name in waterfalls for title in (name, "Share"))]
    rows = [[step] for step in STEPS]
    for one in waterfalls.values():
        for row, amount in zip(rows, astuple(one), strict=True):
            share = 100 * amount / one.available if one.available > 0 else None
            row += [watt_hours(amount), number(share, 2, "%")]
    return [picture, Table(header, rows)]
