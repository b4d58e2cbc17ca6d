"""Recognising a file's format, and joining what that says with what the file itself states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries import stated
from pvemu.inputs.timeseries.known_formats import (
    KNOWN_FORMATS,
    SOLAR_HOUR,
    SOLAR_TIME,
    KnownFormat,
)
from pvemu.inputs.timeseries.names import SUM, has_columns, matching
from pvemu.inputs.timeseries.zones import offset_name

_ANY_TABLE = KnownFormat("table")
_LONGEST_LINE = 5000


@dataclass(frozen=True)
class Format:
    """A file's kind, and what that says. Its values were taken `lag` seconds after their stamps.

    `roles` names the columns that the format gives a role, and `units` has, per quantity, the unit
    that the file states for all columns without one. `known` is the format's whole description.
    """

    name: str = "table"
    timezone: str | None = None
    stamp: str | None = None
    lag: float = 0.0
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    time: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    known: KnownFormat = _ANY_TABLE
    unknown_zone: str | None = None


def fixed_layout(content: bytes) -> str | None:
    """The name of the fixed layout that a file begins like."""
    head = content[:5000].removeprefix(b"\xef\xbb\xbf")
    head = head if b"\n" in head else head.replace(b"\r", b"\n")
    return next(
        (one.name for one in KNOWN_FORMATS if one.start and re.match(one.start, head)), None
    )


def known_format(table: Table) -> KnownFormat:
    """The first format whose signature the table has."""
    text = _head(table)
    for known in KNOWN_FORMATS:
        signature = (f"^Layout: {known.name}$",) if known.start else known.signature
        if all(_found(one, text) for one in signature) and _has_ranges(table, known):
            return known
    return _ANY_TABLE


def recognise(table: Table, *, time_is_named: bool = False) -> Format:
    """What the table's format and the lines above its data say."""
    known, text, lines = known_format(table), _head(table), stated.lines_above(table)
    if known.ranges and time_is_named:
        known = _ANY_TABLE
    facts = stated.stated_site(lines)
    for match in filter(None, (_found(pattern, text) for pattern in known.facts)):
        facts |= {key: stated.as_number(value) for key, value in match.groupdict().items()}
    north, east = facts.get("latitude"), facts.get("longitude")
    # A logger that was never told its site says 0, 0.
    if north is None or east is None or abs(north) > 90 or abs(east) > 180 or north == east == 0:
        north = east = None
    notes = [f"{table.path} {one}" for sign, one in known.cautions.items() if _found(sign, text)]
    zone = next((one for sign, one in known.zone_if.items() if _found(sign, text)), None)
    if zone in (SOLAR_TIME, SOLAR_HOUR):
        zone = _solar_zone(zone, east, table.path, notes)
    elif abs(facts.get("hours", 99)) <= 14:
        zone = offset_name(facts["hours"] * 3600)
    lag = facts.get("lag_hours", 0.0) * 3600 + facts.get("lag_minutes", 0.0) * 60
    if known.name == "EPW" and "lag_hours" in facts:
        # PVGIS counts its hours in UTC, whichever zone the first line names, and gives the instant
        # of its irradiance from the end of the hour.
        lag += facts.get("hours", 0.0) * 3600 + 1800
    zone = zone or stated.stated_zone(lines) or known.zone
    return Format(
        known.name,
        zone,
        stated.stated_stamp(lines) or _instants(table) or known.stamp or _logger_stamp(table),
        lag if abs(lag) <= 86400 else 0.0,
        north,
        east,
        facts.get("altitude"),
        _first_present(table, known.time or ""),
        {role: name for role, one in known.roles.items() if (name := _first_present(table, one))},
        stated.stated_units(lines, table.columns),
        tuple(notes),
        known,
        None if zone else stated.unknown_zone(lines),
    )


def explained(table: Table) -> Table:
    """The table with the units, meanings and missing values of its legend and its format."""
    known, lines = known_format(table), stated.lines_above(table)
    units = {one: unit for names, unit in known.units.items() for one in named(table, names)}
    codes = {one: code for names, code in known.missing.items() for one in named(table, names)}
    shared, columns = stated.stated_code(lines), []
    lines = stated.legend_lines(lines, table.columns)
    for column in table.columns:
        told, own = stated.with_legend(column, lines)
        missing = [code for code in (shared, own, codes.get(column)) if code is not None]
        cells = column.cells
        if missing and cells.dtype.kind != "S":
            coded = np.isin(table.parse(column)[0], missing) if table.decimal else False
            cells = np.where(coded, np.nan if cells.dtype == float else "", cells)
        columns.append(replace(told, unit=told.unit or units.get(column, ""), cells=cells))
    return replace(table, columns=tuple(columns))


def named(table: Table, names: str) -> list[Column]:
    """The columns that any name in a list with commas picks."""
    return [column for name in names.split(", ") if name for column in matching(table, name)]


def _first_present(table: Table, names: str) -> str | None:
    for name in filter(None, names.split(", ")):
        if columns := matching(table, name):
            return columns[0].key
        if has_columns(table, name.removeprefix(SUM)):
            return name
    return None


def _head(table: Table) -> str:
    first = [text_of(column.cells[0]) for column in table.columns]
    rows = (*table.preamble, first, ("File", Path((*table.files, table.path)[0]).name))
    return "\n".join(" ".join(filter(None, row))[:_LONGEST_LINE] for row in rows if any(row))


def _found(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.MULTILINE)


def _has_ranges(table: Table, known: KnownFormat) -> bool:
    if not known.ranges:
        return True
    if len(table.columns) != len(known.ranges) or not all(one.is_untitled for one in table.columns):
        return False
    values = (table.parse(column)[0] for column in table.columns)
    pairs = zip(values, known.ranges, strict=True)
    return not any(np.any((one < low) | (one > high)) for one, (low, high) in pairs)


def _solar_zone(kind: str, longitude: float | None, path: str, notes: list[str]) -> str | None:
    if longitude is None:
        return None
    if kind == SOLAR_HOUR:
        return offset_name(round(longitude / 15) * 3600)
    zone = offset_name(longitude * 240)
    notes.append(
        f"{path} is in true solar time. It is read as {zone}, which is up to 16 minutes off in "
        "some seasons. A download in universal time is exact."
    )
    return zone


def _instants(table: Table) -> str | None:
    """Open-Meteo has each irradiance as a mean, and with `_instant` as the value at the stamp."""
    light = [one.title for one in table.columns if re.search("radiation|irradiance", one.title)]
    return "instant" if light and all("_instant" in title for title in light) else None


def _logger_stamp(table: Table) -> str | None:
    labels = {label.lower() for column in table.columns for label in column.labels}
    averaged = "avg" in labels or any(one.name.lower().endswith("_avg") for one in table.columns)
    # A Campbell logger stamps a record when it stores it, at the end of its interval.
    return "end" if averaged else "instant" if "smp" in labels else None
