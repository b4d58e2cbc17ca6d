"""A module whose two-diode circuit follows irradiance and temperature by equations."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, STC_KELVIN, ZERO_CELSIUS, Circuit, Floats
from pvemu.model.module import Module, conditions

KIND = "two-diode"
# In suns. No measurement supports further low-light effects below this, so they stay as they are.
_DIMMEST = 0.05
_COMMON = {field.name for field in fields(Module)}
_POSITIVE = ("cells_in_series", "i_ph", "i_01", "a1", "a2")
_NOT_NEGATIVE = ("i_02", "r_s", "g_p", "shunt_exponent")

Value = float | Floats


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
    kappa_gp: float = 0.0  # 1/K
    shunt_exponent: float = 0.65
    nonlinearity: float = 0.0  # i_ph follows the irradiance to the power of 1 + this
    saturation_exponent: float = 0.0  # i_01 follows the irradiance to the power of minus this
    fixed_drop: float = 0.0  # the share of the voltage across r_s that stays as the light falls

    def __post_init__(self) -> None:
        for name, value in {"cells_in_series": self.cells_in_series, **self.parameters}.items():
            too_low = (name in _POSITIVE and value <= 0) or (name in _NOT_NEGATIVE and value < 0)
            if too_low or not math.isfinite(value):
                raise ValueError(f"no module has {name} = {value}")

    def circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        light, celsius = conditions(irradiance, cell_temperature)
        return moved(vars(self), self.cells_in_series, light, celsius)

    @property
    def parameters(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name not in _COMMON}

    def to_data(self) -> dict[str, Any]:
        return {"kind": KIND, **asdict(self), "notes": list(self.notes)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The module that `to_data` describes."""
        values = {key: value for key, value in data.items() if key != "kind"}
        return cls(**{**values, "notes": tuple(data.get("notes", ()))})


def moved(p: Mapping[str, Value], cells: int, irradiance: Value, celsius: Value) -> Circuit:
    """The circuit at a condition, for a module's `parameters` or for arrays of candidates."""
    suns, kelvin = np.divide(irradiance, STC_IRRADIANCE), np.add(celsius, ZERO_CELSIUS)
    warming = kelvin - STC_KELVIN
    growth = p["band_gap"] / BOLTZMANN * (1 / STC_KELVIN - 1 / kelvin)
    dimmed = np.maximum(suns, _DIMMEST)
    growth = growth + 3 * np.log(kelvin / STC_KELVIN) - p["saturation_exponent"] * np.log(dimmed)
    thermal = cells * BOLTZMANN * kelvin
    response = dimmed ** p["nonlinearity"]
    return Circuit(
        i_ph=suns * response * np.maximum(p["i_ph"] + p["alpha_ph"] * warming, 0.0),
        i_01=p["i_01"] * np.exp(growth),
        i_02=p["i_02"] * np.exp(growth * p["a1"] / p["a2"]),
        n1=p["a1"] * thermal,
        n2=p["a2"] * thermal,
        r_s=p["r_s"]
        * _factor(p["kappa_rs"] * warming)
        * _factor(p["fixed_drop"] * (1 / dimmed - 1)),
        g_p=p["g_p"] * np.exp(p["kappa_gp"] * warming) * suns ** p["shunt_exponent"],
    )


def _factor(change: Value) -> Floats:
    """1 + change, as for a metal's resistance, but never reaching zero."""
    return (1 + np.maximum(change, 0.0)) * np.exp(np.minimum(change, 0.0))
