"""One diode, by differential evolution at each condition (Ishaque and Salam 2011)."""

import numpy as np
from numpy.typing import ArrayLike

from pvemu.fitting.datasheet_methods.three_points import (
    IRRADIANCES,
    TEMPERATURES,
    Points,
    bounds_scale,
    module_of,
)
from pvemu.fitting.optimisers.differential_evolution import evolve
from pvemu.model.circuit import STC_IRRADIANCE, Circuit, Floats, key_points
from pvemu.model.conditioned import ConditionedModule, Node
from pvemu.model.datasheet import Datasheet

# The paper's section 5: bounds on a, Rs and Rp, then F and CR.
LOWEST = (1.0, 0.1, 100.0)
HIGHEST = (2.0, 1.0, 3000.0)
WEIGHT = CROSSOVER = 0.4
RUNS = 10


def fit(sheet: Datasheet, seed: int) -> ConditionedModule:
    """At each condition, that one of ten runs whose maximum power point is nearest its target.

    The paper's cost fixes only a slope, so its minima differ by some per cent in power. The paper
    averages its runs, which keeps that error; choosing among them is our own step.
    """
    light, celsius = np.meshgrid(IRRADIANCES, TEMPERATURES, indexing="ij")
    runs = search(sheet, light, celsius, seed)
    points = Points.of(sheet, light, celsius)
    found = key_points(circuit(sheet, light, celsius, runs))
    miss = np.hypot(found.p_mp / (points.i_mp * points.v_mp) - 1, found.v_mp / points.v_mp - 1)
    best = np.take_along_axis(runs, miss.argmin(axis=0)[None, ..., None], axis=0)[0]
    a, r_s, r_p = np.moveaxis(best, -1, 0)
    shift = a * points.thermal * np.log(light / STC_IRRADIANCE)
    node = Node(1.0, shift, 1.0, 0.0, a, a, r_s, 1 / r_p)
    return module_of(sheet, node, IRRADIANCES, TEMPERATURES)


def search(sheet: Datasheet, irradiance: ArrayLike, celsius: ArrayLike, seed: int) -> Floats:
    """Each run's a, Rs and Rp at each condition, as (runs, ..., 3)."""
    light, warmth = (each[..., None] for each in np.broadcast_arrays(irradiance, celsius))
    points = Points.of(sheet, light, warmth)

    def cost(candidates: Floats) -> Floats:
        """Equations 19 to 21."""
        trial = circuit(sheet, light, warmth, candidates)
        diode = trial.i_01 / trial.n1 * np.exp((points.v_mp + points.i_mp * trial.r_s) / trial.n1)
        return np.abs(points.slope_miss(diode + trial.g_p, trial.r_s))

    scale = bounds_scale(sheet) * np.ones_like(light, dtype=float)
    low, high = scale * LOWEST, scale * HIGHEST
    return np.array(
        [
            evolve(cost, low, high, seed=seed * RUNS + run, weight=WEIGHT, crossover=CROSSOVER)[0]
            for run in range(RUNS)
        ]
    )


def circuit(
    sheet: Datasheet, irradiance: ArrayLike, celsius: ArrayLike, candidates: Floats
) -> Circuit:
    """The circuit for a, Rs and Rp along the last axis (equations 12 to 14)."""
    a, r_s, r_p = np.moveaxis(candidates, -1, 0)
    points = Points.of(sheet, irradiance, celsius, a)
    n = a * points.thermal
    # A hot, dim module's Voc can come out below zero, where equation 13 has no meaning.
    i_0 = points.i_sc / np.expm1(np.maximum(points.v_oc / n, 1.0))
    return Circuit(points.i_sc, i_0, np.zeros(()), n, n, r_s, 1 / r_p)
