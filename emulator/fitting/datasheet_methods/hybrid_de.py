"""The default fit: DE searches a1, a2 and Rs at STC, and the rest follows in closed form.

Every candidate meets the datasheet exactly, so the search asks another question: which of them is
the most usual for this cell technology? A last step meets the efficiency in low light: the
datasheet's, or else a likely one. The outline is method B of Chin (2018). The equations and the
cost are our own.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.datasheet_methods import stc_solution
from pvemu.fitting.datasheet_methods.stc_solution import StcSolution
from pvemu.fitting.optimisers.differential_evolution import evolve
from pvemu.fitting.optimisers.gauss_newton import refine
from pvemu.fitting.technologies import junctions, likely_low_light_efficiency, usual_for
from pvemu.model.circuit import BOLTZMANN, STC_KELVIN, Floats, maximum_power
from pvemu.model.datasheet import Datasheet
from pvemu.model.two_diode import TwoDiodeModule, Value, moved

# A point is ln(a1) and ln(a2/a1), each from its usual value, and Rs over the highest possible.
_LOWEST, _HIGHEST = (-2.0, -0.2, 0.002), (0.3, 0.2, 0.95)
_POPULATION = 64
# DE finds the valley, and Gauss-Newton its floor. The longer search is for the rare failure.
_GENERATIONS = (5, 80)
_IMPOSSIBLE = 1e6
_KAPPA_RANGE = (-0.04, 0.1)  # 1/K
_LOW_LIGHT = 200.0  # W/m²
# These follow the three above: the shunt exponent, the nonlinearity, the saturation exponent and
# the fixed drop, each in standard deviations from its usual value. None of them acts at STC.
_LOW_LIGHT_COORDINATES = 4
# The rise of Vmp for each volt by which n1 falls, at the same Voc and Rs: about ln(Vmp/n1) − 1.
_KNEE_GAIN = 2.2
# A module that keeps less of its efficiency at 200 W/m² is more likely a typing mistake.
_POOREST_LOW_LIGHT = 0.5
_USUAL_IDEALITY = (0.8, 2.2)


def fit(sheet: Datasheet, seed: int) -> TwoDiodeModule:
    """The two-diode module that meets the datasheet with the most usual parameters."""
    candidates = _Candidates(sheet)
    with np.errstate(all="ignore"):
        best = np.append(_search(candidates, seed), np.zeros(_LOW_LIGHT_COORDINATES))
        from_stc = float(candidates.low_light_efficiency(best, candidates.solve(best)))
        wanted = sheet.low_light_efficiency or likely_low_light_efficiency(sheet, from_stc)
        if wanted != from_stc:
            best = refine(partial(candidates.oddities_in_low_light, best[0], wanted), best)[0]
        found = candidates.parameters(best, candidates.solve(best))
    values = {name: float(value) for name, value in found.items()}
    module = TwoDiodeModule(cells_in_series=sheet.cells_in_series, **values)  # type: ignore[arg-type]
    return replace(module, notes=tuple(notes)) if (notes := _doubts(sheet, module)) else module


def _search(candidates: "_Candidates", seed: int) -> Floats:
    for generations in _GENERATIONS:
        best, cost = evolve(
            candidates.cost,
            _LOWEST,
            _HIGHEST,
            seed=seed,
            population=_POPULATION,
            generations=generations,
        )
        if cost < _IMPOSSIBLE:
            best, reached = refine(candidates.oddities, best)
            if reached or generations == _GENERATIONS[-1]:
                return best
    sheet = candidates.sheet
    raise InputError(
        f"No I-V curve of a PV module has its maximum power at {sheet.i_mp / sheet.i_sc:.1%} of "
        f"Isc and {sheet.v_mp / sheet.v_oc:.1%} of Voc. Check i_sc, v_oc, i_mp and v_mp.",
        field="i_mp",
    )


class _Candidates:
    """The circuits that meet one datasheet, and how unusual each is, in standard deviations."""

    def __init__(self, sheet: Datasheet) -> None:
        self.sheet, self.usual = sheet, usual_for(sheet)
        self.usual_n1 = self.usual.ideality * junctions(sheet) * BOLTZMANN * STC_KELVIN
        self.most_r_s = (sheet.v_oc - sheet.v_mp) / sheet.i_mp

    def solve(self, points: Floats) -> StcSolution:
        n1 = self.usual_n1 * np.exp(points[..., 0])
        n2 = n1 * np.exp(points[..., 1]) * self.usual.ideality_ratio
        return stc_solution.solve(self.sheet, n1, n2, self.most_r_s * points[..., 2])

    def cost(self, points: Floats) -> Floats:
        s = self.solve(points)
        lack = -np.minimum(np.minimum(s.first_oc, s.second_mp), s.g_p * s.x_mp)
        cost = np.square(self.oddities(points, s)).sum(axis=0)
        return np.where(lack < 0, cost, _IMPOSSIBLE + lack)

    def oddities(self, points: Floats, s: StcSolution | None = None) -> Floats:
        """The terms whose squares add up to the cost. An impossible circuit has a NaN."""
        s, sheet, usual = s or self.solve(points), self.sheet, self.usual
        recombination = s.second_mp * (1 / sheet.i_sc / usual.recombination_loss)
        shunt = s.g_p * s.x_mp * (1 / sheet.i_sc / usual.shunt_loss)
        allowed = (s.first_oc > 0) & (points[..., 0] >= _LOWEST[0])
        # Some datasheets force a1 or kappa far from the usual. arcsinh keeps that one term from
        # bending all the others. A loss may well be far below its usual size, but not far above.
        terms = [
            np.where(allowed, np.arcsinh(points[..., 0] / 0.05), np.nan),
            points[..., 1] / 0.2,
            np.log(points[..., 2] / 0.35) / 2,
            0.3 * np.log(recombination) + 0.7 * (recombination - 1),
            0.3 * np.log(shunt) + 0.2 * (shunt - 1),
        ]
        if sheet.gamma_pmp is not None:
            kappa = stc_solution.kappa_rs(sheet, s, sheet.gamma_pmp)
            terms.append(np.arcsinh((kappa - usual.kappa_rs) / 0.007))
        return np.array(terms)

    def oddities_in_low_light(self, first: float, wanted: float, points: Floats) -> Floats:
        """The same, with the low-light coordinates and the miss of the `wanted` efficiency.

        a1 is held near its coordinate at STC, `first`, or it would bend the knee to meet that.
        """
        s, coordinates = self.solve(points), np.moveaxis(points, -1, 0)
        miss = self.low_light_efficiency(points, s) - wanted
        held = (coordinates[0] - first) / 0.02
        return np.array([*self.oddities(points, s), *coordinates[3:], held, miss / 0.001])

    def low_light_efficiency(self, points: Floats, s: StcSolution) -> Floats:
        dim = moved(self.parameters(points, s), self.sheet.cells_in_series, _LOW_LIGHT, 25.0)
        possible = (s.first_oc > 0) & (s.second_oc > 0) & (s.g_p > 0) & (s.r_s > 0)
        power = maximum_power(replace(dim, i_ph=np.where(possible, dim.i_ph, np.nan)))
        return power / (0.2 * self.sheet.p_mp)

    def parameters(self, points: Floats, s: StcSolution) -> dict[str, Value]:
        sheet, usual = self.sheet, self.usual
        kappa = np.asarray(usual.kappa_rs)
        if sheet.gamma_pmp is not None:
            kappa = stc_solution.kappa_rs(sheet, s, sheet.gamma_pmp)
        kappa = kappa.clip(*_kappa_range(s.r_s, s.g_p))
        alpha, band_gap = stc_solution.temperature_constants(sheet, s, kappa)
        i_01 = s.first_oc * np.exp(-sheet.v_oc / s.n1)
        i_02 = s.second_oc * np.exp(-sheet.v_oc / s.n2)
        thermal = sheet.cells_in_series * BOLTZMANN * STC_KELVIN
        exponent: Value = usual.shunt_exponent
        if not usual.thin_film:
            # Leaky wafers are sorted out. A "shunt" loss of over 3 % is rather a mismatch of the
            # cells' currents, which shrinks in step with the light.
            exponent = 1 - (1 - exponent) / (1 + (s.g_p * s.x_mp / sheet.i_sc / 0.03) ** 2)
        spread = (0.01 if usual.thin_film else 0.002) + usual.nonlinearity * 2 / 3
        # A knee that is too sharp forces a low a1 and a high Rs. The saturation exponent and the
        # fixed drop undo both as the light falls, so that Voc and Vmp move as in a usual module.
        drop = _KNEE_GAIN * (self.usual_n1 - s.n1) + 0.012 * sheet.v_oc * points[..., 6]
        return {
            "i_ph": s.first_oc + s.second_oc - i_01 - i_02 + s.g_p * sheet.v_oc,
            "i_01": i_01,
            "i_02": i_02,
            "a1": s.n1 / thermal,
            "a2": s.n2 / thermal,
            "r_s": s.r_s,
            "g_p": s.g_p,
            "alpha_ph": alpha,
            "band_gap": band_gap,
            "kappa_rs": kappa,
            "kappa_gp": 0.0,
            "shunt_exponent": exponent * np.exp(0.3 * points[..., 3]),
            "nonlinearity": usual.nonlinearity + spread * points[..., 4],
            "saturation_exponent": np.expm1(0.04 * points[..., 5] - points[..., 0]),
            "fixed_drop": np.tanh(drop / (sheet.i_mp * s.r_s)),
        }


def _kappa_range(r_s: Value, g_p: Value) -> tuple[Value, Value]:
    """Narrower where Rs would move Isc, through the shunt, by over 0.3 %/K."""
    most = 0.003 / (r_s * g_p)
    return np.maximum(_KAPPA_RANGE[0], -most), np.minimum(_KAPPA_RANGE[1], most)


def _doubts(sheet: Datasheet, module: TwoDiodeModule) -> list[str]:
    notes = []
    ideality = module.a1 * sheet.cells_in_series / junctions(sheet)
    if not _USUAL_IDEALITY[0] <= ideality <= _USUAL_IDEALITY[1]:
        notes.append(
            f"These values need a diode ideality of {ideality:.2f}, where real cells have 1 or "
            "more. The model meets them, but the knee of its curve may be too sharp or too round. "
            "Check i_mp and v_mp."
        )
    if sheet.gamma_pmp and module.kappa_rs in _kappa_range(module.r_s, module.g_p):
        cool, warm = module.key_points(1000.0, (24.5, 25.5)).p_mp
        notes.append(
            f"gamma_pmp = {sheet.gamma_pmp:g} %/K does not agree with alpha_sc and beta_voc. The "
            f"model keeps those two, and has {100 * (warm - cool) / sheet.p_mp:.3f} %/K."
        )
    if sheet.low_light_efficiency is not None:
        reached = maximum_power(module.circuit(_LOW_LIGHT, 25.0)) / (0.2 * sheet.p_mp)
        if abs(reached - sheet.low_light_efficiency) > 0.005 or reached < _POOREST_LOW_LIGHT:
            notes.append(
                f"low_light_efficiency = {sheet.low_light_efficiency:g} is unlikely beside the "
                f"other values. The model has {reached:.3f}."
            )
    return notes
