"""From what a file holds to what the cells see: irradiance in their plane, and temperature."""

from typing import TYPE_CHECKING

import numpy as np

from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats

if TYPE_CHECKING:
    from pvemu.inputs.bench import Channel
    from pvemu.inputs.bench_tables import SiteSpec


def weather_conditions(
    series: Series, channel: "Channel", site: "SiteSpec"
) -> tuple[Floats, Floats]:
    """Each row's irradiance (W/m²) and cell temperature (°C), NaN where the file lacks them."""
    light = np.maximum(series.values("irradiance", channel.name), 0.0)
    if series.has("cell_temperature", channel.name):
        return light, series.values("cell_temperature", channel.name)
    if series.has("module_temperature", channel.name):
        return light, series.values("module_temperature", channel.name) + 3 * light / 1000
    air, wind = (series.values(role, channel.name) for role in ("air_temperature", "wind_speed"))
    return light, air + light * np.exp(-3.56 - 0.075 * wind) + 3 * light / 1000
