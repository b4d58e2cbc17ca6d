"""One diode, by a particle swarm at each temperature (Bana and Saini 2016)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pvemu.fitting.datasheet_methods import three_points
from pvemu.fitting.datasheet_methods.three_points import TEMPERATURES, Points, module_of
from pvemu.fitting.optimisers.particle_swarm import particle_swarm
from pvemu.model.circuit import Circuit, Floats, key_points
from pvemu.model.conditioned import ConditionedModule
from pvemu.model.datasheet import Datasheet

# Bounds on a, Rs and Rp: the paper's Table 3, which prints the resistances swapped.
LOWEST = (0.5, 0.001, 50.0)
HIGHEST = (2.0, 1.0, 200.0)
# The paper takes the best of 100 runs, which takes several seconds for a whole module.
RUNS = 24


def fit(sheet: Datasheet, seed: int) -> ConditionedModule:
    """The module with the best run's a, Rs and Rp at each temperature."""
    a, r_s, r_p = search(sheet, TEMPERATURES, RUNS, seed)[..., 0]
    node = Points.of(sheet, celsius=TEMPERATURES).single_diode(a, r_s, 1 / r_p)
    return module_of(sheet, node, temperatures=TEMPERATURES)


def search(sheet: Datasheet, temperatures: Sequence[float], runs: int, seed: int) -> Floats:
    """a, Rs and Rp as (3, temperatures, runs), the runs ranked by equation 28."""
    celsius = np.repeat(temperatures, runs)

    def cost(position: Floats, which: NDArray[np.intp]) -> Floats:
        """Equation 20. Iph and Io meet equations 9 and 10, which leaves the term in power."""
        points = Points.of(sheet, celsius=celsius[which, None])
        trial = circuit(points, position)
        diode = trial.i_01 * np.expm1((points.v_mp + points.i_mp * trial.r_s) / trial.n1)
        i_mp = (trial.i_ph - diode - points.v_mp * trial.g_p) / (1 + trial.r_s * trial.g_p)
        # A miss must weigh less than the barrier, or a swarm would settle outside the bounds.
        return np.minimum(np.abs(i_mp / points.i_mp - 1), 3.0)

    scale = three_points.bounds_scale(sheet)
    random = np.random.default_rng(seed)
    ends = particle_swarm(cost, scale * LOWEST, scale * HIGHEST, celsius.size, random)
    points = Points.of(sheet, celsius=celsius)
    found = key_points(circuit(points, ends))
    error = np.abs(found.p_mp - points.i_mp * points.v_mp) + np.abs(found.v_mp - points.v_mp)
    ranks = error.reshape(1, -1, runs).argsort()
    return np.take_along_axis(ends.reshape(3, -1, runs), ranks, axis=-1)


def circuit(points: Points, position: Floats) -> Circuit:
    """The circuit for a, Rs and Rp along the first axis (equations 9 and 10)."""
    a, r_s, r_p = position
    n, g_p = a * points.thermal, 1 / r_p
    i_ph = points.i_sc * (1 + r_s * g_p)
    i_0 = (i_ph - g_p * points.v_oc) / np.expm1(points.v_oc / n)
    return Circuit(i_ph, i_0, np.zeros(()), n, n, r_s, g_p)
