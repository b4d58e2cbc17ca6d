"""Hooke and Jeeves's pattern search on a measured curve (AlHajri et al. 2012, section 3)."""

from collections.abc import Callable

import numpy as np

from pvemu.fitting.curve_methods.curve_model import CurveModel
from pvemu.model.circuit import Floats

STARTS = 24
FIRST_STEP = 0.1
LAST_STEP = 1e-7
MOST_MOVES = 3000


def fit(model: CurveModel, seed: int) -> Floats:
    """The parameters with the least sum of absolute residuals (equation 8).

    The paper starts from one arbitrary point and does not give it. The search stalls on the creases
    of this cost, so it starts from several random points here and the best end is kept.
    """
    model = model.thinned()
    low, high = model.plausible()
    floor, ceiling = model.bounds()

    def cost(unit: Floats) -> Floats:
        parameters = low + unit * (high - low)
        inside = ((parameters >= floor) & (parameters <= ceiling)).all(axis=-1)
        total = np.abs(model.residuals(parameters.clip(floor, ceiling))).sum(axis=-1)
        return np.where(inside, total, np.inf)

    ends = hooke_jeeves(cost, np.random.default_rng(seed).random((STARTS, len(low))))
    return low + ends[cost(ends).argmin()] * (high - low)


def hooke_jeeves(cost: Callable[[Floats], Floats], starts: Floats) -> Floats:
    """Search from each row of `starts`, all at once, and return where each search ended."""
    count, dimensions = starts.shape
    directions = np.concatenate([np.eye(dimensions), -np.eye(dimensions)])  # Equation 10.
    base, value = starts.copy(), cost(starts)
    stride, step = np.zeros_like(base), np.full(count, FIRST_STEP)
    for _ in range(MOST_MOVES):
        live = np.flatnonzero(step > LAST_STEP)
        if not live.size:
            break
        # The pattern move repeats the last stride (14); the mesh explores around its end (11).
        centre = base[live] + stride[live]
        mesh = centre[:, None] + step[live, None, None] * directions
        values = cost(mesh)
        trial, trial_value = mesh[np.arange(live.size), values.argmin(axis=1)], values.min(axis=1)
        better = trial_value < value[live]  # Equations 12 and 13.
        step[live[~better & ~stride[live].any(axis=1)]] /= 2
        stride[live] = np.where(better[:, None], trial - base[live], 0.0)
        base[live[better]], value[live[better]] = trial[better], trial_value[better]
    return base
