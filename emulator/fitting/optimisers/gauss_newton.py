"""Gauss-Newton steps that finish a search, with all trial points of a step evaluated at once."""

from collections.abc import Callable

import numpy as np

from pvemu.model.circuit import Floats

_MOST_STEPS = 60
_LENGTHS = np.array([1.5, 1.0, 0.6, 0.3, 0.1, 0.03, 0.003])[:, None]
_PROBE = 1e-7
_LAST_GAIN = 1e-7


def refine(residuals: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, bool]:
    """The nearby point with the least sum of squared residuals, and whether it was reached.

    `residuals` maps points (..., dimensions) to (count, ...), with NaN where a point is not
    allowed. scipy's solvers take several times as long, as they evaluate one point at a time.
    """
    probes = _PROBE * np.vstack([np.zeros_like(start), np.eye(len(start))])
    damping = 1e-6 * np.eye(len(start))
    point, values = start, residuals(start + probes)
    cost = values[:, 0] @ values[:, 0]
    for _ in range(_MOST_STEPS):
        slopes = (values[:, 1:] - values[:, :1]) / _PROBE
        if not np.isfinite(slopes).all():
            break
        descent = -values[:, 0] @ slopes
        step = np.linalg.solve(slopes.T @ slopes + damping, descent)
        if descent @ step < _LAST_GAIN:
            return point, True
        trials = point + _LENGTHS * step
        found = residuals(trials[:, None] + probes)
        costs = np.fmin(np.square(found[..., 0]).sum(axis=0), np.inf)
        best = costs.argmin()
        if costs[best] >= cost:
            break
        point, values, cost = trials[best], found[:, best], costs[best]
    return point, False
