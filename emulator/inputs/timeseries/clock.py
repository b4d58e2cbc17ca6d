"""From times as written to one rising clock: typical years, zones, devices and repeated rows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.names import listed, words
from pvemu.inputs.timeseries.stamps import DAY, TYPICAL_YEAR, midnights
from pvemu.inputs.timeseries.time_columns import Reading
from pvemu.inputs.timeseries.zones import from_wall, zone_of, zone_with
from pvemu.model.circuit import Floats

Rows = NDArray[np.intp]

_YEAR_JUMP = 300 * DAY
_DEVICE = r"\b(id|serial|sn|inv|inverter|wr|device|unit|logger|source|key|string|channel|mppt)\b"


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
    table: Table, reading: Reading, zone: str | None, site_zone: str | None, device: str | None
) -> Clock:
    """Put the rows of one device in order of time.

    A stamp's own offset comes before `zone`, and `site_zone` serves where there is neither.
    """
    if reading.offset is None or np.isnan(reading.offset).all() or reading.unix:
        zone = zone or site_zone
    notes = list(reading.warnings)
    wall = reading.clock if reading.day is None else reading.day + reading.clock
    if len(wall) > 1 and device is None and _is_plain(wall, reading, zone):
        zone = zone if reading.day is not None else None
        return Clock(np.arange(len(wall)), from_wall(wall, zone), zone, (), None, notes)
    rows = _readable(table, reading, wall, notes)
    rows, devices, device = _one_device(table, reading, wall, rows, device, notes)
    steps = np.diff(wall[rows])
    if np.sum(steps < 0) > np.sum(steps > 0):
        rows = rows[::-1]
    if reading.day is None:
        time, zone = wall[rows], None
    else:
        days = _in_one_year(reading.day[rows], table.path, notes)
        time, zone = _unix(days + reading.clock[rows], reading, rows, zone, table.path, notes)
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
    return bool(steps.min() > 0 and steps.max() < _YEAR_JUMP)


def _readable(table: Table, reading: Reading, wall: Floats, notes: list[str]) -> Rows:
    bad = np.flatnonzero(~np.isfinite(wall))
    if len(bad):
        text = " ".join(text_of(column.cells[bad[0]]) for column in reading.columns)[:60]
        start = f"{table.place(bad[0])}: {text!r} in {reading.name} is no valid time"
        if len(bad) > max(len(wall) // 10, 1) or len(wall) - len(bad) < 2:
            raise InputError(
                f"{start}, like {len(bad) - 1} more. Write stamps like 2024-06-21 12:00:00, check "
                "--date-order, or name the right column with --column time=NAME."
            )
        more = f", like {len(bad) - 1} more" if len(bad) > 1 else ""
        notes.append(f"{start}. The row is left out{more}.")
    return np.flatnonzero(np.isfinite(wall))


def _one_device(
    table: Table, reading: Reading, wall: Floats, rows: Rows, wanted: str | None, notes: list[str]
) -> tuple[Rows, tuple[str, ...], str | None]:
    """The rows of one device, where several write under the same stamps."""
    if wanted is None and np.all(np.diff(wall[rows]) > 0):
        return rows, (), None
    times, distinct = pd.factorize(wall[rows])
    repeated = len(rows) - len(distinct)
    if wanted is None and repeated < len(rows) / 10:
        return rows, (), None
    splits = []
    for column in _device_columns(table, reading):
        codes, cells = pd.factorize(column.cells[rows], use_na_sentinel=False)
        left = len(rows) - len(pd.unique(times * len(cells) + codes))
        if len(cells) <= len(rows) / 2 and left <= repeated / 5:
            splits.append((left, [text_of(cell) for cell in cells], codes, column.key))
    # The devices' column is the one that tells the rows apart with the fewest names.
    splits.sort(key=lambda split: (split[0], len(split[1])))
    for _, names, codes, key in splits:
        if wanted is None:
            notes.append(
                f"{table.path} holds {len(names)} devices in the column {key}: {listed(names)}. "
                "The first is read. Choose with --device NAME."
            )
            return rows[codes == 0], tuple(names), names[0]
        hits = [name for name in names if name == wanted]
        hits = hits or [name for name in names if wanted.lower() in name.lower()]
        if len(hits) == 1:
            return rows[codes == names.index(hits[0])], tuple(names), hits[0]
    if wanted is None:
        return rows, (), None
    advice = f"It has {listed(splits[0][1])}." if splits and repeated else "Leave out --device."
    raise InputError(f"{table.path} has no one device called {wanted}. {advice}")


def _device_columns(table: Table, reading: Reading) -> list[Column]:
    def is_text(column: Column) -> bool:
        first = column.cells[:20]
        return first.dtype == object and any(re.search(r"[^\W\d]{2}", str(one)) for one in first)

    others = [column for column in table.columns if column not in reading.columns]
    return [one for one in others if is_text(one) or re.search(_DEVICE, words(one.title))]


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
    if np.any(steps[jumps] > 2 * DAY) or np.any(steps[:-1] < 0):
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
            "share the file, choose one with --device NAME."
        )
    usual = max(int(np.median(counts)), counts[0])
    sizes = np.repeat(np.maximum(counts, usual), counts)
    position = np.arange(len(time)) - np.repeat(first, counts)
    # The log began part of the way through its first minute.
    position[: counts[0]] += usual - counts[0]
    notes.append(
        f"{place}: {usual} rows share each stamp, as when a spreadsheet has cut the stamps short. "
        f"They are spread evenly over each {step:g} s. The logger's own file would be surer."
    )
    return time + step * position / sizes
