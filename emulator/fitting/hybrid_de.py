"""The default fit: DE searches a1, a2 and Rs at STC, and the rest follows in closed form."""

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.differential_evolution import evolve
from pvemu.model.circuit import BOLTZMANN, STC_KELVIN, Floats
from pvemu.model.datasheet import Datasheet
from pvemu.model.two_diode import TwoDiodeModule


def fit(sheet: Datasheet, seed: int) -> TwoDiodeModule:
    """The two-diode module that meets the datasheet with the most physical parameters."""
    thermal = sheet.cells_in_series * BOLTZMANN * STC_KELVIN
    junctions = max(1.0, sheet.v_oc / sheet.cells_in_series / 0.75)

    def solve(points: Floats) -> tuple[Floats, dict[str, Floats]]:
        n1 = sheet.v_oc * np.exp(-points[..., 0])
        n2, r_s = n1 * points[..., 1], points[..., 2]
        x_sc, x_mp = sheet.i_sc * r_s, sheet.v_mp + sheet.i_mp * r_s
        g_mp = sheet.i_mp / (sheet.v_mp - sheet.i_mp * r_s)
        n = np.stack([n1, n2])
        at_sc, at_mp = np.exp((x_sc - sheet.v_oc) / n), np.exp((x_mp - sheet.v_oc) / n)
        rows = [[*(1 - at_sc), sheet.v_oc - x_sc], [*(1 - at_mp), sheet.v_oc - x_mp]]
        matrix = np.moveaxis(np.array([*rows, [*(at_mp / n), n1 / n1]]), -1, 0)
        right = np.stack(np.broadcast_arrays(sheet.i_sc, sheet.i_mp, g_mp), axis=-1)
        solution = np.linalg.solve(matrix, right[..., None])[..., 0].T
        d, g_p = solution[:2], solution[2]
        i_0 = d * np.exp(-sheet.v_oc / n)
        g_oc = (d / n).sum(0)
        growth = sheet.alpha_sc + g_oc * sheet.v_oc / STC_KELVIN - (g_oc + g_p) * sheet.beta_voc
        growth /= ((d - i_0) * n1 / n).sum(0)
        band_gap = (growth - 3 / STC_KELVIN) * BOLTZMANN * STC_KELVIN**2
        kappa = 0 * n1
        if sheet.gamma_pmp is not None:
            drift = sheet.alpha_sc + (g_mp - g_p) * x_mp / STC_KELVIN
            drift -= growth * ((d * at_mp - i_0) * n1 / n).sum(0)
            kappa = (drift / g_mp - sheet.gamma_pmp / 100 * sheet.v_mp) / (sheet.i_mp * r_s)
        cost = ((band_gap - 1.2) / 0.1) ** 2 + (kappa / 0.005) ** 2 + ((n2 / n1 - 2) / 0.3) ** 2
        lack = np.maximum(-d / sheet.i_sc, 0).sum(0) + np.maximum(-g_p / g_mp, 0)
        return np.where(lack > 0, 1e9 * (1 + lack), cost * junctions), {
            "i_ph": (d - i_0).sum(0) + g_p * sheet.v_oc,
            "i_01": i_0[0],
            "i_02": i_0[1],
            "a1": n1 / thermal,
            "a2": n2 / thermal,
            "r_s": r_s,
            "g_p": g_p,
            "band_gap": band_gap,
            "kappa_rs": kappa,
        }

    most = (sheet.v_oc - sheet.v_mp) / sheet.i_mp
    best, cost = evolve(
        lambda p: solve(p)[0], [2, 1.2, 0.01 * most], [5, 4, 0.95 * most], seed=seed
    )
    if cost >= 1e9:
        raise InputError("No diode model passes through these datasheet values.")
    values = {key: float(value[0]) for key, value in solve(best[None])[1].items()}
    return TwoDiodeModule(cells_in_series=sheet.cells_in_series, alpha_ph=sheet.alpha_sc, **values)  # type: ignore[arg-type]
