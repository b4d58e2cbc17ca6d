"""Finding the column or columns that tell the time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.layout import spread
from pvemu.inputs.tabular.stamp_forms import stamp_form
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.names import named_columns, words
from pvemu.inputs.timeseries.stamps import split_stamps
from pvemu.inputs.timeseries.time_reading import (
    PARTS,
    Reading,
    from_number,
    from_parts,
    from_text,
    with_clock,
    with_rollover,
    with_zone,
)
from pvemu.inputs.units import convert, parse_unit

_TIME = (
    r"\b(time|timestamp|datetime|date|ts|zeit|zeitstempel|uhrzeit|datum|tijd|fecha|hora|heure|data"
    r"|ora|elapsed|epoch|unix\w*|utc|measured on|period (start|end)"
    r"|\w*时间|日期|日時|時刻|年月日|時間|orario|hhmm(ss)?)\b|^(t|seconds|secs?|s)$"
)
_DATE = r"\b(date|datum|fecha|data|dia|day|[ymd]{6,8}|日期|年月日)\b"
_ZONE = (
    r"time ?zone|tz|zeitzone|(utc|gmt|tz|time ?zone) ?offset( h| hours| min| s)?|offset|zone|时区"
)
_DWELL = r"(dwell|hold)( ?time)?|duration|(verweil)?dauer|verweilzeit"
_VAGUE = ("offset", "zone")


def read_times(table: Table, name: str | None, unit: str | None, order: str | None) -> Reading:
    """The times in the columns that `name` picks, or in those that look like it."""
    pool = named_columns(table, name, "time") if name else list(table.columns)
    zones = [one for one in table.columns if re.fullmatch(_ZONE, words(one.title))]
    reading = _read(table, [one for one in pool if one not in zones] or pool, name, unit, order)
    # Under these titles, a plain number is a sensor's offset or a zone of the plant.
    zones = [one for one in zones if one.cells.dtype != float or words(one.title) not in _VAGUE]
    return with_zone(reading, zones[0]) if zones and not reading.has_offsets else reading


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


def _parts(numeric: Sequence[Column]) -> dict[str, Column]:
    parts = {
        part: column
        for part, pattern in PARTS.items()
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
        reading = from_text(table, dates[0], order)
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
        reading = from_parts(table, parts)
    elif timely and (name or not clocks or _is_date_number(table, timely[0])):
        reading = from_number(table, timely[0], unit)
    elif clocks:
        return with_rollover(clocks[0])
    elif len(parts) == 1 and (lone := next(iter(parts))) in ("hour", "minute"):
        reading = from_number(table, parts[lone], unit or lone)
    else:
        raise InputError(
            f"{table.path} has no column of times. Name it with --column time=NAME. It may hold "
            "seconds, or stamps such as 2024-06-21 12:00:00. For rows without times, give the "
            "seconds from one to the next with --step. The first row of data begins "
            f"{text_of(table.columns[0].cells[0])[:40]!r}."
        )
    if reading.day is not None and not np.any(reading.clock > 0):
        others = [one for one in timely if one not in reading.columns]
        return with_clock(table, reading, clocks, parts, others)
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
            reading = from_number(table, column, None)
            if reading.day is not None and not reading.unix and (is_named or column.number < 4):
                return reading
        size = 8 if all(re.fullmatch(r"\d{3,4}(19|20)\d\d", one) for one in texts) else 6
        is_short = all(re.fullmatch(r"\d{5,6}", one) for one in texts) and max(map(len, texts)) == 6
        if is_named and (size == 8 or is_short):
            padded = (text_of(cell).zfill(size) for cell in column.cells)
            cells = np.array([f"{one[:2]}-{one[2:4]}-{one[4:]}" for one in padded], object)
            if not np.isnan(split_stamps(cells[:1]).day[0]):
                spelt = re.sub(r"(?i)(dd|mm|yy)(dd|mm)(dd|yy)", r"\1-\2-\3", column.name)
                reading = from_text(table, replace(column, name=spelt, cells=cells), order)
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


def _is_date_number(table: Table, column: Column) -> bool:
    return from_number(table, column, None).day is not None
