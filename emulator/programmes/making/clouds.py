"""One-second cloud variation that keeps each logged interval's mean.

The method is that of Widén and Munkhammar, "Spatio-Temporal Downscaling of Hourly Solar Irradiance
Data Using Gaussian Copulas", IEEE PVSC 2019, at one place. The clear-sky index has a cloudy and a
clear normal distribution, set by the hour's mean index. A Gaussian process whose correlation
decays exponentially moves through that distribution. The coefficients are second hand, as the
library SolarSpatialTools gives them.

Three things are added. The process is shifted until each interval has its mean, since scaling it
would give more light than the sun can. Its strength follows how much the logged rows vary. And it
is smoothed over about two seconds, because the edge of a cloud's shadow is not sharp.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import (
    gaussian_filter1d,
    map_coordinates,
)
from scipy.signal import lfilter

from pvemu.model.circuit import Floats
from pvemu.programmes.from_dc.thermal import USUAL_RISE, warming
from pvemu.programmes.interval_means import mean_keeping_trace
from pvemu.programmes.making.rows import ABSOLUTE_ZERO, WeatherRows
from pvemu.programmes.making.sky import INDICES, NORMALS, Sky, decay, quantiles, spread

_EDGE_SECONDS = 2.0


class _Seconds:
    """The whole seconds within some intervals, and the row that each belongs to."""

    def __init__(self, start: Floats, end: Floats) -> None:
        self.start, self.end = start, end
        self.counts = (np.ceil(end) - np.ceil(start)).astype(int)
        self.row = np.repeat(np.arange(len(start)), self.counts)
        within = np.arange(len(self.row)) - (np.cumsum(self.counts) - self.counts)[self.row]
        self.time = np.ceil(start)[self.row] + within
        self._bump = np.sin(np.pi * (within + 0.5) / self.counts[self.row]) ** 2

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.row, values, len(self.start)) / np.maximum(self.counts, 1)

    def smooth(self, means: Floats, floor: float) -> Floats:
        """The line that a run would draw through these means."""
        return mean_keeping_trace(self.start, self.end, means, floor).at(self.time + 0.5)

    def between(self, values: Floats) -> Floats:
        """Straight lines from the middle of each interval to that of the next."""
        return np.interp(self.time, (self.start + self.end) / 2, values)

    def faded(self, values: Floats) -> Floats:
        """Each interval's value, which falls to that of a lower neighbour towards their border."""
        padded = np.pad(values, 1, mode="edge")
        borders = np.minimum(padded[1:], padded[:-1])
        knots = self.start[:, None] + (self.end - self.start)[:, None] * [0, 0.1, 0.9, 1]
        levels = np.column_stack([borders[:-1], values, values, borders[1:]])
        return np.interp(self.time, knots.ravel(), levels.ravel())

    def with_means(self, values: Floats, means: Floats) -> Floats:
        """`values`, scaled to these means. The scale fades out towards each border."""
        for shape in (self._bump, 1.0):
            scale = (means - self.means(values)) / np.maximum(self.means(values * shape), 1e-12)
            values = values * (1 + np.maximum(scale, -1)[self.row] * shape)
        return values


def with_clouds(rows: WeatherRows, skies: list[Sky], seed: int) -> WeatherRows:
    """A row for every second. The same clouds pass over all channels, each under its own sky."""
    seconds = _Seconds(rows.start, rows.end)
    process = _cloud_process(seconds, np.mean([sky.index for sky in skies], axis=0), seed)
    light, heat = np.zeros((2, len(skies), len(seconds.time)))
    for line, sky in enumerate(skies):
        light[line] = _irradiance(seconds, rows.light[line], sky, process)
        smooth = seconds.smooth(rows.light[line], 0.0)
        swing = USUAL_RISE * (warming(light[line], 1.0) - warming(smooth, 1.0))
        heat[line] = swing + seconds.smooth(rows.heat[line] - seconds.means(swing), ABSOLUTE_ZERO)
    time, guessed = seconds.time, rows.guessed[seconds.row]
    return replace(
        rows, time=time, start=time, end=time + 1, light=light, heat=heat, guessed=guessed, step=1.0
    )


def _cloud_process(seconds: _Seconds, index: Floats, seed: int) -> Floats:
    """A standard normal value for each second, which changes fastest under broken cloud."""
    # On a clock that counts decay times, the process has one fixed rate.
    ticks = np.cumsum(seconds.between(decay(index))) / (tick := 0.002)
    noise = np.random.default_rng(seed).standard_normal(int(ticks[-1]) + 2)
    left = np.exp(-tick)
    noise[1:] *= np.sqrt(1 - left**2)
    process = np.interp(ticks, np.arange(len(noise)), lfilter([1], [1, -left], noise))
    smoothed: Floats = gaussian_filter1d(process, _EDGE_SECONDS)
    return smoothed


def _irradiance(seconds: _Seconds, light: Floats, sky: Sky, process: Floats) -> Floats:
    """The irradiance in W/m² at each second. Its mean over each row is that row's `light`."""
    strength = seconds.faded(sky.strength)
    steady = (1 - strength) * seconds.smooth(light, 0.0)
    reach = strength * seconds.smooth(sky.clear, 0.0)
    line = np.interp(seconds.between(sky.index), INDICES, np.arange(len(INDICES)))
    shift = np.zeros(len(light))
    # The mean rises by about this much for a shift of 1.
    slope = np.maximum(1.5 * seconds.means(reach) * spread(sky.index), 1e-9)
    for _ in range(12):
        column = np.interp(process + seconds.between(shift), NORMALS, np.arange(len(NORMALS)))
        values = steady + reach * map_coordinates(quantiles(), [line, column], order=1)
        change = np.clip((light - seconds.means(values)) / slope, -1, 1)
        shift = np.clip(shift + change * (sky.strength > 0), -4, 4)
    return seconds.with_means(values, light)
