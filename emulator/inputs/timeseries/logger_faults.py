"""Values that a logger wrote and no sensor measured: codes, register wraps and spikes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats

Mask = NDArray[np.bool_]

_NINES = (6999, 7999, 9999, 9999.9, 99999, 999999, -99, -99.9, -99.99)
# What a 16-bit or 32-bit register holds for no value. A logger may scale it by a power of ten.
_LIMITS = (2**15 - 1, 2**15, 2**16 - 1, 2**16 - 2, 2**31 - 1, 2**31, 2**32 - 1, 2**32 - 2)
_SCALES = 10.0 ** np.arange(-3, 3)
# A small negative number in a register that is read as unsigned lies this near to its top.
_WRAPS = ((2**16, 300), (2**32, 1e6))
_FEWEST_ROWS = 8
_REACH = 3
_SHORT_STEP = 900.0


def coded(values: Floats) -> Mask | None:
    """Where the values are a code for no value or a register's wrap, if anywhere.

    Any of these numbers could be a true reading, so it counts only far from all other values.
    """
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    if not np.any(_suspects(ends)):
        return None
    distinct = np.unique(values[np.isfinite(values)])
    nines, limits, wraps = _suspects(distinct)
    rest = distinct[~(nines | limits | wraps)]
    low, high = min(rest.min(initial=0), 0), max(rest.max(initial=0), 0)
    times = np.abs(distinct) / max(-low, high, 1e-9)
    far = nines & (times > np.where(np.abs(distinct) < 1e4, 10, 2))
    far |= limits & ((distinct > 1.2 * high) | (distinct < 1.2 * low))
    far |= wraps & (times > 2) & bool(len(rest))
    return np.isin(values, distinct[far]) if far.any() else None


def _suspects(values: Floats) -> tuple[Mask, Mask, Mask]:
    raw = values[:, None] / _SCALES
    whole = np.round(raw)
    is_whole = np.abs(raw - whole) < 1e-4 + 1e-12 * np.abs(raw)
    limits = is_whole & np.isin(np.abs(whole), _LIMITS)
    # 654 W is a round number before it is 65400 hundredths.
    is_odd = is_whole & ((whole % 10 != 0) | (_SCALES == 1))
    wraps = is_odd & np.any([(whole < top) & (whole > top - near) for top, near in _WRAPS], axis=0)
    return np.isin(values, _NINES), limits.sum(axis=1) > 0, wraps.sum(axis=1) > 0


def spikes(role: str, quantity: str, logged: Mapping[str, Floats], step: float) -> Mask | None:
    """Where one role of a log jumps away and back as no such quantity can, if anywhere."""
    values = logged[role]
    if len(values) < _FEWEST_ROWS:
        return None
    if quantity == "temperature":
        usual = 15 if role == "air_temperature" else 30
        rows = _excursions(values, usual if step <= _SHORT_STEP else 1.5 * usual)
    elif quantity == "irradiance":
        rows = _flashes(values) if step <= _SHORT_STEP else np.empty(0, np.intp)
    else:
        rows = np.union1d(_towers(role, quantity, logged), _plunges(values))
    found = np.zeros(len(values), bool)
    found[rows] = True
    return found if len(rows) else None


def _around(values: Floats, rows: NDArray[np.intp]) -> Floats:
    """The values before and behind each of the rows, without its own."""
    offsets = np.array([*range(-_REACH, 0), *range(1, _REACH + 1)])
    near = rows[:, None] + offsets
    return values[np.where((near < 0) | (near >= len(values)), rows[:, None] - offsets, near)]


def _excursions(values: Floats, kelvin: float) -> NDArray[np.intp]:
    steps = np.diff(values)
    jumps = np.flatnonzero(np.abs(steps, out=steps) > kelvin)
    rows = np.unique(np.clip(jumps[:, None] + np.arange(-1, 3), 0, len(values) - 1))
    apart = np.abs(_around(values, rows) - values[rows, None]) > kelvin
    # At a true step, the rows on one side agree.
    return rows[apart[:, :_REACH].any(axis=1) & apart[:, _REACH:].any(axis=1) & (apart.sum(1) > 3)]


def _flashes(light: Floats) -> NDArray[np.intp]:
    """Clouds can make almost any jump, except out of the dark or far beyond the full sun."""
    rows = np.flatnonzero((light[1:-1] > 200) & (light[:-2] < 5)) + 1
    in_the_dark = rows[np.all(_around(light, rows) < 5, axis=1)]
    rows = np.flatnonzero(light > 1700)
    return np.union1d(in_the_dark, rows[np.all(_around(light, rows) < 1300, axis=1)])


def _plunges(values: Floats) -> NDArray[np.intp]:
    """Lone values below zero, such as the code -1, between rows of good output."""
    rows = np.flatnonzero(values <= -1)
    if not len(rows):
        return rows
    return rows[np.all(_around(values, rows) > 0.1 * np.fmax.reduce(values), axis=1)]


def _towers(role: str, quantity: str, logged: Mapping[str, Floats]) -> NDArray[np.intp]:
    """Lone values far above all others. A true burst of power shows in the light as well."""
    values = logged[role]
    witnesses = [
        logged[one]
        for one in ("irradiance", "ghi", "dc_current", "dc_power", "ac_power")
        if one in logged and one != role and quantity in ("current", "power")
    ]
    factor = {"voltage": 1.6, "speed": 6.0}.get(quantity, 2.5 if witnesses else 8.0)
    floor = {"voltage": 100.0, "speed": 35.0}.get(quantity, 0.0)
    # Most logs end here: a sample of the rows comes near the highest value.
    sample = np.sort(np.abs(np.nan_to_num(values[:: len(values) // 4000 + 1])))
    usual = sample[-1 - max(2, len(sample) // 100)]
    limit = max(factor * usual, floor)
    if not usual or not max(np.fmax.reduce(values), -np.fmin.reduce(values)) > limit:
        return np.empty(0, np.intp)
    size = np.abs(values)
    rows = np.flatnonzero(size > limit)
    lone = np.sum(_around(size, rows) * factor > size[rows, None], axis=1) <= 1
    if len(rows) > lone.sum():
        lone &= size[rows] > factor * size[rows[~lone]].max()
    # One other role may share the fault, as a power does that is worked out from the current.
    quiet = [~(one[rows] > 1.5 * np.fmin.reduce(_around(one, rows), axis=1)) for one in witnesses]
    is_absurd = size[rows] > 20 * usual
    return rows[lone & (np.any(quiet, axis=0) | is_absurd if quiet else True)]
