"""Fitting an array's physical losses, and the light at its site, to a field log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.intervals import Mask
from pvemu.analysis.scores import Pairs, Score, score
from pvemu.analysis.site_terms import LEAST_DAYS, Residuals, learn_site
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.model.array import Array
from pvemu.model.circuit import Floats
from pvemu.model.two_diode import TwoDiodeModule
from pvemu.programmes.learnt_light import Sky, light_factor

LOSSES = ("current_factor", "cable_resistance", "temperature_offset")
# The resistance is in units of the array's Vmp / Imp at STC, so that these suit any array.
_LOWEST = np.array([0.5, 0.0, -15.0])
_HIGHEST = np.array([1.3, 0.15, 15.0])
# What is plausible before the log is seen. It holds a loss that the log cannot tell from another.
_SPREAD = np.array([0.2, 0.02, 5.0])
# A row's usual scatter, as a share of the mean. Rows that miss by more count for less.
_SCATTER = {"dc_voltage": 0.01, "dc_current": 0.02, "dc_power": 0.02}
# Errors last for many rows, so a log is worth no more than this many independent ones.
_INDEPENDENT_ROWS = 100
# How far the module's own series resistance may fall, and a fall that is not worth a new module.
_MOST_LOWERED = 0.95
_NEGLIGIBLE = 0.005
# More rows than these add time and nothing else, so a longer log is sampled.
_MOST_ROWS = 10_000
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Observations:
    """A log's rows: the weather, what was logged of `ELECTRICAL`, and each row's length.

    `sky` is None if the sun's position is unknown. `window` is the inverter's MPP window in V.
    """

    irradiance: Floats
    cell_temperature: Floats
    field: Mapping[str, Floats]
    seconds: Floats
    sky: Sky | None = None
    window: tuple[float, float] = (0.0, np.inf)

    def __getitem__(self, rows: Mask | NDArray[np.intp]) -> "Observations":
        field = {role: values[rows] for role, values in self.field.items()}
        weather = self.irradiance[rows], self.cell_temperature[rows]
        sky = self.sky and self.sky[rows]
        return Observations(*weather, field, self.seconds[rows], sky, self.window)

    def lit_by(self, learnt: LearntSpec | None) -> "Observations":
        """The same rows with the light that reaches the array."""
        if learnt is None:
            return self
        factor = light_factor(learnt, self.irradiance, self.sky)
        return replace(self, irradiance=self.irradiance * factor)

    def modelled(self, array: Array) -> dict[str, Floats]:
        """The array's point of highest power within the MPP window, in each row."""
        key = array.key_points(self.irradiance, self.cell_temperature)
        voltage, current = np.clip(key.v_mp, *self.window), key.i_mp.copy()
        if np.any(held := np.abs(voltage - key.v_mp) > 0):
            voltage = np.minimum(voltage, key.v_oc)
            weather = self.irradiance[held], self.cell_temperature[held]
            current[held] = np.maximum(array.current(voltage[held], *weather), 0.0)
        return dict(zip(ELECTRICAL, (voltage, current, voltage * current), strict=True))

    def pairs(self, array: Array, rows: Mask) -> Pairs:
        return Pairs(self.modelled(array), self.field, rows)

    def score(self, array: Array, rows: Mask) -> Score:
        return score([self.pairs(array, rows)], self.seconds)


@dataclass(frozen=True, eq=False)
class Lesson:
    """The rows to learn from, and the number of each row's day.

    The losses are fitted to the `sound` rows. The light at the site is learnt from the `shaded`
    ones too, since shade that comes back each day is part of it.
    """

    seen: Observations
    day: NDArray[np.int64]
    sound: Mask
    shaded: Mask

    def fit(self, array: Array) -> tuple[Array, LearntSpec | None, list[str]]:
        """The array with its losses, the site's light, and the losses that ended at a bound."""
        sound = _sample(self.sound)
        fitted, bound = fit_losses(array, self.seen[sound])
        learnt = self._site(fitted)
        if learnt and not learnt.sun_map:
            # The weak-light term shifts the mean light, which a sun map would have made up for.
            fitted, bound = fit_losses(array, self.seen[sound].lit_by(learnt))
        return fitted, learnt, bound

    def cross_validated(self, array: Array, rows: Mask) -> dict[str, Floats]:
        """The model's values in these rows, each from a whole fit that has not seen its day.

        A log of fewer than three days is cut into stretches instead.
        """
        days = np.unique(self.day[self.sound])
        if len(days) >= LEAST_DAYS:
            fold = np.searchsorted(days, self.day) % _FOLDS
        else:
            before = np.maximum(np.cumsum(self.sound) - 1, 0)
            fold = _FOLDS * before // self.sound.sum()
        found = {role: np.full(len(rows), np.nan) for role in ELECTRICAL}
        for one in np.unique(fold[rows]):
            others, own = fold != one, rows & (fold == one)
            rest = replace(self, sound=self.sound & others, shaded=self.shaded & others)
            fitted, learnt, _ = rest.fit(array)
            for role, values in self.seen[own].lit_by(learnt).modelled(fitted).items():
                found[role][own] = values
        return found

    def _site(self, array: Array) -> LearntSpec | None:
        role = next((one for one in ("dc_power", "dc_current") if one in self.seen.field), None)
        if role is None:
            return None
        usable = self.sound | self.shaded
        rows = _sample(usable)
        seen = self.seen[rows]
        outputs = seen.modelled(array)[role], seen.field[role]
        seconds = seen.seconds * usable.sum() / len(rows)
        return learn_site(Residuals(seen.irradiance, seen.sky, *outputs, seconds, self.day[rows]))


def _sample(rows: Mask) -> NDArray[np.intp]:
    found = np.flatnonzero(rows)
    if len(found) <= _MOST_ROWS:
        return found
    return np.sort(np.random.default_rng(0).choice(found, _MOST_ROWS, replace=False))


def fit_losses(array: Array, seen: Observations) -> tuple[Array, list[str]]:
    """The array with the losses that suit the rows best, and the keys that ended at a bound.

    A datasheet leaves the module's own series resistance open. Where the log asks for less than
    no cable at all, the module's is lowered. Without a voltage, only the current factor is fitted.
    """
    stc = replace(array, current_factor=1.0, cable_resistance=0.0).key_points(1000.0, 25.0)
    units = np.array([1.0, float(stc.v_mp / stc.i_mp), 1.0])
    own = array.module.r_s if isinstance(array.module, TwoDiodeModule) else 0.0
    lowest = (
        _LOWEST - [0, _MOST_LOWERED * own * array.modules_per_string / array.strings, 0] / units
    )
    losses, bound = _search(array, seen, units, lowest)
    if -_NEGLIGIBLE < losses[1] < 0:
        losses, bound = _search(array, seen, units, _LOWEST)
    return _with_losses(array, np.round(losses * units, 4)), bound


def _with_losses(array: Array, losses: Floats) -> Array:
    factor, ohms, kelvin = losses.tolist()
    module = array.module
    if ohms < 0 and isinstance(module, TwoDiodeModule):
        module = replace(module, r_s=module.r_s + ohms * array.strings / array.modules_per_string)
    return replace(
        array,
        module=module,
        current_factor=factor,
        cable_resistance=max(ohms, 0.0),
        temperature_offset=kelvin,
    )


def _search(
    array: Array, seen: Observations, units: Floats, lowest: Floats
) -> tuple[Floats, list[str]]:
    given = np.array([getattr(array, key) for key in LOSSES]) / units
    roles = [role for role in ("dc_voltage", "dc_current") if role in seen.field]
    if "dc_current" not in roles and "dc_power" in seen.field:
        roles.append("dc_power")
    free = np.array([roles != ["dc_voltage"], *["dc_voltage" in roles] * 2])
    # Rows count by their light, as they do for the energy. In weak light sensors are least sure.
    light = np.maximum(seen.irradiance, 1.0)
    worth = min(1.0, _INDEPENDENT_ROWS / len(light)) * light / light.mean()
    weight = np.tile(np.sqrt(worth), len(roles))
    scatter = {role: _SCATTER[role] * seen.field[role].mean() for role in roles}

    def all_losses(values: Floats) -> Floats:
        losses = given.copy()
        losses[free] = values
        return losses

    def residuals(values: Floats) -> Floats:
        model = seen.modelled(_with_losses(array, all_losses(values) * units))
        misses = np.concatenate([(model[one] - seen.field[one]) / scatter[one] for one in roles])
        # The soft L1 loss, applied here so that it leaves the prior alone.
        softened = misses * np.sqrt(2 / (1 + np.sqrt(1 + misses**2)))
        return np.append(weight * softened, (values - given[free]) / _SPREAD[free])

    low, high = lowest[free], _HIGHEST[free]
    start = np.clip(given[free], low + 0.01 * (high - low), high)
    best = least_squares(residuals, start, bounds=(low, high), x_scale=_SPREAD[free]).x
    margin = 1e-3 * (high - low)
    bound = (best > high - margin) | ((best < low + margin) & (low != 0))
    return all_losses(best), np.array(LOSSES)[free][bound].tolist()
