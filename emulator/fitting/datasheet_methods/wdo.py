"""One diode, by wind-driven optimisation at STC (Patil, Burade and Kadam 2023)."""

from functools import partial

import numpy as np

from pvemu.fitting.datasheet_methods.three_points import Points, ideality_scale, limits, module_of
from pvemu.fitting.optimisers.wind_driven import wind_driven
from pvemu.model.circuit import Floats
from pvemu.model.conditioned import ConditionedModule
from pvemu.model.datasheet import Datasheet

# The paper gives no bounds. Rp is in units of Voc/Isc, and is searched by its logarithm.
IDEALITY = (0.5, 2.0)
SHUNT = (3.0, 1000.0)
# A miss of the slope moves Vmp about a tenth as far.
_SLOPE_WEIGHT = 0.1


def fit(sheet: Datasheet, seed: int) -> ConditionedModule:
    """The module whose A, Rs and Rp best meet the maximum power point."""
    random = np.random.default_rng(seed)
    return module_at(sheet, wind_driven(partial(cost, Points.of(sheet)), *bounds(sheet), random))


def bounds(sheet: Datasheet) -> tuple[Floats, Floats]:
    """The lowest and highest A, Rs and ln Rp."""
    low, high = np.transpose(
        [
            np.multiply(IDEALITY, ideality_scale(sheet)),
            np.array([0.0, limits(sheet)[1]]),
            np.log(np.multiply(SHUNT, sheet.v_oc / sheet.i_sc)),
        ]
    )
    return low, high


def cost(points: Points, position: Floats) -> Floats:
    """The miss of the current at Vmp (equation 26), and of the slope there.

    The slope is our addition. Without it the curve passes through the point but peaks elsewhere.
    """
    a, r_s, g_p = position[0], position[1], np.exp(-position[2])
    n, x = a * points.thermal, points.v_mp + points.i_mp * r_s
    i_ph = points.i_sc * (1 + r_s * g_p)
    i_0 = (i_ph - g_p * points.v_oc) / np.expm1(points.v_oc / n)
    current_miss = (i_ph - i_0 * np.expm1(x / n) - g_p * x) / points.i_mp - 1
    slope_miss = points.slope_miss(i_0 / n * np.exp(x / n) + g_p, r_s)
    return np.hypot(current_miss, _SLOPE_WEIGHT * slope_miss)


def module_at(sheet: Datasheet, position: Floats) -> ConditionedModule:
    """The module for one A, Rs and ln Rp."""
    a, r_s, log_r_p = position
    return module_of(sheet, Points.of(sheet).single_diode(a, r_s, np.exp(-log_r_p)))
