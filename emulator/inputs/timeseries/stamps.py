"""Columns of dates and times as numbers, and the order of day and month in them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.stamp_forms import LONGEST, Form, stamp_form
from pvemu.inputs.timeseries.zones import fixed_offset
from pvemu.model.circuit import Floats

DAY = 86400.0
ORDERS = ("dmy", "mdy", "ymd")
# The year that PVsyst and pvlib give to a typical one. It is no leap year.
TYPICAL_YEAR = 1990
_CHUNK = 16_384
# One order is believed if any other spreads the same rows over this many times the time.
_CLEARLY_LONGER = 4


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of each row's stamp, NaN where it has none.

    Where `open_order` is 1, `day`, `month` and `year` are only the first, second and third number.
    `clock` is seconds into the day, `offset` seconds east of UTC, and `summer` 1 behind DST.
    """

    year: Floats
    month: Floats
    day: Floats
    open_order: Floats
    clock: Floats
    offset: Floats
    summer: Floats


def split_stamps(cells: NDArray[Any]) -> Parts:
    """The parts of a column of text or bytes. Stamps of one form are read at once."""
    parts: dict[str, Floats] = {}
    for first in range(0, len(cells), _CHUNK):
        for form, rows, digits in _by_form(cells[first : first + _CHUNK]):
            for name, values in _read(form, digits).items():
                if name not in parts:
                    parts[name] = np.full(len(cells), np.nan)
                parts[name][first : first + _CHUNK][rows] = values
    absent = np.broadcast_to(np.nan, len(cells))
    return Parts(*(parts.get(one.name, absent) for one in fields(Parts)))


def _by_form(cells: NDArray[Any]) -> Iterator[tuple[Form, Any, NDArray[Any]]]:
    """Each form, its rows, and the digit at each place in each of those rows."""
    if cells.dtype.kind != "S":
        texts = list(map(str, cells.tolist()))
        cells = np.array(texts, f"U{min(max(*map(len, texts), 1), LONGEST + 1)}")
    code: Any = np.uint8 if cells.dtype.kind == "S" else np.uint32
    letters = cells.view(code).reshape(len(cells), -1)
    digits = letters - code(ord("0"))
    # With every digit turned into 0, stamps of one form are equal.
    masked = letters - digits * (digits < 10)
    written = masked.view(cells.dtype).ravel()
    groups: Iterable[tuple[Any, Any]] = [(written[0], slice(None))]
    if not np.array_equal(masked[1:], masked[:-1]):
        changes = np.append(True, written[1:] != written[:-1])
        codes, forms = pd.factorize(written[changes].astype(object))
        codes = codes[np.cumsum(changes) - 1]
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
        groups = zip(forms, rows, strict=False)
    for text, own in groups:
        if form := stamp_form(text.decode("latin-1") if isinstance(text, bytes) else text):
            yield form, own, digits[own]


def _read(form: Form, digits: NDArray[Any]) -> dict[str, Floats | float]:
    def number(name: str) -> NDArray[Any]:
        value = np.zeros(len(digits), np.int32)
        for place in digits.T[form.spans.get(name, slice(0))]:
            value = value * 10 + place.astype(np.int32)
        return value

    found: dict[str, Floats | float] = {}
    if "first" in form.spans:
        found = {"day": number("first"), "month": number("second"), "open_order": 1.0}
    elif "day" in form.spans:
        month = form.named_month if "name" in form.spans else number("month")
        found = {"day": number("day"), "month": month, "open_order": 0.0}
    if found:
        found["year"] = number("year")
    if "hour" in form.spans:
        hour, minute, seconds = number("hour"), number("minute"), number("seconds")
        valid = (minute < 60) & (seconds < 61) & ((hour <= 24) | (not found))
        if half := form.part("half").lower():
            valid &= hour <= 12
            hour = hour % 12 + 12 * (half == "p")
        seconds = seconds + number("fraction") / 10 ** len(form.part("fraction"))
        if found:
            found["year"] = np.where(valid, found["year"], np.nan)
        found["clock"] = np.where(valid, hour * 3600 + minute * 60 + seconds, np.nan)
    if sign := form.part("sign"):
        found["offset"] = int(f"{sign}1") * (
            number("zone_hour") * 3600 + number("zone_minute") * 60
        )
    elif (offset := fixed_offset(form.part("zone"))) is not None:
        found["offset"] = offset
    if form.part("zone").endswith("DT") or form.part("zone") == "DST":
        found["summer"] = 1.0
    return found


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """The wall time at which each date begins, NaN for one that the calendar lacks."""
    # Most rows have the date of the row before.
    new = (year[1:] != year[:-1]) | (month[1:] != month[:-1]) | (day[1:] != day[:-1])
    rows = np.flatnonzero(np.append(True, new))
    counts = np.diff(rows, append=len(year))
    year, month, day = year[rows], month[rows], day[rows]
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    calendar = np.arange(-70 * 12, 232 * 12).astype("datetime64[M]").astype("datetime64[D]")
    firsts = calendar.astype(np.int64)
    days = firsts[months + 70 * 12] + day - 1
    valid &= days < firsts[months + 70 * 12 + 1]
    return np.repeat(np.where(valid, days * DAY, np.nan), counts)


def settle_dates(
    parts: Parts, order: str | None, heading: str, example: str, place: str
) -> tuple[Floats, list[str]]:
    """The wall time at which each row's day begins, and any warnings.

    Without `order`, the calendar decides, then the even step, then the `heading` or the marks.
    """
    if not np.any(parts.open_order == 1):
        return midnights(parts.year, parts.month, parts.day), []
    readings = {one: _in_order(parts, one) for one in ([order] if order else ORDERS)}
    order = order or _likeliest(readings, heading, example, place)
    # A spreadsheet turns the dates that it can read into its own order, and leaves the others.
    turned = _in_order(parts, order, swap_settled=True)
    days = readings[order]
    if np.isfinite(turned).sum() == np.isfinite(days).sum() and 2 * _path(turned) < _path(days):
        note = f"{place}: a spreadsheet has swapped day and month in some rows. They are put back."
        return turned, [note]
    return days, []


def _in_order(parts: Parts, order: str, *, swap_settled: bool = False) -> Floats:
    written = dict(zip(order, (parts.day, parts.month, parts.year), strict=True))
    settled = {"y": parts.year, "m": parts.month, "d": parts.day}
    if swap_settled:
        settled |= {"m": parts.day, "d": parts.month}
    return midnights(
        *(np.where(parts.open_order == 1, written[one], settled[one]) for one in "ymd")
    )


def _path(days: Floats) -> float:
    """The time that passes from row to row, forwards or backwards."""
    return float(np.abs(np.diff(days[np.isfinite(days)])).sum())


def _likeliest(readings: dict[str, Floats], heading: str, example: str, place: str) -> str:
    valid = {order: int(np.isfinite(days).sum()) for order, days in readings.items()}
    most = max(valid.values())
    paths = {order: _path(readings[order]) for order in ORDERS if valid[order] >= 0.98 * most}
    left = [one for one, path in paths.items() if path <= _CLEARLY_LONGER * min(paths.values())]
    left = [one for one in left if valid[one] == max(valid[other] for other in left)]
    mark = re.search(r"\d([-/.]) ?\d\d?\1", example)
    hint = re.search(r"(?i)([dmytj])\1*([-/.])([dmt])\3*\2[dmytj]", heading)
    if hint and mark and hint[2] == mark[1]:
        first = hint[1].lower().translate(str.maketrans("tj", "dy"))
        left = [one for one in left if one[0] == first] or left
    if mark and mark[1] != "-" and len(left) > 1:
        # No country writes the month first between dots, and hardly any a short year first.
        left = [one for one in left if one in (("dmy",) if mark[1] == "." else ORDERS[:2])] or left
    if all(np.array_equal(readings[one], readings[left[0]], equal_nan=True) for one in left):
        return left[0]
    raise InputError(
        f"{place}: the date in {example} can be read in more than one way, and the other rows do "
        f"not settle it. Say which with --date-order {' or '.join(left)}."
    )
