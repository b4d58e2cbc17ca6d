"""A file's weather without its holes."""

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.series import Series
from pvemu.programmes.cell_weather import CellWeather
from pvemu.programmes.clear_sky import row_edges
from pvemu.programmes.holes import Mask, dropouts
from pvemu.programmes.making.rows import WeatherRows

_LEFT_OUT = "They count as missing, and a run fills them by linear interpolation."


def sound_rows(weather: CellWeather) -> tuple[WeatherRows, list[str]]:
    """The rows that have weather for every channel, and notes on the others."""
    series, notes = weather.series, []
    light, heat = (np.array(one) for one in zip(*weather.conditions.values(), strict=True))
    known: Mask = np.isfinite(np.sum(light + heat, axis=0))
    if not known.any():
        raise InputError(
            f"{series.path} has no row with both irradiance and temperature in the period. "
            "See what is missing with pvemu inspect."
        )
    if not known.all():
        notes.append(f"{_count(series, ~known)} no irradiance or no temperature. {_LEFT_OUT}")
    # In a profile written by hand, a step to darkness is meant.
    if series.dated and not weather.dc:
        dead = known & np.any([dropouts(series.time, series.step, one) for one in light], axis=0)
        if dead.any():
            notes.append(f"{_count(series, dead)} no light in the middle of the day. {_LEFT_OUT}")
        known &= ~dead
    guessed = np.zeros(len(known), bool)
    for channel in weather.dc.values():
        guessed |= channel.recovery.guessed
    start, end = row_edges(series)
    time = series.time if series.stamp == "instant" else (start + end) / 2
    clock = series.step, series.dated, series.timezone
    return WeatherRows(time, start, end, light, heat, guessed, *clock)[known], notes


def _count(series: Series, rows: Mask) -> str:
    first = series.when(series.time[np.argmax(rows)])
    return f"{series.path}: {rows.sum()} of its rows, first at {first}, have"
