"""The stretch of a long file that is worth a bench's time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pvemu.errors import InputError
from pvemu.inputs.timeseries.zones import to_wall
from pvemu.model.array import Array
from pvemu.model.circuit import Floats
from pvemu.programmes.clear_sky import DAY, HOUR, solar_noon
from pvemu.programmes.holes import DARK, dusk
from pvemu.programmes.making.rows import WeatherRows

# The share of an hour, and of a day's daylight, that may lack data.
_HOUR_HOLES, _DAY_HOLES = 0.05, 0.1
# In weaker light the voltage is low, and the inverter may not have started.
_BRIGHT = 100.0
_BEFORE_PEAK, _AFTER_PEAK = 3 * HOUR, HOUR
# Days within this share of the median day's energy are equally typical in that respect.
_SAME_ENERGY = 0.02


@dataclass(frozen=True)
class Pick:
    """The chosen rows, the reason in a sentence, and its figures by name."""

    rows: slice
    reason: str
    figures: dict[str, float]


def hardest_hour(rows: WeatherRows, unrest: Floats | None) -> Pick:
    """The hour in which the irradiance rises and falls most. No step across a hole counts.

    Long rows show no such steps. `unrest` then ranks them by how broken their clouds were.
    """
    seconds = (rows.end - rows.start) * ~rows.guessed
    first = np.arange(len(rows))
    stop = np.maximum(np.searchsorted(rows.start + rows.step / 2, rows.start + HOUR), first + 1)
    covered = _sums(seconds, first, stop)
    if unrest is None:
        score = _sums(_steps(rows), first, stop - 1)
    else:
        score = _sums(unrest * seconds, first, stop)
    whole = covered >= (1 - _HOUR_HOLES) * min(HOUR, covered.max())
    best = int(np.argmax(np.where(whole, score, -1)))
    chosen = slice(best, int(stop[best]))
    if unrest is not None:
        return Pick(
            chosen, "Of all hours, its mean irradiance is the most typical of broken cloud.", {}
        )
    reason = f"The irradiance rises and falls by {score[best]:.0f} W/m² in all."
    return Pick(chosen, reason, {"total_change": float(score[best])})


def highest_voc(rows: WeatherRows, arrays: Sequence[Array]) -> Pick:
    """The hours that lead up to the highest open-circuit voltage, and the hour after it."""
    light, heat = rows.light, rows.heat
    bright = (light >= min(_BRIGHT, light.max() / 2)) & ~rows.guessed
    v_oc = np.zeros(light.shape)
    for line, (array, lit) in enumerate(zip(arrays, bright, strict=True)):
        v_oc[line, lit] = array.key_points(light[line, lit], heat[line, lit]).v_oc
    lasting = v_oc.max(axis=0)
    if rows.step <= 300 and (steady := median_filter(lasting, 3)).any():
        lasting = steady
    peak = int(np.argmax(lasting))
    lit = light.max(axis=0) >= DARK
    near = (rows.time >= rows.time[peak] - _BEFORE_PEAK) & (lit | ~lit.any())
    chosen = slice(
        int(np.argmax(near)),
        int(np.searchsorted(rows.time, rows.time[peak] + _AFTER_PEAK, "right")),
    )
    top = np.unravel_index(np.argmax(v_oc[:, chosen]), v_oc[:, chosen].shape)
    volts, sun, celsius = (float(one[:, chosen][top]) for one in (v_oc, light, heat))
    reason = f"Voc reaches {volts:.0f} V, at {sun:.0f} W/m² with the cells at {celsius:.1f} °C."
    return Pick(chosen, reason, {"v_oc": volts, "irradiance": sun, "cell_temperature": celsius})


def typical_day(rows: WeatherRows) -> Pick:
    """The whole day with the median energy. Of several, the most usual in cloud and warmth."""
    light, seconds = rows.light.mean(axis=0), rows.end - rows.start
    days = [one for one in _days(rows, light) if _is_whole(rows[one], light[one])]
    if not days:
        raise InputError(
            "--pick typical-day needs a day with data from dawn to dusk, and there is none. "
            "Choose the period with --start and --end."
        )
    steps, heat = np.append(_steps(rows), 0.0), rows.heat.mean(axis=0)
    energy = np.array([light[one] @ seconds[one] for one in days]) / 3.6e6
    others = np.array(
        [(steps[one].sum(), np.average(heat[one], weights=light[one])) for one in days]
    )
    usual = float(np.median(energy))
    apart = np.abs(energy - usual)
    oddness = np.abs(others - np.median(others, axis=0)) / np.maximum(others.std(axis=0), 1e-9)
    close = apart <= max(_SAME_ENERGY * usual, apart.min() * (1 + 1e-9))
    best = int(np.argmin(np.where(close, oddness.sum(axis=1), np.inf)))
    reason = (
        f"It has {energy[best]:.2f} kWh/m². The median of {len(days)} whole "
        f"day{'s' * (len(days) > 1)} is {usual:.2f} kWh/m²."
    )
    figures = {"insolation_kwh_m2": float(energy[best]), "median_kwh_m2": usual, "days": len(days)}
    return Pick(days[best], reason, figures)


def _steps(rows: WeatherRows) -> Floats:
    """How far the channels' irradiance moves from each row to the next, where that is known."""
    known = (rows.holes < rows.step / 2) & ~(rows.guessed[1:] | rows.guessed[:-1])
    steps: Floats = np.abs(np.diff(rows.light)).mean(axis=0) * known
    return steps


def _sums(values: Floats, first: np.ndarray, stop: np.ndarray) -> Floats:
    total = np.append(0.0, np.cumsum(values))
    sums: Floats = total[stop] - total[first]
    return sums


def _days(rows: WeatherRows, light: Floats) -> list[slice]:
    """Days end at the clock's midnight, or at the sun's if the clock is that of another place."""
    wall = to_wall((rows.start + rows.end) / 2, rows.timezone)
    late = round(solar_noon(wall, light) / HOUR) - 12
    day = (wall - late * HOUR * (abs(late) > 2)) // DAY
    edges = [0, *(np.flatnonzero(np.diff(day)) + 1).tolist(), len(rows)]
    return list(map(slice, edges[:-1], edges[1:]))


def _is_whole(day: WeatherRows, light: Floats) -> bool:
    lit = np.flatnonzero(light >= DARK)
    if len(lit) < 3:
        return False
    # Under the midnight sun, a day begins and ends in light.
    ends_dark = max(light[0], light[-1]) < dusk(day.step) or day.end[-1] - day.start[0] > 0.98 * DAY
    by_day = np.maximum(light[1:], light[:-1]) >= dusk(day.step)
    lacking = day.holes[by_day].sum() + (day.end - day.start)[day.guessed].sum()
    return bool(ends_dark and lacking <= _DAY_HOLES * (day.end[lit[-1]] - day.start[lit[0]]))
