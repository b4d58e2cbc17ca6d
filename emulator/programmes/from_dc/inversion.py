"""The array's model run backwards: from an operating point to the conditions."""

import numpy as np

from pvemu.model.array import Array
from pvemu.model.circuit import Floats

BRIGHTEST = 1800.0
"""No solution lies above this irradiance, in W/m²."""

_DIMMEST = 0.01
# Wide enough for a point far from the MPP to show as such, and inside the module model's range.
_CELSIUS = (-90.0, 140.0)


def conditions_at_mpp(array: Array, voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """The irradiance (W/m²) and cell temperature (°C) whose MPP is at this voltage and current.

    The current sets the irradiance and the voltage the temperature, almost independently, so a
    few alternating corrections converge. The current must be above zero.
    """
    rated = array.key_points(1000.0, [25.0, 50.0])
    volts_per_kelvin = (rated.v_mp[1] - rated.v_mp[0]) / 25
    light, heat = 1000 * current / rated.i_mp[0], np.full(len(current), 35.0)
    for _ in range(6):
        peak = array.key_points(light, heat)
        light = np.clip(light * current / np.maximum(peak.i_mp, 1e-12), _DIMMEST, 1e4)
        heat = np.clip(heat + (voltage - peak.v_mp) / volts_per_kelvin, *_CELSIUS)
    return light, heat


def irradiance_through(array: Array, voltage: Floats, current: Floats, heat: Floats) -> Floats:
    """The irradiance (W/m²) whose curve at `heat` °C passes through this voltage and current."""
    low, high = (np.full(len(voltage), np.log(one)) for one in (_DIMMEST, BRIGHTEST))
    for _ in range(16):
        middle = (low + high) / 2
        enough = array.current(voltage, np.exp(middle), heat) > current
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.exp((low + high) / 2)
