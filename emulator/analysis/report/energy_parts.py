"""A summary's energies as text, with enough digits to recompute the MPPT efficiency."""

import math
from collections.abc import Mapping
from typing import Any

from pvemu.analysis.report.blocks import span
from pvemu.scoring.ledger import TITLES, Cause

Summary = Mapping[str, Any]
PARTS_HEADER = ("Channel", "Part of the run", "Time", "DC energy", "Available")


def scopes(summary: Summary) -> dict[str, Summary]:
    """Each channel's figures, and with several also those of all together."""
    channels: dict[str, Summary] = summary["channels"]
    return channels | ({"all together": summary} if len(channels) > 1 else {})


def energies(figures: Summary, prefix: str = "", like: Summary | None = None) -> list[str]:
    """The DC and the available energy, with five digits of the scored energy of `like`."""
    size = (like or figures)["scored_available_energy_wh"] or 1000.0
    decimals = min(max(4 - math.floor(math.log10(size)), 1), 5)
    keys = (f"{prefix}dc_energy_wh", f"{prefix}available_energy_wh")
    return [f"{figures[key]:z.{decimals}f} Wh" for key in keys]


def part_rows(summary: Summary) -> list[list[str]]:
    """A line for each part and one for their sum. There are none if all was scored."""
    if _parts_of(summary).keys() <= {TITLES[Cause.SCORED]}:
        return []
    rows = []
    for name, figures in scopes(summary).items():
        parts = _parts_of(figures)
        seconds = sum(one["time_s"] for one in parts.values())
        for label, one in {**parts, "Whole run": {**figures, "time_s": seconds}}.items():
            # The channels' parts overlap in time, so their times have no sum.
            time = "" if figures is summary or not one["time_s"] else span(one["time_s"])
            rows.append([name, label, time, *energies(one, like=figures)])
            name = ""
    return rows


def _parts_of(figures: Summary) -> dict[str, Summary]:
    """Those that occurred, by their titles. The energy outside the MPP window has no own time."""
    parts = {title: figures["parts"][cause.key] for cause, title in TITLES.items()}
    return {
        title: part
        for title, part in parts.items()
        if part["time_s"] or part["available_energy_wh"] > 1e-6
    }
