"""Irradiance in the plane of the array, from a sensor there or from the horizontal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pvemu.errors import InputError, warn
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats

if TYPE_CHECKING:
    from pvemu.inputs.bench import Channel
    from pvemu.inputs.bench_tables import ArraySpec, SiteSpec

# In a longer interval, the sun may be up for a part only, and is placed in the middle of that.
_SHORT_SECONDS = 600.0
_PARTS = 6


@dataclass(frozen=True, eq=False)
class Sun:
    """Per row, in degrees and W/m² above the atmosphere."""

    zenith: Floats
    azimuth: Floats
    extra: Floats
    day_of_year: Floats
    latitude: float


def plane_irradiance(series: Series, channel: "Channel", site: "SiteSpec") -> tuple[Floats, Floats]:
    """The irradiance that falls on the modules, and that which their glass lets in (W/m²)."""
    array, name = channel.array, channel.name
    measured = series.has("irradiance", name)
    if not array.incidence_loss and (measured or (array.tilt == 0 and series.has("ghi", name))):
        light = np.maximum(series.values("irradiance" if measured else "ghi", name), 0.0)
        return light, light
    purpose = "The incidence loss" if measured else f"The horizontal irradiance in {series.path}"
    if array.tilt is None or (array.tilt and array.azimuth is None):
        raise InputError(
            f"{purpose} needs the array's plane. Give tilt and azimuth (180 is south) under "
            "[array] in the bench file.",
            "array.tilt",
        )
    sun = sun_position(series, site, purpose)
    if not measured:
        return _transposed(array, sun, *_components(series, name, sun))
    light = np.maximum(series.values("irradiance", name), 0.0)
    return light, light * _share_let_in(array, sun, light)


def sun_position(series: Series, site: "SiteSpec", purpose: str) -> Sun:
    """Where the sun stands in each row. `purpose` begins the refusal if that cannot be known."""
    from pvlib import irradiance, solarposition

    stated = site.latitude is not None and site.longitude is not None
    place = site if stated else series.format
    if place.latitude is None or place.longitude is None:
        raise InputError(
            f"{purpose} needs the sun's position. Give latitude and longitude under [site] in the "
            "bench file.",
            "site.latitude",
        )
    if series.timezone is None:
        mend = (
            "Give --timezone, or timezone under [site]" if series.dated else "The file needs dates"
        )
        raise InputError(
            f"{purpose} needs the sun's position, and so a time zone. {mend}.", "site.timezone"
        )
    own = series.format.latitude, series.format.longitude
    if (
        own[0] is not None
        and own[1] is not None
        and abs(own[0] - place.latitude) + abs(own[1] - place.longitude) > 2
    ):
        warn(
            f"{series.path} is from {own[0]:g}° N, {own[1]:g}° E, but the sun is placed for the "
            "bench's [site]. Remove its latitude and longitude to use the file's."
        )

    def position(times: Floats) -> pd.DataFrame:
        index = pd.to_datetime(np.round(times * 1e3).astype(np.int64), unit="ms", utc=True)
        return solarposition.ephemeris(index, place.latitude, place.longitude)

    times = (series.start + series.end) / 2
    if np.median(series.end - series.start) > _SHORT_SECONDS:
        shares = (np.arange(_PARTS) + 0.5) / _PARTS
        parts = series.start[:, None] + (series.end - series.start)[:, None] * shares
        up = position(parts.ravel())["elevation"].to_numpy().reshape(parts.shape) > 0
        times = np.where(
            up.any(axis=1), (parts * up).sum(axis=1) / np.maximum(up.sum(axis=1), 1), times
        )
    found = position(times)
    day = found.index.day_of_year.to_numpy(float)
    extra = irradiance.get_extra_radiation(day)
    angles = found["apparent_zenith"].to_numpy(), found["azimuth"].to_numpy()
    return Sun(*angles, extra, day, place.latitude)


def _components(series: Series, channel: str, sun: Sun) -> tuple[Floats, Floats, Floats]:
    """Global, direct and diffuse irradiance. What the file lacks follows from what it has."""
    ghi, dni, dhi = (
        np.maximum(series.values(role, channel), 0.0)
        if series.has(role, channel)
        else np.full(len(sun.zenith), np.nan)
        for role in ("ghi", "dni", "dhi")
    )
    height = np.maximum(np.cos(np.radians(sun.zenith)), 0.0)
    ghi = np.where(np.isnan(ghi), dni * height + dhi, ghi)
    dhi = np.where(np.isnan(dhi), np.maximum(ghi - dni * height, 0), dhi)
    dhi = np.where(np.isnan(dhi), _erbs(ghi, sun)[1], dhi)
    # Near the horizon, the quotient is all error.
    closed = np.where(height > 0.05, np.maximum(ghi - dhi, 0) / np.maximum(height, 0.05), 0 * ghi)
    dni = np.where(np.isnan(dni), np.minimum(closed, sun.extra), dni)
    impossible = ghi > 1.2 * sun.extra * height + 50
    if np.nansum(ghi[impossible]) > 0.02 * np.nansum(ghi):
        warn(
            f"{series.path} has more light than the sun's height allows, first at "
            f"{series.when(series.time[np.argmax(impossible)])}. Check --timezone, --stamp and the "
            "site's longitude, which is negative in the west."
        )
    return ghi, dni, dhi


def _erbs(ghi: Floats, sun: Sun) -> tuple[Floats, Floats]:
    from pvlib.irradiance import erbs

    parts = erbs(ghi, sun.zenith, sun.day_of_year)
    return parts["dni"], parts["dhi"]


def _transposed(
    array: "ArraySpec", sun: Sun, ghi: Floats, dni: Floats, dhi: Floats
) -> tuple[Floats, Floats]:
    from pvlib import iam, irradiance

    plane = array.tilt or 0.0, array.azimuth or 0.0, sun.zenith, sun.azimuth
    dni = np.where(sun.zenith < 90, dni, 0 * dni)
    parts = irradiance.get_total_irradiance(
        *plane, dni, ghi, dhi, dni_extra=sun.extra, albedo=array.albedo, model="haydavies"
    )
    incident = np.maximum(parts["poa_global"], 0.0)
    if not array.incidence_loss:
        return incident, incident
    diffuse = iam.marion_diffuse("physical", plane[0])
    return incident, (
        parts["poa_direct"] * iam.physical(irradiance.aoi(*plane))
        + parts["poa_sky_diffuse"] * diffuse["sky"]
        + parts["poa_ground_diffuse"] * diffuse["ground"]
    )


def _share_let_in(array: "ArraySpec", sun: Sun, light: Floats) -> Floats:
    """The share that the glass lets in, under the sky that would give the measured `light`."""
    ghi = light
    for _ in range(5):
        incident, effective = _transposed(array, sun, ghi, *_erbs(ghi, sun))
        ghi = ghi * np.sqrt(np.divide(light, incident, out=np.ones_like(ghi), where=incident > 0))
    return np.divide(effective, incident, out=np.ones_like(ghi), where=incident > 0)
