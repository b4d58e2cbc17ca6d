"""Learning the light at a site from what the array's three losses leave unexplained.

Each term is a factor on the irradiance and nearly linear in the output, so a fit is a weighted
least-squares problem. Its prior pulls every factor to 1 where the log has no rows.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag, solve

from pvemu.analysis.intervals import Mask
from pvemu.inputs.learnt_spec import HIGHEST_FACTOR, LOWEST_FACTOR, LearntSpec
from pvemu.model.circuit import Floats
from pvemu.programmes.learnt_light import Sky, map_weights, weakness

LEAST_DAYS = 3
_MOST_FOLDS = 10
# A term is taken only if it lowers the RMS error of the days left out by this share.
_LEAST_GAIN = 0.02
# The map's grid, in degrees of declination and of hour angle, and how far it reaches beyond the
# log's rows before it fades. The declination moves by 4° in ten days at most.
_STEPS = 8.0, 5.0
_MARGIN = 4.0
# The prior: how far a factor may be from 1, and over how many degrees the map stays alike. Along
# the day it is smooth, as for a sensor in another plane, or sharp, as for the edge of a shadow.
_MAP_SPREAD, _FACTOR_SPREAD = 0.1, 0.05
_HOUR_REACHES = 20.0, 7.0
# Over a few degrees of declination, days differ by their weather and not by the sun's path. Only a
# log that spans more can shape the map in that direction.
_SEASON_SPAN = 12.0
_REACH_IN_A_SEASON, _REACH_OVER_SEASONS = 100.0, 25.0
# A row's usual scatter as a share of the mean output, and the time that its error lasts.
_SCATTER = 0.02
_ERROR_SECONDS = 900.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """Rows with the modelled and the logged output, in one unit, and the number of their day."""

    light: Floats
    sky: Sky | None
    modelled: Floats
    logged: Floats
    seconds: Floats
    day: NDArray[np.int64]


@dataclass(frozen=True)
class _Terms:
    """A candidate. `hour_reach` is that of its sun map, or None if it has none."""

    hour_reach: float | None = None
    weak_light: bool = False

    @property
    def count(self) -> int:
        return (self.hour_reach is not None) + self.weak_light


def learn_site(rows: Residuals) -> LearntSpec | None:
    """The terms that predict days left out of their fit best, or None if none helps."""
    days, day = np.unique(rows.day, return_inverse=True)
    if len(days) < LEAST_DAYS:
        return None
    fold = day % _MOST_FOLDS
    reaches = (None, *(_HOUR_REACHES if rows.sky else ()))
    fits = {one: _Fit(rows, one) for one in (_Terms(*p) for p in product(reaches, (False, True)))}
    errors = {
        one: np.bincount(day, fit.held_out(fold) ** 2).astype(float) for one, fit in fits.items()
    }
    best = _Terms()
    for count in (1, 2):
        rivals = [one for one in fits if one.count == count and _beats(errors[one], errors[best])]
        best = min(rivals, key=lambda one: errors[one].sum(), default=best)
    return fits[best].learnt() if best.count else None


def learnt_facts(learnt: LearntSpec) -> list[tuple[str, str]]:
    """Each learnt term in words."""
    facts = []
    if learnt.sun_map:
        factors, ends = np.array(learnt.sun_map), []
        for place in (factors.argmin(), factors.argmax()):
            minutes = round(720 + 4 * learnt.hour_angles[place % factors.shape[1]]) % 1440
            ends.append(f"{factors.flat[place]:.2f} at {minutes // 60:02}:{minutes % 60:02}")
        facts.append(("In sunshine", "from {} to {}, solar time".format(*ends)))
    if learnt.overcast_factor != 1:
        facts.append(("Under cloud", f"{learnt.overcast_factor:.3f}"))
    if learnt.weak_light_factor != 1:
        facts.append(("In weak light", f"{learnt.weak_light_factor:.3f} at 200 W/m²"))
    return facts


def season_note(learnt: LearntSpec) -> str:
    """The sentence that must go with any account of what was learnt."""
    days = f" of {learnt.first_day} to {learnt.last_day}" if learnt.first_day else ""
    return f"This was learnt from a log{days}, and holds for that season only."


def _beats(rival: Floats, holder: Floats) -> bool:
    """Whether squared errors by day are clearly lower, and not through one day alone."""
    gain = holder - rival
    is_steady = gain.mean() > gain.std(ddof=1) / np.sqrt(len(gain))
    return bool(is_steady and rival.sum() < (1 - _LEAST_GAIN) ** 2 * holder.sum())


class _Fit:
    """One candidate's linear problem, in units of the scatter."""

    def __init__(self, rows: Residuals, terms: _Terms) -> None:
        self._terms = terms
        # The first column is the overcast factor, or else a plain gain, which stands for a new
        # fit of the current factor and is not kept.
        first, nodes, priors = np.ones(len(rows.light)), [], [np.eye(2) / _FACTOR_SPREAD**2]
        if rows.sky and terms.hour_reach:
            self._grid = (
                _nodes(np.clip(rows.sky.declination, _MARGIN - 24, 24 - _MARGIN), _STEPS[0]),
                _nodes(rows.sky.hour_angle, _STEPS[1]),
            )
            self._free = np.pad(np.ones([len(one) - 2 for one in self._grid], bool), 1)
            first = 1 - rows.sky.sunshine
            nodes = [map_weights(rows.sky, *self._grid)[:, np.flatnonzero(self._free)]]
            is_short = np.ptp(rows.sky.declination) < _SEASON_SPAN
            reach = _REACH_IN_A_SEASON if is_short else _REACH_OVER_SEASONS
            across = _precision(self._grid[0][1:-1], reach)
            along = _precision(self._grid[1][1:-1], terms.hour_reach)
            priors.append(np.kron(across, along) / _MAP_SPREAD**2)
        plain = np.column_stack([first, weakness(rows.light) * terms.weak_light])
        scatter = _SCATTER * rows.logged.mean()
        columns = sparse.hstack([sparse.csr_array(plain), *nodes])
        self._design = sparse.csr_array(sparse.diags_array(rows.modelled / scatter) @ columns)
        self._target = (rows.logged - rows.modelled) / scatter
        self._weight = np.minimum(rows.seconds / _ERROR_SECONDS, 1.0)
        self._prior = block_diag(*priors)

    def held_out(self, fold: NDArray[np.int64]) -> Floats:
        """Each row's error, by a fit to the other folds."""
        errors = np.empty(len(fold))
        for one in np.unique(fold):
            left_out = fold == one
            errors[left_out] = (self._design @ self._solve(~left_out) - self._target)[left_out]
        return errors

    def learnt(self) -> LearntSpec:
        """The terms as fitted to all rows."""
        found = np.round(np.clip(1 + self._solve(True), LOWEST_FACTOR, HIGHEST_FACTOR), 3)
        keys: dict[str, Any] = {"weak_light_factor": float(found[1])}
        if self._terms.hour_reach:
            factors = np.ones(self._free.shape)
            factors[self._free] = found[2:]
            keys |= {
                "overcast_factor": float(found[0]),
                "declinations": self._grid[0].tolist(),
                "hour_angles": self._grid[1].tolist(),
                "sun_map": factors.tolist(),
            }
        return LearntSpec(**keys)

    def _solve(self, rows: Mask | bool) -> Floats:
        """Least squares, reweighted so that rows far from the fit count for less."""
        misses = np.zeros(len(self._target))
        for _ in range(3):
            weight = rows * self._weight / np.sqrt(1 + (misses / 2) ** 2)
            weighted = self._design.T.multiply(weight).tocsr()
            normal = (weighted @ self._design).toarray() + self._prior
            found = solve(normal, weighted @ self._target, assume_a="pos")
            misses = self._design @ found - self._target
        return found


def _nodes(angles: Floats, step: float) -> Floats:
    """A grid around the angles, with one more node at each end, where the factor is 1."""
    low, high = np.floor((angles.min() - _MARGIN) / step), np.ceil((angles.max() + _MARGIN) / step)
    return step * np.arange(low - 1, high + 2) + 0.0


def _precision(nodes: Floats, reach: float) -> Floats:
    """The inverse of a Matérn 3/2 correlation between the nodes."""
    distance = np.sqrt(3) * np.abs(nodes[:, None] - nodes) / reach
    return np.linalg.inv((1 + distance) * np.exp(-distance))
