"""The moments that --start and --end name."""

import math
from datetime import datetime

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.timeseries.stamps import DAY, midnights, split_stamps
from pvemu.inputs.timeseries.zones import from_wall, to_wall
from pvemu.model.circuit import Floats

Moment = str | float | datetime


def period(
    start: Moment | None,
    end: Moment | None,
    times: Floats,
    dated: bool,
    zone: str | None,
    options: tuple[str, str] = ("--start", "--end"),
) -> tuple[float, float]:
    """The two moments on the clock of a series with these `times`. One not given is infinite.

    A time of day lies on the day of the other moment if that has one. Otherwise a start lies on
    the first day and an end on the last. A date alone as the end includes that day.
    """
    # A day's log may have a stamp or two beyond its midnights.
    margin = min(2, (len(times) - 1) // 2)
    days = to_wall(times[[margin, -1 - margin]], zone) // DAY * DAY * dated
    given = [
        None if moment is None else _parts(moment, option, dated)
        for moment, option in zip((start, end), options, strict=True)
    ]
    own_days = [one[0] for one in given if one and math.isfinite(one[0])]
    found = [-math.inf, math.inf]
    for side, parts in enumerate(given):
        if parts is None:
            continue
        day, clock, offset = parts
        day = day if math.isfinite(day) else own_days[0] if own_days else days[side]
        moment = day + (clock if math.isfinite(clock) else side * DAY)
        if math.isfinite(offset) and zone:
            found[side] = moment - offset
        else:
            # A time in the skipped hour lies just beyond it.
            found[side] = float(np.nanmin(from_wall(moment + np.array([0.0, 3600]), zone)))
    if found[0] >= found[1]:
        raise InputError(f"{options[0]} {start} is not before {options[1]} {end}.")
    return found[0], found[1]


def _parts(moment: Moment, option: str, dated: bool) -> tuple[float, float, float]:
    """The start of its day, its time of day and its offset from UTC, each NaN if not given."""
    text = moment.isoformat() if isinstance(moment, datetime) else str(moment).strip()
    parts = split_stamps(np.array([text], dtype=object))
    day, clock = float(midnights(parts.year, parts.month, parts.day)[0]), float(parts.clock[0])
    if dated:
        has_date = np.isfinite(parts.open_order[0])
        is_clear = math.isfinite(day) and not parts.open_order[0] if has_date else clock <= DAY
        if is_clear:
            return day, clock, float(parts.offset[0])
        raise InputError(f"{option} {text}: write it as 12:30 or 2024-06-21T12:30.")
    if math.isnan(clock) or math.isfinite(day):
        try:
            clock = float(text)
        except ValueError:
            clock = math.nan
    if not math.isfinite(clock):
        raise InputError(f"{option} {text}: the file has no dates. Give seconds, or H:MM:SS.")
    return math.nan, clock, math.nan
