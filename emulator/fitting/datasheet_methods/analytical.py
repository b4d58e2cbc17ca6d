"""One diode, from the equations at the three key points (Patil, Burade and Kadam 2023)."""

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.datasheet_methods.three_points import Points, ideality_scale, limits, module_of
from pvemu.model.conditioned import ConditionedModule
from pvemu.model.datasheet import Datasheet

IDEALITY_STEP = 0.01  # The paper's tables give A to this step.
_LEAST_IDEALITY = 0.1
_HALVINGS = 50


def fit(sheet: Datasheet, seed: int) -> ConditionedModule:
    """The circuit that meets the datasheet with the ideality nearest 1. `seed` has no effect.

    Equations 15, 16 and 19 to 21 restate the three points, so iterating them ends at
    `Points.solve` and leaves A and Rs open. The two rules that close them are ours: the power peaks
    at Vmp, and A is as near as it can be to 1, the value that the paper calls best.
    """
    points, scale = Points.of(sheet), ideality_scale(sheet)
    highest_a, highest_r_s, _ = limits(sheet)
    a = scale * np.arange(_LEAST_IDEALITY, highest_a / scale, IDEALITY_STEP)
    low, high = np.zeros_like(a), np.full_like(a, highest_r_s)
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            r_s = (low + high) / 2
            solved = points.solve(r_s, (a, 1.0))
            rising = solved.slope_miss > 0
            low, high = np.where(rising, r_s, low), np.where(rising, high, r_s)
    feasible = (np.abs(solved.slope_miss) < 1e-6) & (solved.g_p >= 0) & (solved.i_d > 0)
    if not feasible.any():
        raise InputError(
            "No single diode passes through this datasheet's points. Check i_mp and v_mp.",
            field="method",
        )
    best = np.where(feasible, np.abs(a - scale), np.inf).argmin()
    return module_of(sheet, points.single_diode(a[best], r_s[best], solved.g_p[best]))
