"""PVsyst's single-diode model at 25 °C, as far as is needed to read a PAN file's parameters."""

from dataclasses import dataclass

import numpy as np

from pvemu.model.circuit import BOLTZMANN, STC_KELVIN, Floats
from pvemu.model.datasheet import Datasheet

_POINTS = 2000


@dataclass(frozen=True)
class PvsystModel:
    """The circuit through a datasheet's Isc and Voc. Its equations are those of pvlib's
    `calcparams_pvsyst` and `bishop88`, which take a second to import."""

    sheet: Datasheet
    gamma: float  # ideality per cell in series
    r_series: float  # ohm
    r_shunt: float  # ohm, at 1000 W/m²
    r_shunt_dark: float  # ohm, at 0 W/m²
    r_shunt_exponent: float
    d2_mu_tau: float  # V; a thin film's recombination, or 0
    built_in_voltage: float  # V, of the whole module

    def maximum_power(self, suns: float) -> float:
        """The maximum power in W, up to one sun. It is NaN for parameters that give no curve."""
        sheet = self.sheet
        with np.errstate(all="ignore"):
            ends = np.array([sheet.i_sc * self.r_series, sheet.v_oc])
            light, diode = self._terms(ends)
            at_sc, at_oc = np.array([sheet.i_sc, 0.0]) + ends / self._shunt(1.0)
            determinant = light[0] * diode[1] - light[1] * diode[0]
            i_ph = (at_sc * diode[1] - at_oc * diode[0]) / determinant
            i_0 = (at_sc * light[1] - at_oc * light[0]) / determinant
            x = np.linspace(0.0, sheet.v_oc, _POINTS)
            light, diode = self._terms(x)
            amperes = suns * i_ph * light - i_0 * diode - x / self._shunt(suns)
            power = np.maximum(amperes, 0.0) * (x - amperes * self.r_series)
        return float(power.max()) if i_0 > 0 else np.nan

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """At junction voltages x, the current for each A of Iph, and that for each A of Io."""
        lost = self.d2_mu_tau / (self.built_in_voltage - x) if self.d2_mu_tau else 0 * x
        thermal = self.gamma * self.sheet.cells_in_series * BOLTZMANN * STC_KELVIN
        return 1 - lost, np.expm1(x / thermal)

    def _shunt(self, suns: float) -> float:
        left = np.exp(-self.r_shunt_exponent)
        base = np.maximum((self.r_shunt - self.r_shunt_dark * left) / (1 - left), 0.0)
        return base + (self.r_shunt_dark - base) * np.exp(-self.r_shunt_exponent * suns)
