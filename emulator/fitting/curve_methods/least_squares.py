"""The diode model of least root-mean-square error on a measured curve."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares, nnls

from pvemu.fitting.curve_methods.curve_model import CurveModel, diode_shape
from pvemu.model.circuit import Floats

POLISHED = 3


def fit(model: CurveModel, seed: int) -> Floats:
    """The parameters with the least exact error. Nothing is random, so `seed` has no effect."""
    return _polish(model, model.errors, model.error_slopes)


def fit_residuals(model: CurveModel, seed: int) -> Floats:
    """The parameters with the least residuals, which is what published records measure."""
    return _polish(model, model.residuals, model.residual_slopes)


def _polish(
    model: CurveModel, misses: Callable[[Floats], Floats], slopes: Callable[[Floats], Floats]
) -> Floats:
    """Refine the best few points of a grid.

    For given Rs and n the residuals are linear in the other parameters, so a coarse grid covers the
    whole space.
    """
    low, high = model.bounds()
    if model.diodes == 1:
        starts = _best_on_grid(model.thinned(), np.linspace(0, 0.4, 17), 14)
    else:
        single = fit(CurveModel(model.voltage, model.current), 0)
        # Starting from the single diode too means that a second one can only help.
        starts = _best_on_grid(model.thinned(), single[1] * np.linspace(0.8, 1.6, 9), 7)
        starts.append(np.append(single, [0.0, high[-1]]))
    results = [
        least_squares(
            misses,
            start.clip(low, high),
            slopes,
            bounds=(low, high),
            x_scale="jac",
            ftol=1e-13,
            xtol=1e-13,
            gtol=None,
            max_nfev=400,
        )
        for start in starts
    ]
    return min(results, key=lambda result: result.cost).x


def _best_on_grid(model: CurveModel, resistances: Floats, idealities: int) -> list[Floats]:
    voltage, measured = model.scaled()
    found = []
    for r_s in resistances:
        x = voltage + measured * r_s
        for n in combinations(np.geomspace(*model.n_range, idealities), model.diodes):
            terms = np.array([np.ones_like(x), -x, *(-diode_shape(x, each) for each in n)]).T
            size = np.abs(terms).max(axis=0)
            solution, misfit = nnls(terms / size, measured)
            i_ph, g_p, *i_d = solution / size
            found.append((misfit, np.array([i_ph, r_s, g_p, *np.column_stack([i_d, n]).flat])))
    return [start for _, start in sorted(found, key=lambda pair: pair[0])[:POLISHED]]
