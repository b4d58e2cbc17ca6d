"""The rows in which a limit may have held the inverter, found from the log alone.

These tests are generous. A row that they take wrongly is only left out of the thermal fit.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats
from pvemu.programmes.holes import Mask

_BAND = 0.02
_PLATEAU_BAND, _PLATEAU_SECONDS = 0.01, 1800.0
_LEAST_ROWS = 3


def at_power_limit(power: Floats, step: float) -> Mask:
    """The rows that pile up at the log's top power, or stand still at a lower one."""
    power = np.nan_to_num(power)
    if not np.any(power > 0):
        return np.zeros(len(power), bool)
    top = power >= (1 - _BAND) * np.percentile(power[power > 0], 99.5)
    width = max(round(_PLATEAU_SECONDS / step), _LEAST_ROWS) | 1
    high, low = (one(power, width, mode="constant") for one in (maximum_filter1d, minimum_filter1d))
    level = maximum_filter1d(high - low < _PLATEAU_BAND * high, width)
    found: Mask = level | (top & (top.sum() >= _LEAST_ROWS))
    return found


def at_window_edge(voltage: Floats, inverter: InverterSpec) -> Mask:
    """The rows at either end of the inverter's MPP window."""
    found = np.zeros(len(voltage), bool)
    for edge in filter(None, (inverter.v_mpp_min, inverter.v_mpp_max)):
        found |= np.abs(voltage - edge) <= _BAND * edge
    return found
