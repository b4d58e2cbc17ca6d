"""From times as written to one rising clock: stray rows, typical years, zones and repeated rows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.devices import Rows, one_device, takes_turns
from pvemu.inputs.timeseries.spacing import usual_step
from pvemu.inputs.timeseries.stamps import DAY, TYPICAL_YEAR, midnights
from pvemu.inputs.timeseries.time_reading import Reading
from pvemu.inputs.timeseries.zones import from_wall, zone_of, zone_with
from pvemu.model.circuit import Floats

_YEAR_JUMP = 300 * DAY
_LONG_GAP = 20 * DAY
_FARTHEST = 300 * 365 * DAY
_UNSET_YEARS = (1900, 1970, 1980, 2000)


@dataclass(frozen=True, eq=False)
class Clock:
    """The table's `rows` that count, in order, and their times."""

    rows: Rows
    time: Floats
    timezone: str | None
    devices: tuple[str, ...]
    device: str | None
    warnings: list[str]


def set_clock(
    table: Table, reading: Reading, zone: str | None, site_zone: str | None, options: ReadOptions
) -> Clock:
    """Put the rows of one device in order of time.

    A stamp's own offset comes before `zone`, and `site_zone` serves where there is neither.
    """
    if not reading.has_offsets or reading.unix:
        zone = zone or site_zone
    notes, device = list(reading.warnings), options.get("device")
    wall = reading.clock.copy() if reading.day is None else reading.day + reading.clock
    if reading.day is not None:
        # A count of days or hours can lead beyond any calendar.
        wall[np.abs(wall) > _FARTHEST] = np.nan
    if (
        len(wall) > 1
        and device is None
        and _is_plain(wall, reading, zone)
        and not takes_turns(table, reading)
    ):
        zone = zone if reading.day is not None else None
        return Clock(np.arange(len(wall)), from_wall(wall, zone), zone, (), None, notes)
    rows = _readable(table, reading, wall, notes)
    drops_strays = reading.day is not None and not options.get("trust_values")
    if drops_strays:
        rows = _without(_before_the_clock_was_set(wall[rows]), table, reading, rows, notes)
    rows, devices, device = one_device(table, reading, wall, rows, device, notes)
    rows = _file_by_file(table, reading, wall, rows, notes)
    if reading.day is None:
        time, zone = wall[rows], None
    else:
        wall[rows] = _in_one_year(reading.day[rows], table.path, notes) + reading.clock[rows]
        if drops_strays:
            rows = _without(_far_from_all_others(wall[rows]), table, reading, rows, notes)
        time, zone = _unix(wall[rows], reading, rows, zone, table.path, notes)
    if (skipped := np.isnan(time)).any():
        notes.append(
            f"{table.place(rows[np.argmax(skipped)])}: {skipped.sum()} rows lie in the hour that "
            f"{zone} skips for daylight saving, and are left out. If the logger keeps standard "
            "time all year, give its offset, as in --timezone UTC+1."
        )
        rows, time = rows[~skipped], time[~skipped]
    rows, time = _in_order(table, reading, rows, time, zone, notes)
    if len(rows) < 2:
        raise InputError(f"{table.path} has only one time. A time series needs two rows or more.")
    return Clock(rows, time, zone, devices, device, notes)


def _is_plain(wall: Floats, reading: Reading, zone: str | None) -> bool:
    """Whether the rows rise steadily on a clock that never changes, and so need no work."""
    marks = (one for one in (reading.offset, reading.summer) if one is not None)
    if zone_of(zone).utcoffset(None) is None or not all(np.isnan(one).all() for one in marks):
        return False
    steps = np.diff(wall)
    return bool(steps.min() > 0 and steps.max() < _LONG_GAP)


def _readable(table: Table, reading: Reading, wall: Floats, notes: list[str]) -> Rows:
    bad = np.flatnonzero(~np.isfinite(wall))
    if len(bad) == len(wall) == 1:
        raise InputError(f"{table.path} has no valid time. A time series needs two rows or more.")
    if len(bad):
        text = " ".join(text_of(column.cells[bad[0]]) for column in reading.columns)[:60]
        start = f"{table.place(bad[0])}: {text!r} in {reading.name} is not a valid time"
        if len(bad) > max(len(wall) // 10, 1) or len(wall) - len(bad) < 2:
            raise InputError(
                f"{start}, like {len(bad) - 1} more. Write stamps like 2024-06-21 12:00:00, check "
                "--date-order, or name the right column with --column time=NAME."
            )
        more = f", like {len(bad) - 1} more" if len(bad) > 1 else ""
        notes.append(f"{start}. The row is left out{more}.")
    return np.flatnonzero(np.isfinite(wall))


def _file_by_file(
    table: Table, reading: Reading, wall: Floats, rows: Rows, notes: list[str]
) -> Rows:
    """The rows with each file's in rising order, and the files in order of time.

    Files without dates stay in the order given, and `wall` is moved on where one starts afresh.
    """
    cuts = () if table.file_of is None else np.flatnonzero(np.diff(table.file_of[rows])) + 1
    parts = [one[::-1] if _is_falling(wall[one]) else one for one in np.split(rows, cuts)]
    if reading.day is not None and len(parts) > 1:
        parts.sort(key=lambda one: float(np.median(wall[one])))
    for before, part in pairwise(parts if reading.day is None else ()):
        if (behind := wall[before[-1]] - wall[part[0]]) >= 0:
            step = usual_step(wall[before])
            wall[part] += behind + step if reading.plain_seconds else (behind // DAY + 1) * DAY
            notes.append(f"{table.path}: the files have no dates, and follow in the order given.")
    return np.concatenate(parts)


def _is_falling(wall: Floats) -> bool:
    steps = np.diff(wall)
    return bool(np.sum(steps < 0) > np.sum(steps > 0))


def _before_the_clock_was_set(wall: Floats) -> NDArray[np.bool_]:
    """The rows from the first days of a year at which unset clocks start, among later rows."""
    found = np.zeros(len(wall), bool)
    for year in _UNSET_YEARS:
        since = wall - np.datetime64(f"{year}-01-01", "s").astype(float)
        early = (since > -2 * DAY) & (since < 7 * DAY)
        # In a typical year, the January that comes from that year goes on, or other months do.
        if (
            early.any()
            and np.any(since > _YEAR_JUMP)
            and not np.any(~early & (abs(since) < 40 * DAY))
        ):
            found |= early
    return found


def _far_from_all_others(time: Floats) -> NDArray[np.bool_]:
    """A few rows that are a year from the rest, or a lone row that is weeks from it."""
    order = np.argsort(time, kind="stable")
    found = np.zeros(len(time), bool)
    for gap in (_YEAR_JUMP, _LONG_GAP):
        groups = np.append(0, np.cumsum(np.diff(time[order]) > gap))
        sizes = np.bincount(groups)
        few = max(2, sizes.max() / 50) if gap == _YEAR_JUMP else 1
        found[order] |= ((sizes <= few) & (sizes <= sizes.max() / 4))[groups]
    return found


def _without(
    stray: NDArray[np.bool_], table: Table, reading: Reading, rows: Rows, notes: list[str]
) -> Rows:
    if stray.any():
        first, more = rows[np.argmax(stray)], stray.sum() - 1
        text = " ".join(text_of(column.cells[first]) for column in reading.columns)[:60]
        notes.append(
            f"{table.place(first)}: {text} is far from the other times, as when a logger's clock "
            f"is not yet set. The row is left out{f', like {more} more' if more else ''}. "
            "--trust-values keeps it."
        )
    return rows[~stray]


def _in_one_year(days: Floats, path: str, notes: list[str]) -> Floats:
    """The days of a typical year, whose months come from different years, in a single one."""
    jumps = np.flatnonzero(np.abs(np.diff(days)) > _YEAR_JUMP)
    if not len(jumps):
        return days
    dates = pd.DatetimeIndex(days.astype(np.int64).astype("datetime64[s]"))
    month, day = dates.month.to_numpy(float), dates.day.to_numpy(float)
    day = np.where((month == 2) & (day == 29), 28, day)
    typical = midnights(np.full(len(days), float(TYPICAL_YEAR)), month, day)
    steps = np.diff(typical)
    is_new_month = np.all((day[jumps + 1] == 1) | (day[jumps + 1] >= 28))
    if not is_new_month or np.any(steps[jumps] > 2 * DAY) or np.any(steps[:-1] < 0):
        return days
    # The last stamp of a year of hours may be midnight of the next.
    typical[-1] += 365 * DAY * (steps[-1] < 0)
    notes.append(
        f"{path} is a typical year, whose months come from different years. "
        f"All are dated {TYPICAL_YEAR}."
    )
    return typical


def _unix(
    wall: Floats, reading: Reading, rows: Rows, zone: str | None, path: str, notes: list[str]
) -> tuple[Floats, str | None]:
    offset = np.full(len(rows), np.nan) if reading.offset is None else reading.offset[rows]
    summer = np.zeros(len(rows), bool) if reading.summer is None else reading.summer[rows] == 1
    stated = np.isfinite(offset)
    if stated.any():
        zone = zone or zone_with((wall - offset)[stated], offset[stated])
    if stated.all():
        return wall - offset, zone
    first, second = from_wall(wall, zone), from_wall(wall, zone, first=False)
    twice = np.flatnonzero(second > first)
    if summer.any() and not summer.all() and not len(twice) and np.ptp(wall - first) == 0:
        notes.append(
            f"{path} marks some stamps as daylight saving time. They are put back an hour, so the "
            "clock is standard time throughout. Name the zone with --timezone to keep both."
        )
        first = first - 3600 * summer
    elif len(twice):
        # In the hour that comes twice, a time that is not later than those before it is the second.
        before = np.append(-np.inf, np.maximum.accumulate(wall[twice])[:-1])
        is_second = ~summer[twice] if summer.any() else wall[twice] <= before
        first[twice[is_second]] = second[twice[is_second]]
    return np.where(stated, wall - offset, first), zone


def _in_order(
    table: Table, reading: Reading, rows: Rows, time: Floats, zone: str | None, notes: list[str]
) -> tuple[Rows, Floats]:
    steps = np.diff(time)
    if np.all(steps > 0):
        return rows, time
    back = np.flatnonzero(steps < 0)
    if len(back):
        autumn = zone is None and reading.day is not None and np.all(steps[back] >= -3600)
        advice = " If the clock follows daylight saving, name its zone with --timezone."
        notes.append(
            f"{table.place(rows[back[0] + 1])}: the time goes backwards. The rows are sorted."
            + advice * bool(autumn and np.all(time[back] % DAY < 4 * 3600))
        )
    order = np.argsort(time, kind="stable")
    rows, time = rows[order], time[order]
    again = np.flatnonzero(np.diff(time) == 0) + 1
    if not len(again):
        return rows, time
    differing = _differing(table, reading, rows[again], rows[again - 1])
    if reading.plain_seconds and not len(back) and differing.all() and 1 not in np.diff(again):
        # In a profile that is written by hand, a time given twice makes a step.
        return rows, time
    if differing.sum() > max(len(rows) / 4, 2):
        return rows, _spread_out(table, rows, time, bool(len(back)), notes)
    kind = f"{differing.sum()} of them with other values" if differing.any() else "all alike"
    notes.append(
        f"{table.place(rows[again[0]])} repeats a time. {len(again)} such rows, {kind}, "
        "are left out, and the first of each is kept."
    )
    return np.delete(rows, again), np.delete(time, again)


def _differing(table: Table, reading: Reading, rows: Rows, others: Rows) -> NDArray[np.bool_]:
    found = np.zeros(len(rows), bool)
    for column in table.columns:
        if column not in reading.columns:
            one, other = column.cells[rows], column.cells[others]
            found |= (one != other) & ~(pd.isna(one) & pd.isna(other))
    return found


def _spread_out(table: Table, rows: Rows, time: Floats, sorted_: bool, notes: list[str]) -> Floats:
    """Times for rows whose seconds, or fractions of them, a spreadsheet has cut off."""
    distinct, first, counts = np.unique(time, return_index=True, return_counts=True)
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    place = table.place(rows[first[np.argmax(counts > 1)] + 1])
    if sorted_ or step not in (1.0, 60.0):
        raise InputError(
            f"{place}: many rows share their time but not their values. If a further column "
            "completes the time, name both with --column time=DATE|TIME. If several devices "
            "share the file, choose one with --device NAME. Several files must be from one device."
        )
    usual = max(int(np.median(counts)), counts[0])
    sizes = np.repeat(np.maximum(counts, usual), counts)
    position = np.arange(len(time)) - np.repeat(first, counts)
    # The log began part of the way through its first minute.
    position[: counts[0]] += usual - counts[0]
    notes.append(
        f"{place}: {usual} rows share each stamp, as when a spreadsheet has cut the stamps short. "
        f"They are spread evenly over each {step:g} s. Use the logger's original file if you have "
        "it."
    )
    return time + step * position / sizes
