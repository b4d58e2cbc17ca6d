"""A weather profile as a programme."""

from pathlib import Path
from typing import Unpack

import numpy as np

from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series, bench_series
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike
from pvemu.programmes.conditions import weather_conditions
from pvemu.programmes.interval_means import mean_keeping_trace
from pvemu.programmes.programme import Origin, Programme, Scene, Segment, Trace, Track
from pvemu.programmes.shade import shade_plan

__all__ = ["weather_conditions", "weather_programme"]

_ABSOLUTE_ZERO = -273.15


def weather_programme(
    bench: Bench | PathLike, profile: Series | PathLike, **options: Unpack[ReadOptions]
) -> Programme:
    """The programme that plays `profile` on every channel of `bench`."""
    bench = as_bench(bench)
    series = bench_series(bench, profile, **options)
    weather = {
        name: weather_conditions(series, channel, bench.site)
        for name, channel in bench.channels.items()
    }
    first, last = series.span
    tracks = {
        name: Track(
            _trace(series, weather[name][0], 0.0, first),
            _trace(series, weather[name][1], _ABSOLUTE_ZERO, first),
            (_scene(channel),),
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
        details={"step_s": series.step, "stamp": series.stamp},
    )


def _trace(series: Series, values: Floats, floor: float, zero: float) -> Trace:
    known = np.isfinite(values)
    start, end = series.start[known] - zero, series.end[known] - zero
    return mean_keeping_trace(start, end, values[known], floor)


def _scene(channel: Channel) -> Scene:
    generator = build_generator(channel)
    return Scene(0.0, generator, shade_plan(channel.shade, generator) if channel.shade else None)
