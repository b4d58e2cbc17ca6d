"""Time zones by name, and the way between a wall clock and Unix time.

A wall time is the clock's reading in seconds, as if it were UTC.
"""

import difflib
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.model.circuit import Floats

# Hours east of UTC. IST and CST stand for several zones, so they are left out.
ABBREVIATIONS = {
    "Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1,
    "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "AWST": 8, "ACST": 9.5,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7,
    "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "HST": -10,
}  # fmt: skip
# One zone for each common rule of daylight saving.
_CHANGING = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/Halifax", "America/New_York",
    "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage",
    "America/Santiago", "Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_OFFSET = re.compile(r"(?:UTC?|GMT)?\s*([+-])\s*(\d{1,2})(?::?([0-5]\d)|(\.\d+))?", re.IGNORECASE)


def fixed_offset(text: str) -> float | None:
    """The seconds east of UTC that a text such as `UTC-7`, `+05:30` or `MST` stands for."""
    plain = text.strip().replace("−", "-")
    if plain.upper() in ABBREVIATIONS:
        return ABBREVIATIONS[plain.upper()] * 3600.0
    match = _OFFSET.fullmatch(plain)
    if not match or int(match[2]) > 14:
        return None
    seconds = (int(match[2]) + float(match[4] or 0)) * 3600 + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


def offset_name(seconds: float) -> str:
    """The name of the zone that is always `seconds` east of UTC."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def zone_of(name: str | None) -> tzinfo:
    """The zone called `name`. Without a name, times are wall times, which read as UTC."""
    if name is None:
        return UTC
    # As a zone, CET changes to summer time; behind a stamp, it says that this one is not.
    if name not in ("CET", "EET", "WET") and (offset := fixed_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = difflib.get_close_matches(name.title(), available_timezones(), n=1)
        advice = f"Did you mean {near[0]}?" if near else "Write it like Europe/Berlin or UTC-7."
        raise InputError(f"The time zone {name} is unknown. {advice}") from None


def to_wall(times: Floats, name: str | None) -> Floats:
    """What the zone's clock reads at the Unix `times`."""
    zone = zone_of(name)
    if (fixed := zone.utcoffset(None)) is not None:
        return times + fixed.total_seconds()
    whole = _index(times)
    return times + _seconds(whole.tz_localize(UTC).tz_convert(zone).tz_localize(None) - whole)


def from_wall(wall: Floats, name: str | None, *, first: bool = True) -> Floats:
    """The Unix times of wall times: NaN in a skipped hour, and the `first` of a repeated one."""
    zone = zone_of(name)
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed.total_seconds()
    whole = _index(wall)
    local = whole.tz_localize(zone, ambiguous=np.full(len(wall), first), nonexistent="NaT")
    return wall + _seconds(local.tz_convert(None) - whole)


def _index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype(np.int64).astype("datetime64[s]"))


def _seconds(spans: pd.TimedeltaIndex) -> Floats:
    return spans.to_numpy() / np.timedelta64(1, "s")


def zone_with(times: Floats, offsets: Floats) -> str:
    """A zone whose clock has these offsets at these Unix times, or else the first one."""
    if np.ptp(offsets):
        some = slice(None, None, len(times) // 2000 + 1)
        for name in _CHANGING:
            if np.allclose(to_wall(times[some], name) - times[some], offsets[some]):
                return name
    return offset_name(offsets[0])
