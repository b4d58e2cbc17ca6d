"""Which rows of a field log fall short of the array's usual output, and why.

Rows are judged against the log's own best rows, not against the nameplate, so an aged array or a
wrong string count is no fault. The voltage tells a tracker's fault from a lack of light, and the
timing tells shade from snow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.analysis.filters import Screening
from pvemu.analysis.intervals import Intervals, Mask, day_numbers
from pvemu.analysis.waterfall import health
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats

Rows = NDArray[np.intp]

_HOUR, _DAY = 3600.0, 86400.0
# Shares of the usual output. A dip must reach the first, and lasts while it is below the second.
# Reflection alone takes 10 to 15 % at a low sun. A whole day below the second is a fault too.
_DIP, _SHORT = 0.8, 0.9
# The best rows lie within this share below the 95th percentile.
_BEST_BAND = 0.1
# Beyond these shares of the usual MPP voltage, a curve has lost several per cent.
_LOW_VOLTAGE, _HIGH_VOLTAGE = 0.85, 1.06
# A passing cloud reaches the sensor and the array at different times, so faults must last.
_TRACKER_SECONDS, _DIP_SECONDS = 180.0, 600.0
_FREEZING = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """A log's rows beside the weather and the model's maximum power point.

    `usual_voltage` is the voltage at high output in the whole log, which may be longer.
    """

    rows: Intervals
    seconds: Floats
    irradiance: Floats
    cell_temperature: Floats
    v_mp: Floats
    p_mp: Floats
    field: Mapping[str, Floats]
    screening: Screening
    inverter: InverterSpec
    usual_voltage: float = np.nan

    @cached_property
    def lit(self) -> Mask:
        """The rows with enough light and sound data."""
        found = self.screening.found
        return ~(found["night"] | found["gaps"] | found["stuck"]) & (self.p_mp > 0)

    @cached_property
    def day(self) -> NDArray[np.int64]:
        return day_numbers(self.rows.middle, self.irradiance)

    def ratios(self) -> dict[str, Floats]:
        """What was logged, over the model's value at the maximum power point."""
        v_mp, p_mp = (np.where(self.lit, one, np.nan) for one in (self.v_mp, self.p_mp))
        model = {"dc_voltage": v_mp, "dc_current": p_mp / v_mp, "dc_power": p_mp}
        return {role: values / model[role] for role, values in self.field.items()}


@dataclass(frozen=True, eq=False)
class Faults:
    """Per row: the kind of fault or "", the `share` of its usual output that the array gave, the
    watts `lost`, and the voltage at which its peak usually lies."""

    kind: NDArray[np.str_]
    share: Floats
    lost: Floats
    v_mp: Floats

    @property
    def sound(self) -> Mask:
        return self.kind == ""

    def replaced(self, rows: Mask, other: "Faults") -> "Faults":
        """These faults, with those of `other` in some rows."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Faults(*(np.where(rows, *pair) for pair in pairs))


def usual_voltage(logged: Mapping[str, Floats]) -> float:
    """The median voltage of the rows with at least half of the log's highest power."""
    if "dc_voltage" not in logged or "dc_power" not in logged:
        return np.nan
    voltage, power = logged["dc_voltage"], logged["dc_power"]
    strong = np.isfinite(voltage) & (power > np.nanmax(power, initial=0) / 2)
    return float(np.median(voltage[strong])) if strong.any() else np.nan


def find_faults(seen: Evidence, within: Mask | bool = True) -> Faults:
    """Name the rows `within`, with no regard to any others."""
    lit, found = seen.lit & within, seen.screening.found
    kind = np.full(len(lit), "", "U16")
    kind[lit & found["clipping"]], kind[lit & found["outages"]] = "clipping", "outage"
    running, ratios = lit & (kind == ""), seen.ratios()
    unknown = np.full(len(lit), np.nan)
    output = ratios.get("dc_power", ratios.get("dc_current", unknown))
    voltage = ratios.get("dc_voltage", unknown)
    level, voltage_level = 1.0, 1.0
    if np.isfinite(output[running]).any():
        level, voltage_level = _levels(seen, output, voltage, running)
        running &= ~_held_by_window(seen, seen.v_mp * voltage_level)
        _name_rows(seen, kind, running, output / level, voltage / voltage_level)
    usual, sound = level * seen.p_mp, running & (kind == "")
    if "dc_power" in seen.field and sound.any():
        usual = seen.p_mp * health(seen.field["dc_power"], seen.p_mp, sound)
    lost = usual - seen.field.get("dc_power", unknown)
    return Faults(kind, output / level, lost, seen.v_mp * voltage_level)


def runs(flags: Mask, end: Floats, seconds: Floats, pause: float) -> list[Rows]:
    """The flagged rows in groups, which a longer `pause` on the clock of their `end` parts."""
    rows = np.flatnonzero(flags)
    breaks = np.diff(end[rows]) - seconds[rows[1:]] > pause
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def is_freezing(seen: Evidence, rows: Rows) -> bool:
    """Whether the modules were near 0 °C or below, in these rows or in the hours before."""
    first = np.searchsorted(seen.rows.end, seen.rows.start[rows[0]] - 4 * _HOUR)
    return bool(np.any(seen.cell_temperature[first : rows[-1] + 1] < _FREEZING))


def _levels(seen: Evidence, output: Floats, voltage: Floats, running: Mask) -> tuple[float, float]:
    """The shares of the model's output and voltage that the array gives when nothing is wrong."""
    # Weak light is where sensors and models are least sure.
    bright = running & (seen.irradiance >= np.percentile(seen.irradiance[running], 30))
    steady = _smoothed(seen, output, bright, _DIP_SECONDS)
    top = np.percentile(steady[bright], 95, method="lower")
    best = bright & (steady >= (1 - _BEST_BAND) * top)
    level, voltage_level = float(np.median(output[best])), float(np.median(voltage[best]))
    if np.isnan(voltage_level):
        voltage_level = 1.0
    # A short stretch may have no healthy row at all. The nameplate then has to serve.
    elif np.median(seen.field["dc_voltage"][best]) < 0.7 * seen.usual_voltage:
        return 1.0, seen.usual_voltage / float(np.median(seen.v_mp[best]))
    # A wrong string count gives a steady share, and a cover of snow does not.
    low, high = np.percentile(steady[running & np.isfinite(steady)], [10, 90])
    if level < 0.7 and high > 1.15 * low and is_freezing(seen, np.flatnonzero(running)):
        return 1.0, voltage_level
    return level, voltage_level


def _held_by_window(seen: Evidence, v_mp: Floats) -> Mask:
    """The rows in which the inverter rested on an edge of its MPP window, with the peak beyond."""
    voltage = seen.field.get("dc_voltage", np.full(len(v_mp), np.nan))
    low, high = seen.inverter.v_mpp_min or np.nan, seen.inverter.v_mpp_max or np.nan
    return ((v_mp < low) & (np.abs(voltage / low - 1) < 0.03)) | (
        (v_mp > high) & (np.abs(voltage / high - 1) < 0.03)
    )


def _name_rows(
    seen: Evidence, kind: NDArray[np.str_], running: Mask, output: Floats, voltage: Floats
) -> None:
    """Fill in `kind`. The output and the voltage are shares of their usual values."""
    astray = (voltage < _LOW_VOLTAGE) | (voltage > _HIGH_VOLTAGE)
    off_peak = astray & (output < _SHORT) & (output > _DIP * _least_share(voltage))
    off_peak = _smoothed(seen, off_peak.astype(float), running, _TRACKER_SECONDS) > 0.5
    kind[off_peak] = "tracker"
    steady = _smoothed(seen, output, running, _DIP_SECONDS)
    # Uneven snow and shade move the peak itself, so they account for a stray voltage among them.
    collapsed = off_peak & (voltage < 1)
    dim = _dim_days(seen, output, running & ~off_peak)
    covered = np.isin(seen.day, seen.day[dim]) & (steady < (1 + _SHORT) / 2) & ~collapsed
    kind[covered] = "snow_or_soiling"
    judged, end = running & ~np.isin(seen.day, seen.day[dim]), seen.rows.filled().end
    short = judged & (steady < _SHORT)
    for rows in runs(short, end, seen.seconds, _DIP_SECONDS):
        if seen.seconds[rows][steady[rows] < _DIP].sum() < _DIP_SECONDS:
            continue
        if off_peak[rows].mean() >= 0.5:
            kind[rows[astray[rows]]] = "tracker"
        elif _recurs(seen, rows, judged & ~collapsed, short):
            kind[rows] = "shade"
        else:
            melting = is_freezing(seen, rows) and seen.seconds[rows].sum() >= _HOUR
            kind[rows[~off_peak[rows]]] = "snow_or_soiling" if melting else "low_output"
    shade = kind == "shade"
    if shade.any():
        for rows in runs((kind == "tracker") & (voltage > 1), end, seen.seconds, _DIP_SECONDS):
            if _recurs(seen, rows, judged, shade):
                kind[rows] = "shade"


def _least_share(voltage: Floats) -> Floats:
    """The share of its peak that a typical silicon curve gives at this share of its Vmp.

    Right of the peak the curve is steep, so the voltage is allowed an error of 5 %.
    """
    share = np.minimum(np.where(voltage > 1, voltage + 0.05, voltage), 2.0)
    return share * np.expm1((share - 1.22) / 0.075) / np.expm1(-0.22 / 0.075)


def _smoothed(seen: Evidence, values: Floats, rows: Mask, seconds: float) -> Floats:
    """The running median of these rows, which keeps only what lasts for half of `seconds`."""
    result = np.full(len(values), np.nan)
    window = 2 * int(seconds / max(seen.rows.step, 1e-3) / 2) + 1
    result[rows] = pd.Series(values[rows]).rolling(window, 1, center=True).median()
    return result


def _dim_days(seen: Evidence, output: Floats, rows: Mask) -> Mask:
    """These rows on days in which even the better ones fall short."""
    days = pd.DataFrame({"output": output[rows], "seconds": seen.seconds[rows]})
    by_day = days.groupby(seen.day[rows])
    is_long = by_day["seconds"].transform("sum") >= 2 * _HOUR
    found = np.zeros(len(rows), bool)
    found[rows] = is_long & (by_day["output"].transform("quantile", 0.75) < _SHORT)
    return found


def _recurs(seen: Evidence, dip: Rows, judged: Mask, short: Mask) -> bool:
    """Whether rows are also `short` at this hour on half of the nearby days with such light."""
    first, last = seen.rows.start[dip[0]], seen.rows.end[dip[-1]]
    light, middle = seen.irradiance[dip].mean(), seen.rows.middle
    chances = repeats = 0
    for days in (*range(-7, 0), *range(1, 8)):
        ends = np.searchsorted(middle, np.array([first - 1, last + 1]) + days * _DAY)
        rows = np.arange(*ends)[judged[slice(*ends)]]
        if len(rows):
            repeated = short[rows].mean() >= 0.5
            repeats += repeated
            chances += repeated or seen.irradiance[rows].mean() > 0.7 * light
    # A single row may be short on two days by chance.
    return bool(repeats >= max(chances / 2, 1 if len(dip) > 1 else 2))
