"""What every module model offers, whichever method made it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import circuit as solver
from pvemu.model.circuit import Circuit, Floats, KeyPoints

_CELSIUS_RANGE = (-150.0, 200.0)


@dataclass(frozen=True, kw_only=True)
class Module(ABC):
    """A PV module. Irradiance is in W/m² and cell temperature in °C; arguments broadcast.

    `cells_in_series` counts a pair of half cells once. `notes` say what the fit had to assume.
    """

    cells_in_series: int
    half_cut: bool = False
    name: str = ""
    method: str = ""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        """The equivalent circuit at these conditions."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The fitted parameters at 1000 W/m² and 25 °C."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Plain data, with a "kind", from which `module_from_data` rebuilds this module."""

    def key_points(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> KeyPoints:
        """Isc, Voc and the maximum power point."""
        return solver.key_points(self.circuit(irradiance, cell_temperature))

    def current(
        self, voltage: ArrayLike, irradiance: ArrayLike, cell_temperature: ArrayLike
    ) -> Floats:
        """The current in A at a voltage in V. Beyond open circuit it is negative."""
        return solver.current(self.circuit(irradiance, cell_temperature), voltage)


def conditions(irradiance: ArrayLike, cell_temperature: ArrayLike) -> tuple[Floats, Floats]:
    """Irradiance in W/m² and cell temperature in °C, checked and broadcast together.

    Negative irradiance, a sensor's offset at night, is darkness. NaN stays NaN.
    """
    try:
        light, celsius = np.broadcast_arrays(
            np.asarray(irradiance, dtype=float), np.asarray(cell_temperature, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Irradiance and cell temperature must be numbers, or arrays of one shape: {error}"
        ) from error
    coldest, hottest = _CELSIUS_RANGE
    if np.any(outside := (celsius < coldest) | (celsius > hottest)):
        raise InputError(
            f"A cell temperature of {celsius[outside].flat[0]:g} °C is outside the module model's "
            f"range of {coldest:g} to {hottest:g} °C. Give it in °C, not in kelvin."
        )
    if np.any(light == np.inf):
        raise InputError("The irradiance is infinite. Give it in W/m².")
    return np.maximum(light, 0.0), celsius
