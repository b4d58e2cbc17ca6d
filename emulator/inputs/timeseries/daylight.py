"""Whether a file's light can be daylight: its size, and its hours against the sun's."""

from dataclasses import dataclass

import numpy as np

from pvemu.inputs.timeseries.stamps import DAY
from pvemu.model.circuit import Floats

_HOUR = 3600.0
_ABOVE_THE_AIR = 1361.0
# A day in kW/m² peaks near 1, and one in MJ/m² per hour near 4. No true day is so dark.
_DARKEST_PEAK = 5.0
# The darkest true days reach about 3 % of the clear sky. Wh/m² per minute gives 1.7 %.
_DARKEST_SHARE = 0.02
# The edge of a cloud can give this for minutes, but not for an hour.
_BRIGHTEST_HOUR = 1600.0
# What twilight and a sensor's offset may give while the sun is down, in W/m².
_TWILIGHT = 12.0
_MOST_ROWS = 3000


@dataclass(frozen=True, eq=False)
class Light:
    """A role's known values in W/m², each from `start` to `end`.

    The times are Unix seconds if there is a `site`, which is a latitude and a longitude. `wall` is
    the file's clock if it has dates. `diffuse` goes with horizontal light.
    """

    values: Floats
    start: Floats
    end: Floats
    wall: Floats | None
    site: tuple[float, float] | None
    is_horizontal: bool
    diffuse: Floats | None = None


@dataclass(frozen=True)
class Finding:
    """What is wrong with the size of the light. If `absurd`, its unit is very probably wrong."""

    text: str
    absurd: bool


def wrong_scale(light: Light) -> Finding | None:
    """What speaks against the light's unit, if anything."""
    peak = float(light.values.max())
    # Darkness, with or without a sensor's noise, has no unit.
    if peak < 0.1 or light.values.min() < -0.3 * peak:
        return None
    if peak > _BRIGHTEST_HOUR and light.wall is not None and _is_long_bright(light):
        return Finding(
            f"stays above {_BRIGHTEST_HOUR:g} W/m² for an hour, which sunlight never does", True
        )
    if light.site is not None and light.end[-1] - light.start[0] >= _HOUR:
        return _against_the_sky(light, light.site, peak)
    if peak > 60:
        return None
    hours = np.array([12.0]) if light.wall is None else light.wall % DAY / _HOUR
    is_whole_day = light.wall is not None and hours.min() < 8 and hours.max() > 16
    by_day = bool(np.any(abs(hours - 12.5) < 3.5))
    if peak < _DARKEST_PEAK and by_day:
        return Finding(
            f"peaks at {peak:.3g} W/m², which is too low for daylight. It may be in kW/m²", True
        )
    if is_whole_day and by_day:
        is_season = light.end[-1] - light.start[0] > 60 * DAY
        return Finding(f"peaks at {peak:.3g} W/m², which is very dark for a day", is_season)
    return None


def _is_long_bright(light: Light) -> bool:
    bright = np.concatenate([[False], light.values > _BRIGHTEST_HOUR, [False]])
    edges = np.flatnonzero(np.diff(bright))
    return bool(np.any(light.end[edges[1::2] - 1] - light.start[edges[::2]] >= _HOUR))


def _against_the_sky(light: Light, site: tuple[float, float], peak: float) -> Finding | None:
    rows = slice(None, None, _stride(len(light.values)))
    values, height = light.values[rows], np.maximum(_heights(light, rows, site), 1e-3)
    # Haurwitz' clear sky, from the sun's height alone.
    clear = (1098 * height * np.exp(-0.059 / height)).mean(axis=1)
    noon = max(_sun_height(light.start[rows][:, None], site, at_noon=True).max(), 0.0)
    if light.is_horizontal and np.mean(values > 1.3 * _ABOVE_THE_AIR * noon + 50) > 0.05:
        return Finding(f"reaches {peak:.0f} W/m², more than the sun gives at that site", True)
    if clear.max() < 150:
        return None
    share, days = peak / clear.max(), (light.end[-1] - light.start[0]) / DAY
    said = f"peaks at {peak:.3g} W/m², where a clear sky would give about {clear.max():.0f} W/m²"
    day = clear > 0.1 * clear.max()
    ratios = values[day] / clear[day]
    # Clouds that take most of the light also take the curve's smooth shape, and the direct beam.
    top = int(np.argmax(light.values))
    is_overcast = light.diffuse is not None and light.diffuse[top] > 0.8 * peak
    can_tell = days > 0.2 and day.sum() >= 6 and not is_overcast
    is_arch = can_tell and _is_arch(values[day])
    # Hourly means of a dull day may form an arch too, but finer values hardly do.
    is_smooth = can_tell and (ratios.std() < 0.15 * ratios.mean() or (is_arch and day.sum() > 20))
    has_beam = light.diffuse is not None and 0 < light.diffuse[top] < 0.35 * peak
    if share < _DARKEST_SHARE or (share < 0.4 and (has_beam or days > 60)):
        return Finding(said, True)
    if share < 0.08 or (share < 0.4 and (is_smooth or is_arch)) or (share < 0.3 and days > 6):
        return Finding(said, share < 0.08 and is_smooth and light.is_horizontal)
    return None


def _is_arch(values: Floats) -> bool:
    """Whether the values rise to one peak and fall again, as under no clouds."""
    steps = np.diff(values)
    top = int(np.argmax(values))
    return 2 < top < len(steps) - 2 and bool(np.all(steps[:top] >= 0) and np.all(steps[top:] <= 0))


def clock_shift(light: Light) -> float | None:
    """The seconds to add to the stamps so that the light falls into the day, if it does not now.

    It is the middle of the shifts that fit, so it is exact only for whole days.
    """
    if light.site is None or np.median(light.end - light.start) > 3 * _HOUR:
        return None
    rows = slice(None, None, _stride(len(light.values)))
    values, site = light.values[rows], light.site

    def excess(values: Floats, shift: float) -> float:
        height = np.maximum(_heights(light, rows, site, shift) + np.sin(np.radians(1)), 0)
        # A plane that faces the low sun gets its beam within a few degrees of the horizon.
        limit = 1.2 * height if light.is_horizontal else np.minimum(10 * height, 2)
        return float(np.maximum(values - _TWILIGHT - _ABOVE_THE_AIR * limit.mean(axis=1), 0).sum())

    now = excess(values, 0.0)
    if now <= 3e-4 * np.abs(values).sum():
        return None
    shifts = np.arange(-12 * _HOUR, 12 * _HOUR, _HOUR / 4)
    if not light.is_horizontal:
        # A plane's beam may come early or late in the day. Its diffuse light lasts for all of it.
        values = np.minimum(values, 4 * _TWILIGHT)
        now = excess(values, 0.0)
    left = np.array([excess(values, one) for one in shifts])
    if left.min() >= 0.2 * now:
        return None
    fitting = np.exp(2j * np.pi * shifts[left <= left.min() + 0.02 * now] / DAY).mean()
    return round(np.angle(fitting) / (2 * np.pi) * DAY / 1800) * 1800.0 or None


def _stride(count: int) -> int:
    """A step through the rows that is prime to a day's rows."""
    stride = count // _MOST_ROWS + 1
    return next(one for one in range(stride, 2 * stride + 8) if np.gcd(one, 86400) == 1)


def _heights(light: Light, rows: slice, site: tuple[float, float], shift: float = 0.0) -> Floats:
    """The sine of the sun's elevation at several moments in each row."""
    start, length = light.start[rows, None], (light.end[rows] - light.start[rows])[:, None]
    parts = 24 if length.max() > 3 * _HOUR else 4 if length.max() > 900 else 1
    return _sun_height(start + shift + length * (np.arange(parts) + 0.5) / parts, site)


def _sun_height(times: Floats, site: tuple[float, float], *, at_noon: bool = False) -> Floats:
    from pvlib import solarposition

    day = times[:, :1] / DAY % 365.2422 + 0.5
    minutes = times % DAY / 60 + 4 * site[1] + solarposition.equation_of_time_spencer71(day)
    angle = np.radians(minutes / 4 - 180) * (not at_noon)
    tilt = solarposition.declination_spencer71(day)
    latitude = np.radians(site[0])
    height: Floats = np.sin(latitude) * np.sin(tilt) + np.cos(latitude) * np.cos(tilt) * np.cos(
        angle
    )
    return height
