"""The two-diode parameters that follow in closed form from a1, a2, Rs and a datasheet."""

from typing import NamedTuple

import numpy as np

from pvemu.model.circuit import BOLTZMANN, STC_KELVIN, Floats
from pvemu.model.datasheet import Datasheet


class StcSolution(NamedTuple):
    """Circuits that meet a datasheet at STC. One with a negative current or `g_p` is impossible."""

    n1: Floats  # V
    n2: Floats
    r_s: Floats  # ohm
    g_p: Floats  # S
    first_oc: Floats  # each diode's current at open circuit, A
    second_oc: Floats
    first_mp: Floats  # and at maximum power
    second_mp: Floats
    x_mp: Floats  # the junction's voltage there, V
    g_mp: Floats  # and its conductance, S


def solve(sheet: Datasheet, n1: Floats, n2: Floats, r_s: Floats) -> StcSolution:
    """The circuits through short circuit, open circuit and a power maximum at the given point.

    These are four linear equations. Subtracting the one at open circuit removes Iph, the one for
    dP/dV removes Gp, and Cramer's rule solves the other two.
    """
    drop = sheet.i_mp * r_s
    x_mp, g_mp = sheet.v_mp + drop, sheet.i_mp / (sheet.v_mp - drop)
    to_sc, to_mp = sheet.i_sc * r_s - sheet.v_oc, x_mp - sheet.v_oc
    mp_1, mp_2 = np.exp(to_mp / n1), np.exp(to_mp / n2)
    g_1, g_2 = mp_1 / n1, mp_2 / n2
    a, b = g_1 * to_sc - np.expm1(to_sc / n1), g_2 * to_sc - np.expm1(to_sc / n2)
    c, d = g_1 * to_mp + 1 - mp_1, g_2 * to_mp + 1 - mp_2
    at_sc, at_mp = sheet.i_sc + g_mp * to_sc, sheet.i_mp + g_mp * to_mp
    determinant = a * d - b * c
    first, second = (at_sc * d - b * at_mp) / determinant, (a * at_mp - at_sc * c) / determinant
    g_p = g_mp - first * g_1 - second * g_2
    return StcSolution(n1, n2, r_s, g_p, first, second, first * mp_1, second * mp_2, x_mp, g_mp)


def kappa_rs(sheet: Datasheet, s: StcSolution, gamma_pmp: float) -> Floats:
    """The temperature coefficient of Rs in 1/K that gives this coefficient of power, in %/K.

    Like `temperature_constants`, it comes from differentiating the circuit's equation at STC.
    """
    alpha = sheet.alpha_sc * (1 + s.r_s * s.g_p)
    pull, at_oc, at_mp = _diode_terms(sheet, s)
    drift = alpha + (s.g_mp - s.g_p) * s.x_mp / STC_KELVIN - (alpha + pull) * at_mp / at_oc
    kappa = (drift / s.g_mp - gamma_pmp / 100 * sheet.v_mp) / (sheet.i_mp * s.r_s)
    # A change of Rs moves Isc through the shunt, and the photocurrent has to make up for that.
    feedback = (1 - at_mp / at_oc) * s.g_p / s.g_mp * (sheet.i_sc / sheet.i_mp)
    return kappa / np.maximum(1 - feedback, 0.2)


def temperature_constants(sheet: Datasheet, s: StcSolution, kappa: Floats) -> tuple[Floats, Floats]:
    """`alpha_ph` and `band_gap`, which give the datasheet's coefficients of Isc and Voc."""
    alpha = sheet.alpha_sc + s.r_s * s.g_p * (sheet.alpha_sc + sheet.i_sc * kappa)
    pull, at_oc, _ = _diode_terms(sheet, s)
    growth = (alpha + pull) / at_oc  # of ln Io1, per K
    return alpha, (growth - 3 / STC_KELVIN) * (BOLTZMANN * STC_KELVIN**2)


def _diode_terms(sheet: Datasheet, s: StcSolution) -> tuple[Floats, Floats, Floats]:
    """The current per K that Io must take up for Voc to follow beta, and the diodes' current per
    unit of ln Io1 at open circuit and at maximum power."""
    ratio = s.n1 / s.n2
    weighted = s.first_oc + s.second_oc * ratio
    floor = s.second_oc * ratio * np.exp(-sheet.v_oc / s.n2)
    pull = weighted / s.n1 * (sheet.v_oc / STC_KELVIN - sheet.beta_voc) - s.g_p * sheet.beta_voc
    return pull, weighted - floor, s.first_mp + s.second_mp * ratio - floor
