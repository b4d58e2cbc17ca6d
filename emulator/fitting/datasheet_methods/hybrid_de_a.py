"""Two diodes, by differential evolution at each condition (after Chin 2018, method A).

The thesis's first chapter and contents name the four searched parameters. The equations and the
bounds are our reconstruction.
"""

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.fitting.datasheet_methods.three_points import (
    IRRADIANCES,
    STC_CELSIUS,
    TEMPERATURES,
    Points,
    Solution,
    ideality_scale,
    limits,
    module_of,
)
from pvemu.fitting.optimisers.differential_evolution import evolve
from pvemu.model.circuit import STC_IRRADIANCE, Floats
from pvemu.model.conditioned import ConditionedModule, Node
from pvemu.model.datasheet import Datasheet

IDEALITY_1 = (0.5, 2.0)
IDEALITY_2 = (2.0, 4.0)
DECADES = (0.0, 7.0)  # M = log10(Io2/Io1)
# Above any miss of the slope.
_INFEASIBLE = 1e3
_STC = (IRRADIANCES.index(STC_IRRADIANCE), TEMPERATURES.index(STC_CELSIUS))


def fit(sheet: Datasheet, seed: int) -> ConditionedModule:
    """The module that passes through the three moved key points at each condition."""
    light, celsius = np.meshgrid(IRRADIANCES, TEMPERATURES, indexing="ij")
    best = search(sheet, light, celsius, seed)
    a1, a2, r_s, _ = np.moveaxis(best, -1, 0)
    with np.errstate(all="ignore"):
        points, share, solved = _solve(sheet, light, celsius, best)
        diodes = solved.i_d / solved.i_ph
        table = np.array(
            Node(
                photocurrent=solved.i_ph / points.i_sc,
                voltage_shift=a1 * points.thermal * np.log(light / STC_IRRADIANCE),
                share_1=diodes * share,
                share_2=diodes * (1 - share),
                a1=a1,
                a2=a2,
                r_s=r_s,
                g_p=solved.g_p * STC_IRRADIANCE / light,
            )
        )
        feasible = _lack(points, solved, r_s) == 0
    if not feasible[_STC]:
        raise InputError(
            "hybrid-de-a finds no circuit for this datasheet within its bounds. Use hybrid-de.",
            field="method",
        )
    rows, columns = _usable(feasible)
    node = Node(*table[:, rows, columns])
    return module_of(sheet, node, IRRADIANCES[rows], TEMPERATURES[columns], shunt_exponent=1.0)


def search(sheet: Datasheet, irradiance: ArrayLike, celsius: ArrayLike, seed: int) -> Floats:
    """a1, a2, Rs and M at each condition, along a new last axis."""
    light, warmth = (each[..., None] for each in np.broadcast_arrays(irradiance, celsius))

    def cost(candidates: Floats) -> Floats:
        points, _, solved = _solve(sheet, light, warmth, candidates)
        lack = _lack(points, solved, candidates[..., 2])
        return np.where(lack == 0, np.abs(solved.slope_miss), _INFEASIBLE + lack)

    idealities = ideality_scale(sheet) * np.array([IDEALITY_1, IDEALITY_2])
    bounds = np.array([*idealities, (0.0, limits(sheet)[1]), DECADES])
    low, high = (bound * np.ones_like(light, dtype=float) for bound in bounds.T)
    with np.errstate(all="ignore"):
        return evolve(cost, low, high, seed=seed)[0]


def _solve(
    sheet: Datasheet, light: Floats, celsius: Floats, candidates: Floats
) -> tuple[Points, Floats, Solution]:
    """The points to meet, the first diode's share at open circuit, and the rest of the circuit."""
    a1, a2, r_s, decades = np.moveaxis(candidates, -1, 0)
    points = Points.of(sheet, light, celsius, a1)
    first, second = (np.expm1(points.v_oc / (a * points.thermal)) for a in (a1, a2))
    share = first / (first + 10**decades * second)
    return points, share, points.solve(r_s, (a1, share), (a2, 1 - share))


def _lack(points: Points, solved: Solution, r_s: Floats) -> Floats:
    """How far a solution is from being a circuit: 0 if it is one."""
    headroom = 1 - (points.v_mp + points.i_mp * r_s) / points.v_oc
    needs = (
        solved.g_p * points.v_oc / points.i_sc,
        solved.i_d / points.i_sc,
        headroom,
        points.v_mp,
    )
    return -sum((np.minimum(need, 0) for need in needs), np.zeros(()))


def _usable(feasible: Floats) -> tuple[slice, slice]:
    """The largest block of the grid around STC in which every condition has a circuit."""
    row, column = _STC
    blocks = [
        (slice(top, bottom + 1), slice(left, right + 1))
        for top in range(row + 1)
        for bottom in range(row, len(IRRADIANCES))
        for left in range(column + 1)
        for right in range(column, len(TEMPERATURES))
    ]
    return max(blocks, key=lambda block: feasible[block].all() * feasible[block].size)
