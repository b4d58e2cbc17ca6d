"""How cloudy each row was, and how the light is distributed under such clouds: see `clouds.py`."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    maximum_filter1d,
    minimum_filter1d,
    uniform_filter1d,
)
from scipy.special import expit, ndtr

from pvemu.model.circuit import Floats

COARSE_SECONDS = 1800.0
"""Rows this long or longer show next to nothing of the clouds within an hour."""

# The paper leaves the speed of the clouds open. This one is in m/s.
_CLOUD_SPEED = 12.0
# An hour with clouds is taken to be at most this bright, as a share of the clear sky.
_BRIGHTEST_CLOUDY = 0.8
_BRIGHTEST_FLASH = 1.25
# Below this share of the day's top, the clear sky is too uncertain to judge a row by.
_LOW_SUN = 0.3
# A few rows show their spread only roughly, so the clouds have their full strength from this
# share of the expected one.
_FULL_SHARE = 2 / 3
# The strength under a closed cloud layer, by the highest index of the hours around. The paper's
# distributions have gaps in the clouds at any index.
_OVERCAST = (0.25, 0.45, 0.65), (0.12, 0.25, 1.0)
INDICES, NORMALS = np.linspace(0.02, _BRIGHTEST_CLOUDY, 40), np.linspace(-4, 4, 161)


@dataclass(frozen=True, eq=False)
class Sky:
    """Per row: the clear sky in W/m², the hour's share of it, and the clouds' strength, 0 to 1."""

    clear: Floats
    index: Floats
    strength: Floats

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Self:
        return type(self)(*(getattr(self, one.name)[rows] for one in fields(self)))

    @property
    def unrest(self) -> Floats:
        """How fast the irradiance is expected to change, as a figure to rank rows by."""
        return self.strength * self.clear * spread(self.index) * np.sqrt(decay(self.index))


def judge_sky(time: Floats, step: float, light: Floats, clear: Floats) -> Sky:
    """How cloudy each row is, from its mean irradiance and that of a clear sky. None is NaN."""
    top = maximum_filter1d(clear, max(round(86400 / step), 1))
    high = clear > _LOW_SUN * top
    clear = np.maximum(clear, np.maximum(light / _BRIGHTEST_FLASH, 1e-3))
    hour = max(round(3600 / step), 1)
    index = uniform_filter1d(light, hour) / np.maximum(uniform_filter1d(clear, hour), 1e-3)
    cloudy_index = np.clip(index, INDICES[0], _BRIGHTEST_CLOUDY)
    strength = np.ones(len(light))
    if high.sum() >= 3:
        own = (light / clear)[high]
        seen = _strength(time[high], step, own, cloudy_index[high])
        # A row of low sun is as cloudy as the nearest row that can be judged.
        nearest = np.rint(np.interp(time, time[high], np.arange(len(own)))).astype(int)
        strength = seen[nearest]
    # An hour as bright as the clear sky has little room for shadows.
    strength = strength * np.interp(index, [0.92, 1.05], [1.0, 0.4])
    return Sky(clear * np.maximum(index / _BRIGHTEST_CLOUDY, 1.0), cloudy_index, strength)


def _strength(time: Floats, step: float, own: Floats, index: Floats) -> Floats:
    """How much the rows' `own` clear-sky index bends, as a share of what the model expects."""
    joined = np.pad(time[2:] - time[:-2] < 2.5 * step, 1)
    bend = np.pad(np.abs(np.diff(own, 2)), 1) * joined
    width = 5
    count = uniform_filter1d(joined * 1.0, width)
    seen = np.sqrt(np.maximum(uniform_filter1d(bend**2, width), 0) / np.maximum(count, 1e-9))
    # The variance of the second difference of an exponentially correlated process's means.
    x = decay(index) * step
    left = np.exp(-x)
    expected = spread(index) * np.sqrt(12 * (x - 1 + left) - (1 - left) ** 2 * (8 - 2 * left)) / x
    strength = np.where(count > 0.1, np.minimum(seen / expected / _FULL_SHARE, 1.0), 1.0)
    around = maximum_filter1d(index, round(3 * 3600 / step) | 1)
    strength = np.minimum(strength, np.interp(around, *_OVERCAST))
    return np.where(_is_clear(step, own, np.where(joined, bend, np.inf)), 0.0, strength)


def _is_clear(step: float, own: Floats, bend: Floats) -> NDArray[np.bool_]:
    """The rows of any three in line whose clear-sky index is high and steady."""
    calm = (minimum_filter1d(own, 3) > 0.85) & (bend < (0.015 if step < COARSE_SECONDS else 0.04))
    found: NDArray[np.bool_] = maximum_filter1d(calm, 3)
    if step < COARSE_SECONDS:
        return found
    # The clear sky's fit can pass through any three cloudy hours. Once four have shown what a
    # clear sky gives, a lone hour at that level is clear too.
    found |= np.abs(own - 1) < 0.02
    # An hour that is a little short beside a cloudy one has had the first or the last clouds.
    found &= (own > 0.96) | (minimum_filter1d(own, 3) > 0.85)
    return found & np.any(calm[1:] & calm[:-1])


def _mixture(index: Floats) -> tuple[tuple[Floats, Floats, Floats], ...]:
    """The weight, mean and standard deviation of the cloudy and the clear state."""
    clear = 0.8051 * expit(7.3605 * (index - 0.7092))
    cloudy = 1 - clear
    clear_mean = 2.2928 * cloudy * index + 1.0801 * clear * (index - 0.4532)
    return (
        (cloudy, (index - clear * clear_mean) / cloudy, 0.1997 * expit(5.0919 * (index - 0.3863))),
        (clear, clear_mean, 0.3512 * expit(-4.8414 * (index - 0.6442))),
    )


def decay(index: Floats) -> Floats:
    """The rate at which the correlation decays, per second."""
    return 0.0043 * index * (1 - index) * _CLOUD_SPEED


def spread(index: Floats) -> Floats:
    """The standard deviation of the clear-sky index within an hour."""
    parts = [weight * (sigma**2 + (mean - index) ** 2) for weight, mean, sigma in _mixture(index)]
    return np.sqrt(parts[0] + parts[1])


@cache
def quantiles() -> Floats:
    """The clear-sky index at each of `INDICES` and `NORMALS`, without the impossible tails."""
    levels = np.linspace(INDICES / 4, _BRIGHTEST_FLASH, 600)
    states = _mixture(INDICES)
    below = np.sum([weight * ndtr((levels - mean) / sigma) for weight, mean, sigma in states], 0)
    below = (below - below[0]) / (below[-1] - below[0])
    pairs = zip(below.T, levels.T, strict=True)
    return np.array([np.interp(ndtr(NORMALS), shares, own) for shares, own in pairs])
