"""What the published datasheet methods share: a curve held to its three key points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, STC_KELVIN, ZERO_CELSIUS, Floats
from pvemu.model.conditioned import ConditionedModule, Node, flattened
from pvemu.model.datasheet import Datasheet

STC_CELSIUS = 25.0
# Where a method that searches anew at each condition is run, in W/m² and °C.
IRRADIANCES: tuple[float, ...] = (50.0, 100.0, 200.0, 400.0, 600.0, 800.0, 1000.0, 1500.0)
TEMPERATURES: tuple[float, ...] = (-40.0, -20.0, 0.0, 25.0, 50.0, 75.0, 90.0)

# Voc per cell of one junction, V.
_CELL_VOLTAGES = (0.55, 0.77)
# The six modules of the DE and PSO papers span these values of `limits`.
_PAPERS_LIMITS = ((1.8, 0.83, 34.0), (2.75, 2.8, 62.0))
_NOTED_MISS = 0.005


class Solution(NamedTuple):
    """The part of a circuit that is linear, given its idealities and series resistance."""

    i_ph: Floats  # A
    i_d: Floats  # the diodes' current at open circuit, A
    g_p: Floats  # S; negative if no circuit passes through the points
    slope_miss: Floats  # dI/dV + Imp/Vmp at the maximum power point, over Imp/Vmp


@dataclass(frozen=True)
class Points:
    """The key points that a curve should meet, and Ns·kT/q there, in A and V."""

    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    v_mp: Floats
    thermal: Floats

    @classmethod
    def of(
        cls,
        sheet: Datasheet,
        irradiance: ArrayLike = STC_IRRADIANCE,
        celsius: ArrayLike = STC_CELSIUS,
        ideality: ArrayLike = 1.0,
    ) -> Self:
        """The datasheet moved to a condition (Ishaque and Salam 2011, equations 12 and 14 to 16).

        Datasheets give no coefficient for Imp. It is the one that makes the power follow
        `gamma_pmp`, and without that, the same as for Isc.
        """
        suns, warming = np.divide(irradiance, STC_IRRADIANCE), np.subtract(celsius, STC_CELSIUS)
        thermal = sheet.cells_in_series * BOLTZMANN * np.add(celsius, ZERO_CELSIUS)
        i_sc = sheet.i_sc + sheet.alpha_sc * warming
        v_mp = sheet.v_mp + sheet.beta_voc * warming
        i_mp = sheet.i_mp * i_sc / sheet.i_sc
        if sheet.gamma_pmp is not None:
            i_mp = sheet.p_mp * (1 + sheet.gamma_pmp / 100 * warming) / v_mp
        dimming = thermal * np.log(suns)
        return cls(
            i_sc=suns * i_sc,
            v_oc=sheet.v_oc + sheet.beta_voc * warming + np.multiply(ideality, dimming),
            i_mp=suns * i_mp,
            v_mp=v_mp + ideality_scale(sheet) * dimming,
            thermal=thermal,
        )

    def slope_miss(self, conductance: Floats, r_s: Floats) -> Floats:
        """dI/dV + Imp/Vmp over Imp/Vmp, for the junction's conductance in S at that point."""
        return 1 - conductance / (1 + conductance * r_s) * self.v_mp / self.i_mp

    def solve(self, r_s: Floats, *diodes: tuple[Floats, Floats | float]) -> Solution:
        """The circuit through all three points. A diode is its ideality and its share of `i_d`."""
        x_sc, x_mp = self.i_sc * r_s, self.v_mp + self.i_mp * r_s
        at_sc = at_mp = rise = np.zeros(())
        for ideality, share in diodes:
            n = ideality * self.thermal
            unit = share / np.expm1(self.v_oc / n)
            at_sc = at_sc + unit * np.expm1(x_sc / n)
            at_mp = at_mp + unit * np.expm1(x_mp / n)
            rise = rise + unit * np.exp(x_mp / n) / n
        determinant = (1 - at_sc) * (self.v_oc - x_mp) - (1 - at_mp) * (self.v_oc - x_sc)
        i_d = (self.i_sc * (self.v_oc - x_mp) - self.i_mp * (self.v_oc - x_sc)) / determinant
        g_p = (self.i_mp * (1 - at_sc) - self.i_sc * (1 - at_mp)) / determinant
        return Solution(i_d + g_p * self.v_oc, i_d, g_p, self.slope_miss(i_d * rise + g_p, r_s))

    def single_diode(self, ideality: Floats, r_s: Floats, g_p: Floats) -> Node:
        """One diode that meets the short-circuit and open-circuit points."""
        n = ideality * self.thermal
        at_sc = np.expm1(self.i_sc * r_s / n) / np.expm1(self.v_oc / n)
        i_d = (self.i_sc * (1 + r_s * g_p) - g_p * self.v_oc) / (1 - at_sc)
        i_ph = i_d + g_p * self.v_oc
        return Node(i_ph / self.i_sc, 0.0, i_d / i_ph, 0.0, ideality, ideality, r_s, g_p)


def limits(sheet: Datasheet) -> Floats:
    """The highest a, the highest Rs and about the lowest Rp that the three points allow.

    The first is the ideality with no resistive loss (Patil et al. 2023, equation 18).
    """
    gap, thermal = sheet.v_oc - sheet.v_mp, sheet.cells_in_series * BOLTZMANN * STC_KELVIN
    ideality = gap / thermal / -np.log1p(-sheet.i_mp / sheet.i_sc)
    return np.array([ideality, gap / sheet.i_mp, sheet.v_mp / (sheet.i_sc - sheet.i_mp)])


def bounds_scale(sheet: Datasheet) -> Floats:
    """What a paper's bounds on a, Rs and Rp are multiplied by: 1 for modules like its own."""
    return limits(sheet) / limits(sheet).clip(*_PAPERS_LIMITS)


def ideality_scale(sheet: Datasheet) -> float:
    """About the number of junctions in a listed cell: 1 for all usual modules."""
    volts = sheet.v_oc / sheet.cells_in_series
    return volts / float(np.clip(volts, *_CELL_VOLTAGES))


def module_of(
    sheet: Datasheet,
    node: Node,
    irradiances: Sequence[float] = (STC_IRRADIANCE,),
    temperatures: Sequence[float] = (STC_CELSIUS,),
    shunt_exponent: float = 0.0,
) -> ConditionedModule:
    """The module with these fits, and a note if it misses its datasheet."""
    module = ConditionedModule(
        cells_in_series=sheet.cells_in_series,
        i_sc=sheet.i_sc,
        v_oc=sheet.v_oc,
        alpha_sc=sheet.alpha_sc,
        beta_voc=sheet.beta_voc,
        irradiances=tuple(irradiances),
        temperatures=tuple(temperatures),
        nodes=flattened(node),
        shunt_exponent=shunt_exponent,
    )
    found = module.key_points(STC_IRRADIANCE, STC_CELSIUS)
    misses = [
        f"{name} by {100 * miss:+.1f} %"
        for name in ("i_sc", "v_oc", "v_mp", "p_mp")
        if abs(miss := getattr(found, name) / getattr(sheet, name) - 1) > _NOTED_MISS
    ]
    if not misses:
        return module
    note = f"This method misses the datasheet's {', '.join(misses)}. hybrid-de meets it exactly."
    return replace(module, notes=(note,))
