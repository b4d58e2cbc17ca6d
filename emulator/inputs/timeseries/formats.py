"""What the files of weather services and simulators say about their site and clock.

pvlib's readers of TMY3, NSRDB and PVGIS text fail once a spreadsheet has saved the file again or
cut rows from it. So those go through the general reader, and only their headers are read here.
"""

import hashlib
import io
import json
import re
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.reader import parse_table
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.text import decode, read_bytes
from pvemu.inputs.timeseries.zones import offset_name
from pvemu.outputs import PathLike

# Per column of an EPW file: its unit, and its code for a missing value.
_EPW = {
    "year": ("", np.inf),
    "month": ("", np.inf),
    "day": ("", np.inf),
    "hour": ("", np.inf),
    "temp_air": ("°C", 99.9),
    "ghi": ("W/m²", 9999),
    "dni": ("W/m²", 9999),
    "dhi": ("W/m²", 9999),
    "wind_speed": ("m/s", 999),
}
_EPW_HEADER_LINES = 8


@dataclass(frozen=True)
class Format:
    """A file's kind, and what that says. Its values were taken `lag` seconds after their stamps."""

    name: str = "table"
    timezone: str | None = None
    stamp: str | None = None
    lag: float = 0.0
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None


def load_table(path: PathLike, decimal: str | None, sheet: str | None) -> Table:
    """The table in a file of any kind that holds a time series."""
    content, origin = read_bytes(path), str(path)
    if content[:20].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        table = _pvgis_json(content, origin)
    else:
        table = parse_table(content, origin, decimal=decimal, sheet=sheet)
    if _is_epw(table):
        return _epw(table)
    if recognise(table).name in ("NSRDB", "PVGIS"):
        return replace(table, columns=tuple(map(_explained, table.columns)))
    return table


def _explained(column: Column) -> Column:
    """A weather service's column, with what only the service's legend says of it."""
    if re.fullmatch(r"(?i)g[bdr]?\([hin]\)|[gd][hn]i", column.title):
        return replace(column, unit="W/m²", labels=())
    return replace(column, labels=("air",) if column.title.lower() == "temperature" else ())


def recognise(table: Table) -> Format:
    """The format that the rows above the data point to."""
    rows = [row for row in table.preamble if any(row)] or [("",)]
    text = "\n".join(" ".join(row) for row in rows)
    names = {column.title.lower() for column in table.columns}
    if _is_epw(table):
        return _epw_format(next(row for row in rows if row[0].upper() == "LOCATION"), text)
    for row in rows if {"etr", "etrn"} <= names else ():
        if len(site := _numbers(row[3:7])) == 4:
            return Format("TMY3", offset_name(site[0] * 3600), "end", 0.0, *site[1:])
    for keys, cells in permutations(rows[-6:], 2):
        facts = {key.lower(): _numbers([cell]) for key, cell in zip(keys, cells, strict=False)}
        site = [one for key in ("latitude", "longitude", "elevation") for one in facts.get(key, [])]
        if facts.get("time zone") and len(site) >= 2:
            return Format("NSRDB", offset_name(facts["time zone"][0] * 3600), "middle", 0.0, *site)
    if "Latitude (decimal degrees)" in text or (
        "t2m" in names and names & {"g(h)", "g(i)", "gb(i)"}
    ):
        place = (_fact(text, name) for name in ("Latitude", "Longitude", "Elevation"))
        lag = (_fact(text, "Irradiance Time Offset") or 0.0) * 3600
        return Format("PVGIS", "UTC", "middle", lag, *place)
    if re.search(r"(?im)^pvsyst", text) or names & {"globinc", "globhor", "globeff"}:
        return Format("PVsyst", stamp="start")
    return _logger_format(table, text)


def _logger_format(table: Table, text: str) -> Format:
    labels = {label.lower() for column in table.columns for label in column.labels}
    averaged = "avg" in labels or any(one.name.lower().endswith("_avg") for one in table.columns)
    name = "TOA5" if re.search(r"(?im)^toa5", text) else "table"
    # A Campbell logger stamps a record when it stores it, at the end of its interval.
    return Format(name, stamp="end" if averaged else "instant" if "smp" in labels else None)


def _numbers(cells: tuple[str, ...] | list[str]) -> list[float]:
    return [float(one.replace(",", ".")) for one in cells if re.fullmatch(r"-?\d+([.,]\d+)?", one)]


def _fact(text: str, name: str) -> float | None:
    """The number in a line such as `Elevation (m): 250`."""
    match = re.search(rf"{name}[^:\n]*:\s*(-?\d+(?:[.,]\d+)?)", text)
    return _numbers([match[1]])[0] if match else None


def _is_epw(table: Table) -> bool:
    firsts = [row[0].upper() for row in table.preamble if row]
    return "LOCATION" in firsts and "DATA PERIODS" in firsts


def _epw_format(location: tuple[str, ...], text: str) -> Format:
    site = _numbers([cell for cell in location if cell][-4:])
    if len(site) < 4:
        return Format("EPW", stamp="end")
    zone = site[2] * 3600
    offset = _fact(text, "Irradiance Time Offset")
    # PVGIS counts its hours in UTC, whichever zone the first line names, and gives the instant
    # of its irradiance from the end of the hour.
    lag = 0.0 if offset is None else zone + offset * 3600 + 1800
    return Format("EPW", offset_name(zone), "end", lag, site[0], site[1], site[3])


def _epw(table: Table) -> Table:
    """The table with the names that pvlib knows its columns by."""
    from pvlib.iotools import read_epw

    fields, complaints = zip(*map(table.parse, table.columns), strict=True)
    # The sixth field holds flags, and those after the 22nd are of no use here.
    notes = tuple(filter(None, complaints[:5] + complaints[6:22]))
    rows = (",".join(map(text_of, row)) for row in zip(*fields, strict=True))
    header = "LOCATION,,,,,,0,0,0,0" + "\n-" * (_EPW_HEADER_LINES - 1) + "\n"
    try:
        frame = read_epw(io.StringIO(header + "\n".join(rows)))[0]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{table.path} is no whole EPW file: {error}. Fetch it again.") from error
    columns = [
        Column(name, name, unit, frame[name].where(frame[name] < code).to_numpy(float))
        for name, (unit, code) in _EPW.items()
    ]
    minutes = frame["minute"].to_numpy(float)
    if len(np.unique(minutes)) > 1:
        # Within each hour, minutes count from its start.
        columns.append(Column("minute", "minute", "", minutes - 60))
    return replace(table, columns=tuple(columns), warnings=table.warnings + notes)


def _pvgis_json(content: bytes, origin: str) -> Table:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    text = decode(content, origin)
    try:
        whole = json.loads(text)
        read = read_pvgis_hourly if "hourly" in whole["outputs"] else read_pvgis_tmy
        frame: pd.DataFrame = read(io.StringIO(text), "json", map_variables=False)[0]
        site = whole["inputs"]["location"]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"{origin} is JSON, but not from PVGIS. Export the data as CSV or .xlsx."
        ) from error
    stamps = frame.index.strftime("%Y-%m-%d %H:%M").to_numpy(object)
    columns = [Column(name, name, "", frame[name].to_numpy(float)) for name in frame]
    facts = [(f"{key.replace('_', ' ').title()} (decimal degrees): {site[key]}",) for key in site]
    return Table(
        origin,
        hashlib.sha256(content).hexdigest(),
        (Column("time", "time", "", stamps), *columns),
        np.arange(len(frame)) + 1,
        tuple(facts),
    )
