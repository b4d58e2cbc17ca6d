"""Finding the column or columns that tell the time, and reading them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.layout import spread
from pvemu.inputs.tabular.stamp_forms import stamp_form
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.names import ALTERNATIVE, named_columns, words
from pvemu.inputs.timeseries.stamps import DAY, TYPICAL_YEAR, midnights, settle_dates, split_stamps
from pvemu.inputs.timeseries.stated import stated_zone, zone_in
from pvemu.inputs.timeseries.zones import fixed_offset
from pvemu.inputs.units import convert, parse_unit
from pvemu.model.circuit import Floats

_TIME = (
    r"\b(time|timestamp|datetime|date|ts|zeit|zeitstempel|uhrzeit|datum|tijd|fecha|hora|heure|data"
    r"|ora|elapsed|epoch|unix\w*|utc|measured on|period (start|end)"
    r"|\w*时间|日期|日時|時刻|年月日|時間|orario|hhmm(ss)?)\b|^(t|seconds|secs?|s)$"
)
_PARTS = {
    "year": r"(year|yr|yy|yyyy|jahr|annee|ano|anno|年)( rtm)?",
    "month": r"month|m|mo|mon|monat|mois|mes|mese|月",
    "day": r"day|dm|dy|dd|tag|jour|dia|giorno|日",
    "day_of_year": r"doy|jday|julian day|day of year|day rtm",
    "hour": r"hours?|h|hr|hh|hour ending|stunde|時",
    "minute": r"minutes?|min|mn|mi|分",
    "second": r"seconds?|sec|ss|sekunde",
    "hhmm": r"hhmm|hour minute( rtm)?|[ecmp]st|hst|utc|lst",
}
_DATE = r"\b(date|datum|fecha|data|dia|day|[ymd]{6,8}|日期|年月日)\b"
_ZONE = (
    r"time ?zone|tz|zeitzone|(utc|gmt|tz|time ?zone) ?offset( h| hours| min| s)?|offset|zone|时区"
)
_DWELL = r"(dwell|hold)( ?time)?|duration|(verweil)?dauer|verweilzeit"
_VAGUE = ("offset", "zone")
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
        is_hour = re.fullmatch(_PARTS["hour"], words(last.title))
        return form.is_interval if form else bool(is_hour)

    @property
    def has_offsets(self) -> bool:
        return self.offset is not None and not np.isnan(self.offset).all()

    @property
    def heading(self) -> str:
        return " ".join(" ".join((one.name, one.unit, *one.labels)) for one in self.columns)


def read_times(table: Table, name: str | None, unit: str | None, order: str | None) -> Reading:
    """The times in the columns that `name` picks, or in those that look like it."""
    pool = named_columns(table, name, "time") if name else list(table.columns)
    zones = [one for one in table.columns if re.fullmatch(_ZONE, words(one.title))]
    reading = _read(table, [one for one in pool if one not in zones] or pool, name, unit, order)
    # Under these titles, a plain number is a sensor's offset or a zone of the plant.
    zones = [one for one in zones if one.cells.dtype != float or words(one.title) not in _VAGUE]
    return _with_zone(reading, zones[0]) if zones and not reading.has_offsets else reading


def stepped_times(table: Table, step: float) -> Reading:
    """Times for rows that have none, from 0."""
    return Reading(
        (), None, np.arange(len(table.lines), dtype=np.float64) * step, plain_seconds=True
    )


def dwell_column(table: Table) -> Column | None:
    """The column with each row's length, in a table that has no other times."""
    found = [one for one in table.columns if re.fullmatch(_DWELL, words(one.title))]
    others = [one for one in table.columns if one not in found]
    if len(found) != 1 or has_stamps(table) or _parts(others):
        return None
    if any(re.search(_TIME, words(one.title)) and _unit_fits(one) for one in others):
        return None
    # A duration that rises from 0 is the time since the start.
    return found[0] if table.parse(found[0])[0][0] != 0 else None


def dwell_times(table: Table, name: str, unit: str) -> Reading:
    """Times for rows that give their length in `unit`, in the column `name`."""
    (column,) = named_columns(table, name, "time")
    lengths = convert(table.parse(column)[0], unit, "time")
    if (bad := ~((lengths > 0) & (lengths < 1e9))).any():
        raise InputError(f"{table.place(int(np.argmax(bad)))} needs a dwell time above 0.")
    starts = np.append(0.0, np.cumsum(lengths)[:-1])
    return Reading((), None, starts, plain_seconds=True, lengths=lengths)


def has_clock_only(table: Table) -> bool:
    """Whether the rows have a time of day and no date."""
    try:
        reading = read_times(table, None, None, "dmy")
    except InputError:
        return False
    return reading.day is None and not reading.plain_seconds


def has_stamps(table: Table) -> bool:
    return any(map(_written_as, table.columns))


def _with_zone(reading: Reading, column: Column) -> Reading:
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    if reading.day is None or len(cells) > 10:
        return reading
    names = [stated_zone([f"tz {text_of(cell)}"]) for cell in cells]
    offsets = np.array([fixed_offset(name or "") for name in names], float)
    if np.isfinite(offsets).any():
        return replace(reading, offset=offsets[codes])
    return replace(reading, zone=names[0] if len(set(names)) == 1 else None)


def _parts(numeric: Sequence[Column]) -> dict[str, Column]:
    parts = {
        part: column
        for part, pattern in _PARTS.items()
        for column in reversed(numeric)
        if re.fullmatch(pattern, words(column.title))
    }
    # MM is the month in front of the day, and the minute behind the hour.
    for column in (one for one in numeric if one.title.lower() == "mm"):
        is_minute = "hour" in parts and parts["hour"].number < column.number
        parts.setdefault("minute" if is_minute else "month", column)
    return parts


def _read(
    table: Table, pool: Sequence[Column], name: str | None, unit: str | None, order: str | None
) -> Reading:
    written = {column: form for column in pool if (form := _written_as(column))}
    numeric = [column for column in pool if column not in written]
    parts = _parts(numeric)
    digits = None if "date" in written.values() else _digit_dates(table, numeric, order)
    if name and "day" in parts and "month" not in parts and len(pool) > 1 and not digits:
        parts["day_of_year"] = parts.pop("day")
    timely = [one for one in numeric if name or re.search(_TIME, words(one.title))]
    timely = [one for one in timely if name or _unit_fits(one)]
    dates = _ranked([one for one, form in written.items() if form != "clock"], name)
    clocks = _ranked([one for one, form in written.items() if form == "clock"], name)
    if dates and (name or not timely or not _is_incidental(dates[0])):
        reading = _from_text(table, dates[0], order)
    elif digits and not unit:
        reading = digits
        # The time of day stands next to the date, under whatever name.
        behind = [one for one in numeric if one.number == digits.columns[0].number + 1]
        has_runs = np.any(np.diff(table.parse(digits.columns[0])[0][:5]) == 0)
        timely += [one for one in behind if has_runs and _is_numbering_the_day(one)]
    elif (
        {"year", "day"} <= parts.keys()
        or {"month", "day"} <= parts.keys()
        or "day_of_year" in parts
    ):
        reading = _from_parts(table, parts)
    elif timely and (name or not clocks or _is_date_number(table, timely[0])):
        reading = _from_number(table, timely[0], unit)
    elif clocks:
        return _with_rollover(clocks[0])
    elif len(parts) == 1 and (lone := next(iter(parts))) in ("hour", "minute"):
        reading = _from_number(table, parts[lone], unit or lone)
    else:
        raise InputError(
            f"{table.path} has no column of times. Name it with --column time=NAME. It may hold "
            "seconds, or stamps such as 2024-06-21 12:00:00. For rows without times, give the "
            "seconds from one to the next with --step. The first row of data begins "
            f"{text_of(table.columns[0].cells[0])[:40]!r}."
        )
    if reading.day is not None and not np.any(reading.clock > 0):
        others = [one for one in timely if one not in reading.columns]
        return _with_clock(table, reading, clocks, parts, others)
    return reading


def _digit_dates(table: Table, numeric: Sequence[Column], order: str | None) -> Reading | None:
    """Dates such as 20240621 under any name. 21062024 and 240621 need a name that says so."""
    for column in numeric:
        texts = [text_of(column.cells[row]) for row in spread(len(column.cells), 20)]
        # A spreadsheet may have grouped the digits, as in 20,240,621.
        texts = [re.sub(r"^(\d\d)\D(\d{3})\D(\d{3})$", r"\1\2\3", one) for one in texts]
        is_named = re.search(_DATE, words(column.title))
        if column.unit or not (is_named or column is numeric[0] or len(set(texts)) > 1):
            continue
        if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", one) for one in texts):
            reading = _from_number(table, column, None)
            if reading.day is not None and not reading.unix and (is_named or column.number < 4):
                return reading
        size = 8 if all(re.fullmatch(r"\d{3,4}(19|20)\d\d", one) for one in texts) else 6
        is_short = all(re.fullmatch(r"\d{5,6}", one) for one in texts) and max(map(len, texts)) == 6
        if is_named and (size == 8 or is_short):
            padded = (text_of(cell).zfill(size) for cell in column.cells)
            cells = np.array([f"{one[:2]}-{one[2:4]}-{one[4:]}" for one in padded], object)
            if not np.isnan(split_stamps(cells[:1]).day[0]):
                spelt = re.sub(r"(?i)(dd|mm|yy)(dd|mm)(dd|yy)", r"\1-\2-\3", column.name)
                reading = _from_text(table, replace(column, name=spelt, cells=cells), order)
                if reading.day is not None and np.isfinite(reading.day).mean() > 0.9:
                    return replace(reading, columns=(column,))
    return None


def _is_numbering_the_day(column: Column) -> bool:
    first = column.cells[:20]
    is_rising = first.dtype == float and np.mean(np.diff(first) > 0) > 0.7
    return bool(is_rising) and _unit_fits(column)


def _written_as(column: Column) -> str | None:
    """Whether most filled cells are dates, or times of day."""
    if column.cells.dtype == float:
        return None
    texts = [text_of(column.cells[row]) for row in spread(len(column.cells), 20)]
    forms = [form for text in texts if (form := stamp_form(text))]
    if 2 * len(forms) <= len(texts):
        return None
    return "date" if "year" in forms[len(forms) // 2].spans else "clock"


def _is_incidental(column: Column) -> bool:
    """Whether the column holds one stamp throughout, such as the time of the export."""
    form = stamp_form(text_of(column.cells[0]))
    return column.cells[0] == column.cells[-1] and form is not None and "hour" in form.spans


def _ranked(columns: Sequence[Column], name: str | None) -> list[Column]:
    """The columns whose stamps change most come first, and of those the leftmost."""
    if name:
        return list(columns)
    return sorted(columns, key=lambda one: -round(np.log2(len(set(one.cells[:256])))))


def _unit_fits(column: Column) -> bool:
    unit = parse_unit(column.unit)
    if unit is None and column.title == "T":
        return bool(column.cells.dtype == float and np.all(np.diff(column.cells) > 0))
    return unit is None or unit.quantity == "time" or column.unit.upper() == "TS"


def _from_text(table: Table, column: Column, order: str | None) -> Reading:
    parts = split_stamps(column.cells)
    row = int(np.argmax(parts.open_order == 1))
    heading = f"{column.name} {column.unit}"
    day, notes = settle_dates(parts, order, heading, text_of(column.cells[row]), table.place(row))
    # A spreadsheet writes midnight as the date alone.
    clock = np.where(np.isnan(parts.clock), 0.0, parts.clock)
    return Reading((column,), day, clock, parts.offset, parts.summer, warnings=notes)


def _from_parts(table: Table, parts: dict[str, Column]) -> Reading:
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


def _with_clock(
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


def _with_rollover(column: Column) -> Reading:
    """Times of day without a date. A long step back is midnight."""
    clock = split_stamps(column.cells).clock
    known = np.isfinite(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    clock[known] += DAY * np.cumsum(steps < -DAY / 3) * (np.median(steps) >= 0)
    return Reading((column,), None, clock)


def _is_date_number(table: Table, column: Column) -> bool:
    return _from_number(table, column, None).day is not None


def _from_number(table: Table, column: Column, unit: str | None) -> Reading:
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
