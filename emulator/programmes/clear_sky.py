"""The irradiance that a cloudless sky would give, fitted to the top of a file's own values.

The bench's site and plane are only the fit's starting point. So it also serves a bench without
them, a clock that is off, and a sensor or an array that gives less than its nameplate.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import least_squares

from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats

if TYPE_CHECKING:
    from pvemu.inputs.bench_tables import ArraySpec, SiteSpec

DAY = 86400.0
HOUR = 3600.0

_TURN = 2 * np.pi / DAY
# The sun's path is taken as the same for this many days, and fitted to as many on each side.
_BLOCK_DAYS, _MARGIN_DAYS = 5, 3
# W/m² within which a clear hour follows the model.
_CLOSE = 15.0
_PARTS = (np.arange(6) + 0.5) / 6
_USUAL_LATITUDE, _USUAL_TILT = 40.0, 25.0


@dataclass(frozen=True, eq=False)
class _Guess:
    """The parameters of `_sky` as expected, and how far each may be from that."""

    parameters: Floats
    spread: Floats
    swing: float


def row_edges(series: Series) -> tuple[Floats, Floats]:
    """Each row's start and end. An instant stands for the time that is nearest to it."""
    if series.stamp != "instant":
        return series.start, series.end
    half = np.diff(series.time) / 2
    if series.gaps():
        half = np.where(half > 0.75 * series.step, series.step / 2, half)
    return series.time - np.append(0.0, half), series.time + np.append(half, 0.0)


def solar_noon(time: Floats, light: Floats) -> float:
    """The time of day, in seconds of the same clock, around which the daylight lies."""
    # The root keeps a bright morning or an east-facing array from pulling it far.
    weight = np.sqrt(np.clip(np.nan_to_num(light), 0.0, 200.0))
    return float(np.angle(np.sum(weight * np.exp(1j * _TURN * time))) / _TURN % DAY)


def clear_sky(
    series: Series,
    edges: tuple[Floats, Floats],
    light: Floats,
    site: "SiteSpec",
    array: "ArraySpec",
) -> Floats:
    """The mean irradiance under a clear sky in W/m², for rows with these starts and ends.

    `light` is NaN where it is unknown. `series` gives the clock, and perhaps the site.
    """
    start, end = edges
    middle = (start + end) / 2
    known = np.isfinite(light)
    # Means over about an hour lose the bright flashes at the edges of clouds.
    group = np.unique((middle[known] - start[0]) // HOUR, return_inverse=True)[1]
    count = np.bincount(group)
    centre, mean = (np.bincount(group, one[known]) / count for one in (middle, light))
    length = np.bincount(group, (end - start)[known]).astype(float)
    block = (middle - start[0]) // (_BLOCK_DAYS * DAY)
    clear = np.zeros(len(light))
    for number in np.unique(block):
        rows = block == number
        first, last = middle[rows][[0, -1]]
        near = (centre > first - _MARGIN_DAYS * DAY) & (centre < last + _MARGIN_DAYS * DAY)
        guess = _from_site(series, site, array, (first + last) / 2) or _from_daylight(
            centre[near], length[near], mean[near]
        )
        parameters = _fit(guess, centre[near], length[near], mean[near])
        clear[rows] = _sky(parameters, guess.swing, middle[rows], (end - start)[rows])
    return clear


def _sky(parameters: Floats, swing: float, centre: Floats, length: Floats) -> Floats:
    """Mean clear-sky irradiance, with Meinel's beam: 1353 W/m² × 0.7 ^ (air mass ^ 0.678).

    Over one day, the cosines of the zenith angle and of the angle of incidence are both a
    constant plus a sinusoid of the hour angle.
    """
    noon, height, constant, south, west, gain = parameters
    angle = _TURN * (centre[:, None] + length[:, None] * (_PARTS - 0.5)) - noon
    up = np.maximum(height + swing * np.cos(angle), 0.0)
    beam = 1353 * 0.7 ** ((1 / (up + 0.025 * np.exp(-11 * up))) ** 0.678) * (up > 0)
    facing = np.maximum(constant + south * np.cos(angle) + west * np.sin(angle), 0.0)
    mean: Floats = gain * (beam * facing + 110 * np.sqrt(up)).mean(axis=1)
    return mean


def _geometry(latitude: float, declination: float, tilt: float, azimuth: float) -> list[float]:
    """The swing, and the parameters from `height` to `west`, for angles in degrees."""
    angles = np.radians([latitude, declination, tilt, azimuth - 180])
    (s_lat, s_dec, s_tilt, s_az), (c_lat, c_dec, c_tilt, c_az) = np.sin(angles), np.cos(angles)
    return [
        c_lat * c_dec,
        s_lat * s_dec,
        s_dec * (s_lat * c_tilt - c_lat * s_tilt * c_az),
        c_dec * (c_lat * c_tilt + s_lat * s_tilt * c_az),
        c_dec * s_tilt * s_az,
    ]


def _from_site(series: Series, site: "SiteSpec", array: "ArraySpec", when: float) -> _Guess | None:
    from pvlib import solarposition

    place = site if site.latitude is not None and site.longitude is not None else series.format
    if place.latitude is None or place.longitude is None or series.timezone is None:
        return None
    day = when / DAY % 365.2425 + 1
    declination = np.degrees(solarposition.declination_spencer71(day))
    noon = DAY / 2 - place.longitude * 240 - solarposition.equation_of_time_spencer71(day) * 60
    tilt = _USUAL_TILT if array.tilt is None else array.tilt
    azimuth = (180.0 if place.latitude > 0 else 0.0) if array.azimuth is None else array.azimuth
    swing, *shape = _geometry(place.latitude, declination, tilt, azimuth)
    plane = 0.2 if array.tilt is None else 0.08
    spread = np.array([0.1, 0.03, plane, plane, plane, 0.06])
    return _Guess(np.array([noon * _TURN, *shape, 1.0]), spread, swing)


def _from_daylight(centre: Floats, length: Floats, light: Floats) -> _Guess:
    """A mid-latitude site with the file's own noon and length of day."""
    noon = solar_noon(centre, light)
    angle = np.abs((centre - noon + DAY / 2) % DAY - DAY / 2)[light > 3]
    half_day = DAY / 4
    if len(angle) and (np.any(light < 30) or angle.max() > half_day):
        half_day = np.clip(angle.max() + 0.2 * HOUR, 3 * HOUR, 10.5 * HOUR)
    product = -np.cos(half_day * _TURN)  # of the tangents of latitude and declination
    latitude = max(_USUAL_LATITUDE, np.degrees(np.arctan(abs(product) / np.tan(np.radians(23.45)))))
    declination = np.degrees(np.arctan(product / np.tan(np.radians(latitude))))
    swing, *shape = _geometry(latitude, declination, _USUAL_TILT, 180.0)
    spread = np.array([0.15, 0.1, 0.15, 0.15, 0.25, 0.06])
    return _Guess(np.array([noon * _TURN, *shape, 1.0]), spread, swing)


def _fit(guess: _Guess, centre: Floats, length: Floats, light: Floats) -> Floats:
    """An hour above the curve lifts it. One far below it is cloudy, and has no say."""
    lit = light > 3
    centre, length, light = centre[lit], length[lit], light[lit]
    if not len(light):
        return guess.parameters

    def residuals(parameters: Floats) -> Floats:
        above = (light - _sky(parameters, guess.swing, centre, length)) / _CLOSE
        cost = np.where(above > 0, 4 * np.log1p(above**2 / 2), 3 * above**2 / (1.5 + above**2))
        departure = (parameters - guess.parameters) / guess.spread
        return np.append(np.sign(above) * np.sqrt(cost), departure)

    # The cost has several minima: start from the guess, and from the guess laid on the data.
    usual = _sky(guess.parameters, guess.swing, centre, length)
    bright = usual >= 0.5 * usual.max()
    top = np.percentile(light[bright] / np.maximum(usual[bright], 1.0), 90)
    starts = (guess.parameters * [1, 1, one, one, one, 1] for one in (1.0, np.clip(top, 0.3, 2)))
    fits = [least_squares(residuals, one, x_scale=guess.spread, ftol=1e-4) for one in starts]
    best: Floats = min(fits, key=lambda fit: fit.cost).x
    return best
