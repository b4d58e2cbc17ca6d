"""Telling the night from a hole in the data."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats

Mask = NDArray[np.bool_]

DARK = 5.0
"""No inverter runs below this irradiance, in W/m²."""

_NO_LIGHT = 1.0
_LONGEST_DROPOUT = 4 * 3600.0
# In rows up to this long, no sunset leads from such an irradiance straight to none.
_SHORT_ROW, _BRIGHT = 900.0, 250.0


def runs(rows: Mask) -> Iterator[slice]:
    """Each stretch of consecutive true rows."""
    edges = np.flatnonzero(np.diff(np.pad(rows, 1).astype(np.int8))).tolist()
    return map(slice, edges[::2], edges[1::2])


def dusk(step: float) -> float:
    """The irradiance in W/m² below which a row of `step` seconds may be a day's first or last."""
    return float(np.interp(step, [300, 3600], [60, 200]))


def dropouts(time: Floats, step: float, light: Floats) -> Mask:
    """The rows that read no light at all in the middle of daylight."""
    found = np.zeros(len(light), bool)
    beside = np.pad(np.nan_to_num(light), 1)
    for rows in runs(~(light > _NO_LIGHT)):
        dimmer, brighter = sorted((beside[rows.start], beside[rows.stop + 1]))
        short = time[rows.stop - 1] - time[rows.start] < _LONGEST_DROPOUT
        has_edge = step <= _SHORT_ROW and brighter > _BRIGHT
        found[rows] = (short and dimmer > dusk(step)) or (
            has_edge and np.isfinite(light[rows]).all()
        )
    return found & np.isfinite(light)
