"""A module whose two-diode circuit follows irradiance and temperature by equations."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, STC_KELVIN, ZERO_CELSIUS, Circuit
from pvemu.model.module import Module, conditions

KIND = "two-diode"


@dataclass(frozen=True, kw_only=True)
class TwoDiodeModule(Module):
    """The circuit at 1000 W/m² and 25 °C, and the constants that move it to other conditions."""

    i_ph: float  # A
    i_01: float  # A
    i_02: float  # A
    a1: float  # ideality per cell in series
    a2: float
    r_s: float  # ohm
    g_p: float  # S
    alpha_ph: float  # A/K
    band_gap: float  # eV, as it acts on i_01
    kappa_rs: float = 0.0  # 1/K
    shunt_exponent: float = 0.65

    def circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        light, celsius = conditions(irradiance, cell_temperature)
        suns, kelvin = light / STC_IRRADIANCE, celsius + ZERO_CELSIUS
        warming = kelvin - STC_KELVIN
        growth = 3 * np.log(kelvin / STC_KELVIN)
        growth += self.band_gap / BOLTZMANN * (1 / STC_KELVIN - 1 / kelvin)
        thermal = self.cells_in_series * BOLTZMANN * kelvin
        return Circuit(
            i_ph=suns * (self.i_ph + self.alpha_ph * warming),
            i_01=self.i_01 * np.exp(growth),
            i_02=self.i_02 * np.exp(growth * self.a1 / self.a2),
            n1=self.a1 * thermal,
            n2=self.a2 * thermal,
            r_s=self.r_s * np.exp(self.kappa_rs * warming),
            g_p=self.g_p * suns**self.shunt_exponent,
        )

    @property
    def parameters(self) -> dict[str, float]:
        names = [field.name for field in fields(self)[len(fields(Module)) :]]
        return {name: getattr(self, name) for name in names}

    def to_data(self) -> dict[str, Any]:
        return {"kind": KIND, **asdict(self), "notes": list(self.notes)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The module that `to_data` describes."""
        values = {key: value for key, value in data.items() if key != "kind"}
        return cls(**{**values, "notes": tuple(data.get("notes", ()))})
