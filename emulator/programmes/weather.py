"""A weather profile as a programme."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError, warn
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.series import Series, bench_series
from pvemu.model.circuit import Floats
from pvemu.model.measured import IGNORES_WEATHER
from pvemu.outputs import PathLike
from pvemu.programmes.cell_weather import CellWeather, cell_weather, coarseness
from pvemu.programmes.conditions import weather_conditions
from pvemu.programmes.interval_means import mean_keeping_trace
from pvemu.programmes.programme import Origin, Programme, Scene, Segment, Trace, Track, WeatherFacts
from pvemu.programmes.shade import shade_plan

__all__ = ["programme_of", "weather_conditions", "weather_programme"]

_ABSOLUTE_ZERO = -273.15


def weather_programme(
    bench: Bench | PathLike,
    profile: Series | Files,
    *,
    from_dc: bool = False,
    **options: Unpack[ReadOptions],
) -> Programme:
    """The programme that plays `profile` on every channel of `bench`.

    With `from_dc`, the weather is worked out from the DC voltage and current in the file.
    """
    bench = as_bench(bench)
    cells = cell_weather(bench, bench_series(bench, profile, **options), from_dc)
    return programme_of(replace(cells, notes=(*cells.notes, *coarseness(cells))))


def programme_of(cells: CellWeather) -> Programme:
    """The programme that plays this weather. Its notes are issued as warnings."""
    bench, series, weather, notes = cells.bench, cells.series, cells.conditions, list(cells.notes)
    first, last = series.span
    known = np.isfinite(np.sum(list(weather.values()), axis=(0, 1)))
    gaps = _gaps(series, known)
    if not known.all():
        notes.append(
            f"{series.path} lacks irradiance or temperature in {np.sum(~known)} rows, first at "
            f"{series.when(series.time[np.argmin(known)])}. They are filled by linear "
            "interpolation."
        )
    if any(one.module and one.module.curve for one in bench.channels.values()):
        notes.append(IGNORES_WEATHER)
    for note in dict.fromkeys(notes):
        warn(note)
    clock = float(series.wall(np.array([first]))[0]) if series.dated else None
    tracks = {
        name: Track(
            _trace(series, weather[name][0], 0.0, first),
            _trace(series, weather[name][1], _ABSOLUTE_ZERO, first),
            (_scene(channel, clock),),
        )
        for name, channel in bench.channels.items()
    }
    name = Path(series.path).name
    return Programme(
        "weather",
        name,
        last - first,
        tracks,
        (Segment(name, 0.0, last - first),),
        Origin(series.path, series.sha256, first, series.dated, series.timezone),
        tuple((start - first, end - first) for start, end in gaps),
        tuple(dict.fromkeys(notes)),
        weather=WeatherFacts(
            series.step, series.stamp, cells.columns, cells.dc_log, cells.dc_columns
        ),
    )


def _gaps(series: Series, known: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The stretches of the series' span for which some channel has no weather."""
    if not known.any():
        raise InputError(
            f"{series.path} has no row with both irradiance and temperature in the period. "
            "See what is missing with pvemu inspect."
        )
    first, last = series.span
    rows = np.flatnonzero(known)
    found = [(first, series.start[rows[0]]), *series.gaps(known), (series.end[rows[-1]], last)]
    if series.stamp == "instant":
        holes = np.flatnonzero(np.diff(rows) > 1)
        found += zip(series.time[rows[holes]], series.time[rows[holes + 1]], strict=True)
    inside = {(float(max(start, first)), float(min(end, last))) for start, end in found}
    return sorted((start, end) for start, end in inside if end > start)


def _trace(series: Series, values: Floats, floor: float, zero: float) -> Trace:
    known = np.isfinite(values)
    start, end = series.start[known] - zero, series.end[known] - zero
    if series.format.known.holds and series.stamp != "instant":
        edges = np.column_stack([start, end]).ravel()
        return mean_keeping_trace(edges, edges, np.repeat(values[known], 2), floor)
    return mean_keeping_trace(start, end, values[known], floor)


def _scene(channel: Channel, clock: float | None) -> Scene:
    generator = build_generator(channel)
    shade = shade_plan(channel.shade, generator, clock) if channel.shade else None
    return Scene(0.0, generator, shade)
