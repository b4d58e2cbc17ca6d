"""The weather formats that pvlib reads: fixed layouts, EPW and the JSON of PVGIS.

pvlib's readers of TMY3, NSRDB and PVGIS text fail once a spreadsheet has saved the file again or
cut rows from it. So those go through the general reader.
"""

import io
import json
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.text import decode
from pvemu.inputs.timeseries.stamps import TYPICAL_YEAR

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
_UNITS = {"ghi": "W/m²", "dni": "W/m²", "dhi": "W/m²", "temp": "°C", "wind_speed": "m/s"}
_WANTED = r"(ghi|dni|dhi|temp_air|temp_cell|wind_speed)(_\d)?"

_Read = tuple[pd.DataFrame, Mapping[str, Any]]


def fixed_table(name: str, content: bytes, origin: str) -> Table:
    """The table in a file of the fixed layout `name`. Its site goes into the preamble."""
    text = decode(content, origin).rstrip() + "\n"
    # pvlib wants a file, and would download one whose name begins like an address.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            frame, site = _READERS[name](text, Path(folder))
            wanted = [one for one in frame if re.fullmatch(_WANTED, str(one))]
            values = {one: frame[one].to_numpy(float) for one in wanted}
            stamps = frame.index.strftime("%Y-%m-%d %H:%M").to_numpy(object)
        except Exception as error:  # pvlib's readers check nothing, and fail in many ways.
            raise InputError(
                f"{origin} begins like a {name} file, but is damaged or changed ({error}). "
                "Fetch it again."
            ) from error
    columns = [
        Column(one, one, next(_UNITS[key] for key in _UNITS if one.startswith(key)), cells)
        for one, cells in values.items()
        if np.isfinite(cells).any()
    ]
    facts = [
        f"{key}: {site[key]}" for key in ("latitude", "longitude", "altitude", "TZ") if key in site
    ]
    first_line = max(text.count("\n") - len(frame), 0) + 1 if name != "BSRN" else 1
    return _table(origin, stamps, columns, [f"Layout: {name}", *facts], first_line)


def _table(origin: str, stamps: Any, columns: list[Column], facts: list[str], line: int) -> Table:
    if not len(stamps):
        raise InputError(f"{origin} has no rows of data. Fetch it again.")
    columns = [Column("time", "time", "", stamps), *columns]
    numbered = tuple(replace(one, number=place) for place, one in enumerate(columns, 1))
    return Table(
        origin, "", numbered, np.arange(len(stamps)) + line, tuple((one,) for one in facts)
    )


def _saved(text: str, folder: Path, name: str = "data") -> Path:
    (folder / name).write_text(text, "ascii", "replace")
    return folder / name


def _unflagged(frame: pd.DataFrame, bad: int) -> pd.DataFrame:
    """The values without those that the station marks as bad."""
    flagged = [one for one in frame if f"{one}_flag" in frame]
    return frame.assign(**{one: frame[one].where(frame[f"{one}_flag"] != bad) for one in flagged})


def _surfrad(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_surfrad

    frame, site = read_surfrad(_saved(text, folder))
    # All stations are in America, and some files count their longitude to the west.
    place = {"latitude": site["latitude"], "longitude": -abs(site["longitude"])}
    return _unflagged(frame, 1), place | {"altitude": site["elevation"]}


def _solrad(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_solrad

    # pvlib knows Madison's wider rows by the station's code in the name.
    is_wide = len(text.split("\n")[2].split()) > 22
    frame, site = read_solrad(_saved(text, folder, "msn" if is_wide else "data"))
    return _unflagged(frame, 1), {key: site[key] for key in ("latitude", "longitude", "altitude")}


def _bsrn(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_bsrn

    frame, site = read_bsrn(_saved(text, folder))
    return frame, site


def _crn(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_crn

    lines = (line.strip("\0 ") for line in text.split("\n"))
    frame = read_crn(_saved("\n".join(lines), folder))
    return _unflagged(frame, 3), frame[["latitude", "longitude"]].iloc[0].to_dict()


def _srml(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_srml

    frame = read_srml(_saved(text, folder))
    # pvlib moves each stamp from the end of its interval to the start.
    return frame.set_axis(frame.index + (frame.index[1] - frame.index[0])), {}


def _tmy2(text: str, folder: Path) -> _Read:
    from pvlib.iotools import read_tmy2

    # pvlib splits the first line at its spaces, also those in a town's name.
    head, _, rows = text.partition("\n")
    frame, site = read_tmy2(_saved(f"0 town state {' '.join(head.split()[-8:])}\n{rows}", folder))
    days = pd.to_datetime(frame[["month", "day"]].assign(year=TYPICAL_YEAR))
    found = {one.lower(): frame[one].where(frame[one] < 9999) for one in ("GHI", "DNI", "DHI")}
    found["temp_air"] = frame["DryBulb"].where(frame["DryBulb"] < 9999) / 10
    found["wind_speed"] = frame["Wspd"].where(frame["Wspd"] < 999) / 10
    ends = pd.DatetimeIndex(days + pd.to_timedelta(frame["hour"], unit="h"))
    return pd.DataFrame(found).set_axis(ends), site


_READERS: dict[str, Callable[[str, Path], _Read]] = {
    "SURFRAD": _surfrad,
    "SOLRAD": _solrad,
    "BSRN": _bsrn,
    "CRN": _crn,
    "SRML": _srml,
    "TMY2": _tmy2,
}


def epw_table(table: Table) -> Table:
    """The table with the names that pvlib knows its columns by."""
    from pvlib.iotools import read_epw

    fields, complaints = zip(*map(table.parse, table.columns), strict=True)
    # The sixth field holds flags, and those after the 22nd are of no use here.
    notes = tuple(filter(None, complaints[:5] + complaints[6:22]))
    rows = (",".join(map(text_of, row)) for row in zip(*fields, strict=True))
    header = "LOCATION,,,,,,0,0,0,0" + "\n-" * (_EPW_HEADER_LINES - 1) + "\n"
    try:
        frame = read_epw(io.StringIO(header + "\n".join(rows)))[0]
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise InputError(
            f"{table.path} is not a complete EPW file: {error}. Fetch it again."
        ) from error
    columns = [
        Column(name, name, unit, frame[name].where(frame[name] < code).to_numpy(float))
        for name, (unit, code) in _EPW.items()
    ]
    minutes = frame["minute"].to_numpy(float)
    if len(np.unique(minutes)) > 1:
        # Within each hour, minutes count from its start.
        columns.append(Column("minute", "minute", "", minutes - 60))
    return replace(table, columns=tuple(columns), warnings=table.warnings + notes)


def pvgis_json_table(content: bytes, origin: str) -> Table:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    text = decode(content, origin)
    try:
        whole = json.loads(text)
        read = read_pvgis_hourly if "hourly" in whole["outputs"] else read_pvgis_tmy
        frame: pd.DataFrame = read(io.StringIO(text), "json", map_variables=False)[0]
        site = whole["inputs"]["location"]
        stamps = frame.index.strftime("%Y-%m-%d %H:%M").to_numpy(object)
        columns = [Column(name, name, "", frame[name].to_numpy(float)) for name in frame]
        facts = [f"{key.replace('_', ' ').title()} (decimal degrees): {site[key]}" for key in site]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{origin} is JSON, but not from PVGIS. Export the data as CSV or .xlsx."
        ) from error
    return _table(origin, stamps, columns, facts, 1)
