"""The light that reaches an array, given a sensor's reading and what was learnt of the site."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pvemu.errors import InputError, warn
from pvemu.inputs.learnt_spec import HIGHEST_FACTOR, LOWEST_FACTOR, LearntSpec
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats
from pvemu.programmes.plane import sun_position

if TYPE_CHECKING:
    from pvemu.inputs.bench import Channel
    from pvemu.inputs.bench_tables import ArraySpec, SiteSpec

# Weather within so many days of the year from the calibration's log is of the same season.
_SEASON_DAYS = 30
_YEAR_DAYS = 365.25
# The sky counts as overcast up to the first share of a clear sky's light, and as clear from the
# second.
_OVERCAST, _CLEAR = 0.3, 0.9


@dataclass(frozen=True, eq=False)
class Sky:
    """Per row: the sun's place in degrees, and the sunshine from 0 (overcast) to 1 (clear)."""

    declination: Floats
    hour_angle: Floats
    sunshine: Floats

    def __getitem__(self, rows: Any) -> "Sky":
        return Sky(self.declination[rows], self.hour_angle[rows], self.sunshine[rows])


def sky_of(series: Series, array: "ArraySpec", site: "SiteSpec", light: Floats) -> Sky:
    """The sky in each row, judged by the `light` in the array's plane (W/m²).

    An array whose plane is not given counts as level. Without the site or a zone it is refused.
    """
    from pvlib.irradiance import aoi_projection

    sun = sun_position(series, site, "The sun map")
    zenith, azimuth = np.radians([sun.zenith, sun.azimuth])
    latitude, up = np.radians(sun.latitude), np.cos(zenith)
    north, east = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth)
    declination = np.arcsin(np.sin(latitude) * up + np.cos(latitude) * north)
    hour_angle = np.arctan2(-east, np.cos(latitude) * up - np.sin(latitude) * north)
    plane = (0.0, 0.0) if array.azimuth is None else (array.tilt or 0.0, array.azimuth)
    facing = np.maximum(aoi_projection(*plane, sun.zenith, sun.azimuth), 0.0)
    # Meinel's clear-sky beam, with an eighth of it as diffuse light.
    clear = sun.extra * 0.7 ** (np.maximum(up, 0.03) ** -0.678) * (facing + 0.125)
    sunshine = np.clip((light / clear - _OVERCAST) / (_CLEAR - _OVERCAST), 0.0, 1.0)
    return Sky(np.degrees(declination), np.degrees(hour_angle), sunshine)


def weakness(light: Floats) -> Floats:
    """0 from 1000 W/m² up and 1 at 200 W/m², on a logarithmic scale that ends at 100 W/m²."""
    return np.log(1000 / np.clip(light, 100, 1000)) / np.log(5)


def map_weights(sky: Sky, declinations: ArrayLike, hour_angles: ArrayLike) -> csr_array:
    """How much each node of a sun map counts in each row. Outside the map, none does."""
    lows, shares, inside = [], [], np.isfinite(sky.sunshine)
    for angles, nodes in ((sky.declination, declinations), (sky.hour_angle, hour_angles)):
        nodes = np.asarray(nodes, float)
        inside &= (angles >= nodes[0]) & (angles <= nodes[-1])
        place = np.interp(np.nan_to_num(angles), nodes, np.arange(len(nodes)))
        lows.append(np.minimum(place.astype(int), len(nodes) - 2))
        shares.append(np.array([1 - (place - lows[-1]), place - lows[-1]]))
    width, count = np.size(hour_angles), len(inside)
    corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
    columns = np.ravel([(lows[0] + i) * width + lows[1] + j for i, j in corners])
    sunshine = np.where(inside, sky.sunshine, 0.0)
    weights = np.ravel([shares[0][i] * shares[1][j] * sunshine for i, j in corners])
    places = np.tile(np.arange(count), len(corners)), columns
    return csr_array((weights, places), shape=(count, np.size(declinations) * width))


def light_factor(learnt: LearntSpec, light: Floats, sky: Sky | None) -> Floats:
    """The factor on each row's `light`. Without a `sky`, only the weak-light term acts."""
    factor = 1 + (learnt.weak_light_factor - 1) * weakness(light)
    if sky is not None:
        factor += (learnt.overcast_factor - 1) * (1 - sky.sunshine)
    if sky is not None and learnt.sun_map:
        weights = map_weights(sky, learnt.declinations, learnt.hour_angles)
        factor += weights @ (np.ravel(learnt.sun_map) - 1)
    return np.clip(factor, LOWEST_FACTOR, HIGHEST_FACTOR)


def learnt_irradiance(
    series: Series, channel: "Channel", site: "SiteSpec", light: Floats
) -> Floats:
    """`light` with the channel's `[array.learnt]`, and a warning where that does not hold."""
    learnt, sky = channel.array.learnt, None
    if learnt is None or not learnt.terms:
        return light
    if learnt.terms != ("weak_light_factor",):
        try:
            sky = sky_of(series, channel.array, site, light)
        except InputError as error:
            warn(f"{series.path} is played without the sun map of [array.learnt]. {error}")
    if series.dated and (note := season_warning(learnt, series.wall(series.time))):
        warn(note)
    return light * light_factor(learnt, light, sky)


def season_warning(learnt: LearntSpec, wall: Floats) -> str | None:
    """A warning if some of these times lie in another season than that of the calibration."""
    if learnt.first_day is None or learnt.last_day is None:
        return None
    first = np.datetime64(learnt.first_day, "D").astype(float) - _SEASON_DAYS
    length = (learnt.last_day - learnt.first_day).days + 1 + 2 * _SEASON_DAYS
    if np.all((wall / 86400 - first) % _YEAR_DAYS <= length):
        return None
    return (
        f"[array.learnt] comes from a log of {learnt.first_day} to {learnt.last_day} and holds for "
        f"that season. This weather lies more than {_SEASON_DAYS} days outside it. Calibrate on a "
        "log of this season, or remove the table."
    )
