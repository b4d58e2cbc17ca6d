"""The PV generator model of EN 50530 and IEC 62891, from second-hand copies of their numbers."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError, suggestion
from pvemu.model import circuit as solver
from pvemu.model.circuit import STC_IRRADIANCE, Circuit, KeyPoints
from pvemu.model.module import conditions
from pvemu.model.tables import Tables, circuit_tables

KIND = "en50530"


class Technology(NamedTuple):
    """The constants belong together: other fill factors would need other `c_g`, `c_v`, `c_r`."""

    ff_u: float
    ff_i: float
    c_g: float  # W/m²
    c_v: float
    c_r: float  # m²/W
    alpha: float  # 1/K
    beta: float  # 1/K


TECHNOLOGIES = {
    "crystalline": Technology(0.80, 0.90, 2.514e-3, 8.593e-2, 1.088e-4, 0.0004, -0.004),
    "thin-film": Technology(0.72, 0.80, 1.252e-3, 8.419e-2, 1.476e-4, 0.0002, -0.002),
    # Not in the standard: a crystalline curve whose MPP can come close to an inverter's v_dc_max.
    "high-fill-factor": Technology(0.90, 0.967, 2.514e-3, 8.593e-2, 1.088e-4, 0.0004, -0.004),
}


@dataclass(frozen=True)
class StandardGenerator:
    """A generator with the nominal power `p_mpp` (W) and voltage `v_mpp` (V) at STC.

    Its true maximum differs from the nominal one by up to 0.1 %, and its current reaches zero a
    little beyond the model's Voc. `key_points` and `tables` give the true values.
    """

    technology: str
    p_mpp: float
    v_mpp: float

    def __post_init__(self) -> None:
        if self.technology not in TECHNOLOGIES:
            hint = suggestion(self.technology, TECHNOLOGIES)
            raise InputError(f"{self.technology!r} is no EN 50530 technology. {hint}", "technology")
        if not (self.p_mpp > 0 and self.v_mpp > 0):
            raise InputError("An EN 50530 generator needs a power and a voltage above 0.")

    def key_points(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> KeyPoints:
        return solver.key_points(self.circuit(irradiance, cell_temperature))

    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        if shade is not None:
            raise InputError("An EN 50530 curve has no modules to shade. Use the bench's array.")
        return circuit_tables(self.circuit(irradiance, cell_temperature), points)

    def circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        """The model is one ideal diode."""
        sun, celsius = conditions(irradiance, cell_temperature)
        ff_u, ff_i, c_g, c_v, c_r, alpha, beta = TECHNOLOGIES[self.technology]
        # Darkness would divide by zero: the diode is kept as it is in the faintest light.
        faint = np.maximum(sun, 1e-6)
        responsivity = self.p_mpp / (self.v_mpp * ff_i) / STC_IRRADIANCE
        v_oc = self.v_mpp / ff_u * (1 + beta * (celsius - 25))
        v_oc = v_oc * (c_v * np.log1p(faint / c_g) - c_r * faint)
        n = v_oc * (ff_u - 1) / np.log(1 - ff_i)
        i_0 = responsivity * faint * (1 - ff_i) ** (1 / (1 - ff_u))
        none = np.zeros_like(n)
        return Circuit(
            responsivity * sun * (1 + alpha * (celsius - 25)), i_0, none, n, n, none, none
        )

    def to_data(self) -> dict[str, Any]:
        return {"kind": KIND, **asdict(self)}
