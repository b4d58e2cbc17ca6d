"""From what a file holds to what the cells see: irradiance in their plane, and temperature."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats
from pvemu.programmes.learnt_light import learnt_irradiance
from pvemu.programmes.plane import plane_irradiance

if TYPE_CHECKING:
    from pvemu.inputs.bench import Channel
    from pvemu.inputs.bench_tables import ArraySpec, SiteSpec

TEMPERATURES = ("cell_temperature", "module_temperature", "air_temperature")
# The Sandia model's a, b (s/m) and the cells' rise over the back sheet at 1000 W/m² (K):
# King, Boyson and Kratochvil 2004, as in pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS.
_MOUNTINGS = {
    "open-rack": (-3.56, -0.075, 3.0),
    "close-mount": (-2.98, -0.0471, 1.0),
    "insulated-back": (-2.81, -0.0455, 0.0),
}
_USUAL_WIND = 1.0
_FROM_DC = (
    " A log without a sensor can be replayed from its DC voltage and current: add --from-dc to "
    "pvemu run or pvemu profile."
)


def weather_roles(series: Series, channel: str) -> tuple[str, ...]:
    """The roles that a channel's conditions come from. A file without them is refused."""
    light: tuple[str, ...] = ("irradiance",)
    if not series.has("irradiance", channel):
        light = tuple(role for role in ("ghi", "dni", "dhi") if series.has(role, channel))
        if "irradiance" in series.problems or ("ghi" not in light and len(light) < 2):
            advice = _FROM_DC * series.has("dc_voltage", channel)
            raise InputError(f"{series.lacking('irradiance', 'ghi')}{advice}")
    heat = next((role for role in TEMPERATURES if series.has(role, channel)), None)
    if heat is None:
        raise series.lacking("module_temperature", "cell_temperature", "air_temperature")
    windy = heat == "air_temperature" and series.has("wind_speed", channel)
    return (*light, heat, *(["wind_speed"] if windy else []))


def weather_conditions(
    series: Series, channel: "Channel", site: "SiteSpec", *, learnt: bool = True
) -> tuple[Floats, Floats]:
    """Each row's irradiance (W/m²) and cell temperature (°C), NaN where the file lacks them.

    The irradiance includes what a calibration has learnt of the site, unless `learnt` is false.
    """
    roles = weather_roles(series, channel.name)
    incident, effective = plane_irradiance(series, channel, site)
    if learnt:
        effective = learnt_irradiance(series, channel, site, effective)
    if "cell_temperature" in roles:
        return effective, series.values("cell_temperature", channel.name)
    rise = _MOUNTINGS[channel.array.mounting][2] * incident / 1000
    if "module_temperature" in roles:
        return effective, series.values("module_temperature", channel.name) + rise
    wind = np.full(len(incident), _USUAL_WIND)
    if "wind_speed" in roles:
        logged = series.values("wind_speed", channel.name)
        wind = np.maximum(np.where(np.isnan(logged), np.nanmean(logged), logged), 0)
    else:
        warn(f"{series.path} has no wind speed. The cells are cooled as by {_USUAL_WIND:g} m/s.")
    air = series.values("air_temperature", channel.name)
    return effective, _from_air(series, channel.array, incident, air, wind)


def _from_air(
    series: Series, array: "ArraySpec", light: Floats, air: Floats, wind: Floats
) -> Floats:
    from pvlib.temperature import sapm_cell

    steady = sapm_cell(light, air, wind, *_MOUNTINGS[array.mounting])
    known = np.isfinite(steady)
    if array.thermal_time_constant and known.any():
        rows = series.start[known], series.end[known], steady[known]
        steady[known] = lagged(*rows, array.thermal_time_constant)
    return steady


def lagged(start: Floats, end: Floats, steady: Floats, time_constant: float) -> Floats:
    """The exact response of a first-order lag, row by row.

    Intervals hold their value and get their mean. Instants are joined by straight lines.
    """
    result, state, before, then = [], float(steady[0]), float(steady[0]), float(start[0])
    for opens, closes, target in zip(start.tolist(), end.tolist(), steady.tolist(), strict=True):
        if opens > then:
            left, mean_left = _decay((opens - then) / time_constant)
            state = target + (state - before) * left - (target - before) * mean_left
        left, mean_left = _decay((closes - opens) / time_constant)
        result.append(target + (state - target) * mean_left)
        state, before, then = target + (state - target) * left, target, closes
    return np.array(result)


def _decay(time_constants: float) -> tuple[float, float]:
    """What is left of a difference after so long, and its mean over that time."""
    if time_constants <= 0:
        return 1.0, 1.0
    return math.exp(-time_constants), -math.expm1(-time_constants) / time_constants
