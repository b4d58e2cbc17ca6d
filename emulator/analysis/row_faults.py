"""Which rows of a field log fall short of the array's usual output, and why.

Rows are judged against the log's own best rows, not against the nameplate, so an aged array or a
wrong string count is no fault. The voltage tells a tracker's fault from a lack of light, and the
timing tells shade from snow.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.analysis.filters import ELECTRICAL, Screening, at_ceiling
from pvemu.analysis.intervals import Intervals, Mask, day_numbers
from pvemu.analysis.waterfall import health
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats
from pvemu.scoring.inverter_state import IDLE_IN_THE_FIELD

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


@dataclass(frozen=True)
class Usual:
    """What a whole log shows when all is well, for judging a part that may have no such row.

    `voltage` is that at high output, and `current` is in A per W/m². Either may be NaN.
    """

    voltage: float = np.nan
    current: float = np.nan

    @classmethod
    def of(cls, logged: Mapping[str, Floats]) -> Self:
        unknown = np.full(len(next(iter(logged.values()))), np.nan)
        voltage, current, power, light = (
            logged.get(role, unknown) for role in (*ELECTRICAL, "irradiance")
        )
        strong = np.isfinite(voltage) & (power > np.nanmax(power, initial=0) / 2)
        bright = np.isfinite(current) & (light >= 200)
        return cls(
            float(np.median(voltage[strong])) if strong.any() else np.nan,
            _top(current[bright] / light[bright]) if bright.any() else np.nan,
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """A log's rows beside the weather and the model's maximum power point.

    `learnt` is the factor that an earlier calibration puts on the light. `p_mp` is without it.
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
    weather_step: float
    usual: Usual = Usual()
    learnt: Floats | float = 1.0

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


def find_faults(seen: Evidence, within: Mask | bool = True) -> Faults:
    """Name the rows `within`, with no regard to any others."""
    lit, found = seen.lit & within, seen.screening.found
    kind = np.full(len(lit), "", "U16")
    # Power is also flat on the MPP window's lower edge, but an inverter that clips is above it.
    kind[lit & found["clipping"] & ~_is_near(seen, seen.inverter.v_mpp_min)] = "clipping"
    kind[lit & found["outages"]] = "outage"
    running, ratios = lit & (kind == ""), seen.ratios()
    unknown = np.full(len(lit), np.nan)
    output = ratios.get("dc_power", ratios.get("dc_current", unknown))
    voltage = ratios.get("dc_voltage", unknown)
    level, voltage_level = 1.0, 1.0
    if np.isfinite(output[running]).any():
        level, voltage_level = _levels(seen, output / seen.learnt, voltage, running)
        running &= ~_held_by_window(seen, seen.v_mp * voltage_level)
        _name_rows(seen, kind, running, output / level, voltage / voltage_level)
    usual, sound = level * seen.p_mp, running & (kind == "")
    if "dc_power" in seen.field and sound.any():
        usual = seen.p_mp * health(seen.field["dc_power"], seen.p_mp, sound)
    lost = usual - seen.field.get("dc_power", unknown)
    return Faults(kind, output / level, lost, seen.v_mp * voltage_level)


def shared_limit(inputs: Collection[Evidence]) -> Mask | bool:
    """The rows in which several inputs together were at a ceiling, which none shows alone."""
    if len(inputs) < 2 or not all("dc_power" in one.field for one in inputs):
        return False
    power = np.sum([one.field["dc_power"] for one in inputs], axis=0)
    available = np.sum([one.p_mp for one in inputs], axis=0)
    running = np.any([one.lit for one in inputs], axis=0) & (power > IDLE_IN_THE_FIELD * available)
    return at_ceiling(power, available, running)


def runs(flags: Mask, end: Floats, seconds: Floats, pause: float) -> list[Rows]:
    """The flagged rows in groups, which a longer `pause` on the clock of their `end` parts."""
    rows = np.flatnonzero(flags)
    breaks = np.diff(end[rows]) - seconds[rows[1:]] > pause
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def is_freezing(seen: Evidence, rows: Rows) -> bool:
    """Whether the modules were near 0 °C or below, in these rows or in the hours before."""
    first = np.searchsorted(seen.rows.end, seen.rows.start[rows[0]] - 4 * _HOUR)
    before = slice(first, rows[-1] + 1)
    # A faulty sensor's spike is no frost.
    return bool(seen.seconds[before] @ (seen.cell_temperature[before] < _FREEZING) >= _HOUR / 2)


def _levels(seen: Evidence, output: Floats, voltage: Floats, running: Mask) -> tuple[float, float]:
    """The shares of the model's output and voltage that the array gives when nothing is wrong."""
    unknown = np.full(len(running), np.nan)
    tracking = running & ~(seen.field.get("dc_voltage", unknown) < 0.8 * seen.usual.voltage)
    if not tracking.any():
        return 1.0, seen.usual.voltage / float(np.median(seen.v_mp[running]))
    # Weak light is where sensors and models are least sure.
    bright = tracking & (seen.irradiance >= np.percentile(seen.irradiance[tracking], 30))
    steady = _smoothed(seen, output, tracking, _DIP_SECONDS)
    top = _top(steady[bright])
    best = bright & (steady >= top - _BEST_BAND * abs(top))
    level = max(float(np.median(output[best])), IDLE_IN_THE_FIELD)
    voltage_level = float(np.nan_to_num(np.median(voltage[best]), nan=1.0))
    light = np.maximum(seen.irradiance * seen.learnt, 1.0)
    current = float(np.median((seen.field.get("dc_current", unknown) / light)[best]))
    if 0 < current < _DIP * seen.usual.current and level < _DIP:
        return min(level * seen.usual.current / current, 1.0), voltage_level
    # A wrong string count gives a steady share, and a cover of snow does not.
    low, high = np.percentile(steady[tracking], [10, 90])
    if level < 0.7 and high > 1.25 * low and is_freezing(seen, np.flatnonzero(running)):
        return 1.0, voltage_level
    return level, voltage_level


def _top(values: Floats) -> float:
    """A high value that is no outlier."""
    return float(np.percentile(values, 95, method="lower"))


def _held_by_window(seen: Evidence, v_mp: Floats) -> Mask:
    """The rows in which the inverter rested on an edge of its MPP window, with the peak beyond."""
    low, high = seen.inverter.v_mpp_min or np.nan, seen.inverter.v_mpp_max or np.nan
    return ((v_mp < low) & _is_near(seen, low)) | ((v_mp > high) & _is_near(seen, high))


def _is_near(seen: Evidence, edge: float | None) -> Mask:
    voltage = seen.field.get("dc_voltage", np.full(len(seen.seconds), np.nan))
    return np.abs(voltage / (edge or np.nan) - 1) < 0.03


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
    # Weather that is coarser than the log hides the clouds within its own intervals.
    is_coarse = seen.weather_step > 1.5 * seen.rows.step
    least = max(_DIP_SECONDS, seen.weather_step * is_coarse)
    for rows in runs(short, end, seen.seconds, _DIP_SECONDS):
        if seen.seconds[rows][steady[rows] < _DIP].sum() < least:
            continue
        if np.median(np.broadcast_to(seen.learnt, len(kind))[rows]) < (_DIP + _SHORT) / 2:
            kind[rows] = "shade"
        elif off_peak[rows].mean() >= 0.5:
            kind[rows[astray[rows]]] = "tracker"
        elif _recurs(seen, rows, judged & ~collapsed, short):
            kind[rows] = "shade"
        elif is_freezing(seen, rows) and seen.seconds[rows].sum() >= _HOUR:
            kind[rows[~collapsed[rows]]] = "snow_or_soiling"
        else:
            kind[rows] = "low_output"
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
