"""Cell temperature as a slow base plus a rise with the irradiance, fitted to one log."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.signal import lfilter
from scipy.sparse.linalg import spsolve

from pvemu.model.circuit import Floats
from pvemu.programmes.clear_sky import DAY, HOUR, solar_noon

USUAL_RISE = 28.0
"""K per 1000 W/m²: an open rack in a light wind."""

# What is expected, and how surely, in K: the rise, the resistance, and the daily cycle's two parts.
_PRIORS = ((USUAL_RISE, 3.0), (0.0, 4.0), (3.0, 2.0), (0.0, 1.0))
_TIME_CONSTANT = 400.0
# Convection and radiation grow faster than the rise does, so it is less than proportional.
_COOLING = 0.8
_KNOT_SECONDS = HOUR
_WARMEST_AFTER_NOON = 3 * HOUR
# How far the base drifts from one knot to the next, and a row departs from the model, in K.
_DRIFT, _SCATTER = 2.0, 3.0
# Where no row says otherwise, the air returns to its usual value within about half a day.
_ROAMING = 20.0
# Rows closer than this share their gusts of wind, and together count as one.
_INDEPENDENT_SECONDS = 900.0


def warming(light: Floats, step: float) -> Floats:
    """The cells' rise over the air, some minutes behind the light, as a share of `rise`."""
    left = np.exp(-step / _TIME_CONSTANT)
    suns = (light / 1000) ** _COOLING
    lagging: Floats = lfilter([1 - left], [1, -left], suns, zi=left * suns[:1])[0]
    return lagging


@dataclass(frozen=True, eq=False)
class ThermalModel:
    """Each row's temperature in °C without the sun's warming, and the `rise` in K that it adds."""

    base: Floats
    rise: float
    step: float

    def temperature(self, light: Floats) -> Floats:
        return self.base + self.rise * warming(light, self.step)


def fit_thermal(
    time: Floats,
    step: float,
    load: Floats,
    light: Floats,
    heat: Floats,
    rows: NDArray[np.bool_],
    usual: Floats,
) -> ThermalModel:
    """Least squares over `rows`, with the air as a daily cycle plus a random walk near `usual`.

    `load` is the current as a share of the rated one. Resistance that the array's model lacks
    lowers the voltage as heat does, but it follows the current, which a power limit holds down.
    """
    angle = 2 * np.pi * (time - solar_noon(time, light) - _WARMEST_AFTER_NOON) / DAY
    terms = np.column_stack([warming(light, step), load, np.cos(angle), np.sin(angle)])
    expected, spread = np.array(_PRIORS).T
    place = (time - time[0]) / _KNOT_SECONDS
    knots = np.unique(np.append(np.floor(place), np.floor(place) + 1))
    before, share = np.searchsorted(knots, np.floor(place[rows])), place[rows] % 1
    between = sparse.csr_array(
        (
            np.column_stack([1 - share, share]).ravel(),
            np.column_stack([before, before + 1]).ravel(),
            2 * np.arange(len(share) + 1),
        ),
        shape=(len(share), len(knots)),
    )
    stiffness = 1 / (_DRIFT * np.sqrt(np.diff(knots)))
    drift = sparse.diags_array(
        [-stiffness, stiffness], offsets=[0, 1], shape=(len(stiffness), len(knots))
    )
    trust = np.sqrt(min(step / _INDEPENDENT_SECONDS, 1.0)) / _SCATTER
    design = sparse.block_array(
        [
            [between * trust, sparse.csr_array(terms[rows] * trust)],
            [drift, None],
            [sparse.eye_array(len(knots)) / _ROAMING, None],
            [None, sparse.diags_array(1 / spread)],
        ],
        format="csc",
    )
    anchor = np.interp(knots, place, usual) / _ROAMING
    wanted = np.concatenate([heat[rows] * trust, 0 * stiffness, anchor, expected / spread])
    found = spsolve((design.T @ design).tocsc(), design.T @ wanted, permc_spec="NATURAL")
    walk, (rise, resistance, *cycle) = found[: len(knots)], found[len(knots) :]
    air = np.interp(place, knots, walk) + terms[:, 2:] @ cycle
    return ThermalModel(air + resistance * load, float(rise), step)
