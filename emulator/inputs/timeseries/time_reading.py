"""Turning the cells of a known time column into days and clock times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.stamp_forms import stamp_form
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.names import ALTERNATIVE, words
from pvemu.inputs.timeseries.stamps import DAY, TYPICAL_YEAR, midnights, settle_dates, split_stamps
from pvemu.inputs.timeseries.stated import stated_zone, zone_in
from pvemu.inputs.timeseries.zones import fixed_offset
from pvemu.inputs.units import parse_unit
from pvemu.model.circuit import Floats

PARTS = {
    "year": r"(year|yr|yy|yyyy|jahr|annee|ano|anno|年)( rtm)?",
    "month": r"month|m|mo|mon|monat|mois|mes|mese|月",
    "day": r"day|dm|dy|dd|tag|jour|dia|giorno|日",
    "day_of_year": r"doy|jday|julian day|day of year|day rtm",
    "hour": r"hours?|h|hr|hh|hour ending|stunde|時",
    "minute": r"minutes?|min|mn|mi|分",
    "second": r"seconds?|sec|ss|sekunde",
    "hhmm": r"hhmm|hour minute( rtm)?|[ecmp]st|hst|utc|lst",
}
# Days from the start of a spreadsheet's calendar to 1970.
_SERIAL_1970 = 25569
# Serial days that advance by one of these, in seconds, are not plain seconds.
_LOGGING_STEPS = (0.1, 0.2, 0.5, 1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200,
                  1800, 3600)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Reading:
    """Each row's time as written: the start of its `day` and the `clock`, both in seconds.

    `day` is None in a file without dates. `offset` and `summer` are what stands behind a stamp.
    `zone` is one that a column names. `lengths` has each row's seconds, where the file gives them.
    """

    columns: tuple[Column, ...]
    day: Floats | None
    clock: Floats
    offset: Floats | None = None
    summer: Floats | None = None
    plain_seconds: bool = False
    unix: bool = False
    zone: str | None = None
    lengths: Floats | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return ALTERNATIVE.join(column.key for column in self.columns)

    @property
    def gives_start(self) -> bool:
        """Whether the times are whole intervals, or whole hours counted from 0."""
        last = self.columns[-1]
        form = stamp_form(text_of(last.cells[0]))
        is_hour = re.fullmatch(PARTS["hour"], words(last.title))
        return form.is_interval if form else bool(is_hour)

    @property
    def has_offsets(self) -> bool:
        return self.offset is not None and not np.isnan(self.offset).all()

    @property
    def heading(self) -> str:
        return " ".join(" ".join((one.name, one.unit, *one.labels)) for one in self.columns)


def with_zone(reading: Reading, column: Column) -> Reading:
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    if reading.day is None or len(cells) > 10:
        return reading
    names = [stated_zone([f"tz {text_of(cell)}"]) for cell in cells]
    offsets = np.array([fixed_offset(name or "") for name in names], float)
    if np.isfinite(offsets).any():
        return replace(reading, offset=offsets[codes])
    return replace(reading, zone=names[0] if len(set(names)) == 1 else None)


def from_text(table: Table, column: Column, order: str | None) -> Reading:
    parts = split_stamps(column.cells)
    row = int(np.argmax(parts.open_order == 1))
    heading = f"{column.name} {column.unit}"
    day, notes = settle_dates(parts, order, heading, text_of(column.cells[row]), table.place(row))
    # A spreadsheet writes midnight as the date alone.
    clock = np.where(np.isnan(parts.clock), 0.0, parts.clock)
    return Reading((column,), day, clock, parts.offset, parts.summer, warnings=notes)


def from_parts(table: Table, parts: dict[str, Column]) -> Reading:
    """Dates from a month and day, or a day of the year. With no year, it is a typical one."""
    count = "day_of_year" if "day_of_year" in parts else "day"
    names = ("year", "month", "day") if {"month", "day"} <= parts.keys() else ("year", count)
    found = {name: table.parse(parts[name])[0] for name in names if name in parts}
    ones = np.ones(len(table.lines))
    year = found.get("year", TYPICAL_YEAR * ones)
    if "month" in found:
        day = midnights(year, found["month"], found["day"])
    else:
        day = midnights(year, ones, ones) + (found[count] - 1) * DAY
    notes = [] if "year" in found else [f"{table.path} has no year, and is dated {TYPICAL_YEAR}."]
    return Reading(tuple(parts[name] for name in found), day, 0 * ones, warnings=notes)


def with_clock(
    table: Table,
    dates: Reading,
    clocks: Sequence[Column],
    parts: dict[str, Column],
    others: Sequence[Column],
) -> Reading:
    """Dates with the time of day from further columns."""
    if clocks:
        found = split_stamps(clocks[0].cells)
        columns = (*dates.columns, clocks[0])
        return replace(
            dates, columns=columns, clock=found.clock, offset=found.offset, summer=found.summer
        )
    if "hour" in parts:
        sizes = {"hour": 3600, "minute": 60, "second": 1}
        used = {parts[part]: size for part, size in sizes.items() if part in parts}
        clock = np.sum([table.parse(one)[0] * size for one, size in used.items()], axis=0)
        return replace(dates, columns=(*dates.columns, *used), clock=clock)
    column = parts.get("hhmm") or next(iter(others), None)
    if column is None:
        return dates
    values = table.parse(column)[0]
    known = values[np.isfinite(values)]
    if known.max(initial=0) <= 1:
        clock = _snapped(values * DAY)
    elif known.max() <= 24 and "hhmm" not in parts:
        clock = _snapped(values * 3600)
    elif known.max() <= 2400 and np.all(known % 100 < 60):
        clock = values // 100 * 3600 + values % 100 * 60
    else:
        clock = _hhmmss(values) if np.all(known % 100 < 60) else values
    return replace(dates, columns=(*dates.columns, column), clock=clock)


def _hhmmss(values: Floats) -> Floats:
    return values // 1e4 * 3600 + values // 100 % 100 * 60 + values % 100


def with_rollover(column: Column) -> Reading:
    """Times of day without a date. A long step back is midnight."""
    clock = split_stamps(column.cells).clock
    known = np.isfinite(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    clock[known] += DAY * np.cumsum(steps < -DAY / 3) * (np.median(steps) >= 0)
    return Reading((column,), None, clock)


def from_number(table: Table, column: Column, unit: str | None) -> Reading:
    """Plain seconds, Unix time, a spreadsheet's serial days, or a stamp of digits alone."""
    values = table.parse(column)[0]
    given = parse_unit(unit or column.unit)
    if unit and (given is None or given.quantity != "time"):
        raise InputError(f"--unit time={unit}: give s, ms, min, h or d.")
    scale = given.scale if given and given.quantity == "time" else None
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    if len(known) and low < 0.01 * high and high > _SERIAL_1970:
        # A clock that is not yet set counts from 0.
        later = known[known >= 0.01 * high]
        low = later.min() if len(later) > 0.6 * len(known) and later.min() > 0.8 * high else low
    for digits in (0, 2, 4, 6):
        if scale is None and 1950_0101 <= low / 10**digits <= high / 10**digits < 2100_0000:
            date, rest = np.divmod(values, 10**digits)
            day = midnights(date // 1e4, date // 100 % 100, date % 100)
            if np.isfinite(day).sum() == np.sum(known >= low) and (
                digits != 2 or np.all(known % 100 <= 24)
            ):
                return Reading((column,), day, _hhmmss(rest * 10 ** (6 - digits)))
    for size in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
        if 6e8 < low * size <= high * size < 4.2e9:
            day, clock = np.divmod(values * size, DAY)
            return Reading((column,), day * DAY, clock, np.zeros(len(values)), unix=True)
    if scale in (None, DAY) and _SERIAL_1970 < low <= high < 3 * _SERIAL_1970:
        step = float(np.median(np.abs(np.diff(np.unique(known))))) * DAY if high > low else DAY
        even = any(abs(step - one) < 0.02 * one for one in _LOGGING_STEPS)
        if even or scale or "dat" in words(column.title):
            day, clock = np.divmod(_snapped((values - _SERIAL_1970) * DAY), DAY)
            return Reading((column,), day * DAY, clock)
    if scale is None and (of_day := _digit_clock(values, words(column.title))) is not None:
        return Reading((column,), None, of_day)
    return Reading((column,), None, values * (scale or 1.0), plain_seconds=True)


def _digit_clock(values: Floats, title: str) -> Floats | None:
    """Times of day written as HHMM or HHMMSS, if the title says so or only that makes them even."""
    if len(values) < 3 or not 0 <= values[0] <= 240000 or values[-1] > 240000:
        return None
    is_short = title == "hhmm" or (title != "hhmmss" and np.max(values) <= 2400)
    full = values * (100 if is_short else 1)
    if not np.all((full % 100 < 60) & (full // 100 % 100 < 60) & (values % 1 == 0)):
        return None
    clock = _hhmmss(full)
    is_even = len(values) > 7 and np.ptp(np.diff(clock)) == 0 and np.ptp(np.diff(values)) > 0
    return clock if is_even or title.startswith("hhmm") else None


def _snapped(seconds: Floats) -> Floats:
    """Times from fractions of a day, without the error of their rounding."""
    for unit, error in ((60.0, 5.0), (1.0, 0.05)):
        whole = np.round(seconds / unit) * unit
        apart = len(np.unique(whole)) == len(np.unique(seconds))
        if apart and np.nanmax(np.abs(whole - seconds), initial=0) < error:
            return whole
    return np.round(seconds, 3)


def zone_in_heading(reading: Reading) -> str | None:
    """The zone in a name such as `time(UTC)`, `MST`, `Time (UTC+01:00)` or `Europe/Rome`."""
    if "/" in (place := zone_in(reading.heading) or ""):
        return place
    pattern = r"(?<![A-Za-z])(?:(?:UTC|GMT) ?[+-] ?\d[\d:.]*|[A-Z]{3,4}|utc)(?![A-Za-z])"
    titles = [column.title for column in reading.columns if len(column.title) > 2]
    found = (text.upper() for text in (*re.findall(pattern, reading.heading), *titles))
    return next((text for text in found if fixed_offset(text) is not None), None)
