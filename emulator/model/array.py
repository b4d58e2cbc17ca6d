"""Modules in series strings, and strings in parallel."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import circuit as solver
from pvemu.model.circuit import Circuit, Floats, KeyPoints
from pvemu.model.module import Module, conditions
from pvemu.model.module_kinds import module_from_data
from pvemu.model.shading import Wiring, checked_light, shaded_curve
from pvemu.model.tables import Tables, check_points, circuit_tables, resample

KIND = "array"


@dataclass(frozen=True)
class Array:
    """Equal modules, wired in strings. Irradiance is in W/m² and cell temperature in °C.

    Diodes are ideal, with a constant drop. Strings have blocking diodes if their drop is above 0.
    """

    module: Module
    modules_per_string: int = 1
    strings: int = 1
    blocking_diode_drop: float = 0.0  # V
    cable_resistance: float = 0.0  # ohm, there and back, carrying the current of all strings
    _: KW_ONLY
    substrings: int = 3  # per module, each with a bypass diode
    bypass_diode_drop: float = 0.5  # V
    current_factor: float = 1.0  # on every current: soiling, ageing, mismatch
    temperature_offset: float = 0.0  # K, added to the cell temperature

    def __post_init__(self) -> None:
        if not isinstance(self.module, Module):
            raise InputError("An Array takes a fitted module: see fit_datasheet.", "module")
        for key in ("modules_per_string", "strings", "substrings"):
            value = getattr(self, key)
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{key} is {value!r}, but must be a whole number from 1 up.", key)
        least = dict.fromkeys(("blocking_diode_drop", "cable_resistance", "bypass_diode_drop"), 0.0)
        for key, low in (least | {"current_factor": 1e-6, "temperature_offset": -100.0}).items():
            value = getattr(self, key)
            if not isinstance(value, Real) or not low <= float(value) < math.inf:
                raise InputError(f"{key} is {value!r}, but must be a number from {low:g} up.", key)

    def key_points(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> KeyPoints:
        """Isc, Voc and the maximum power point at the end of the cable, without shade."""
        return solver.key_points(self._circuit(irradiance, cell_temperature))

    def current(
        self, voltage: ArrayLike, irradiance: ArrayLike, cell_temperature: ArrayLike
    ) -> Floats:
        """The current in A at a voltage in V. Only without blocking diodes can it be negative."""
        amperes = solver.current(self._circuit(irradiance, cell_temperature), voltage)
        return np.maximum(amperes, 0.0) if self.blocking_diode_drop else amperes

    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        """An I-V table for each sample, with a point on every peak of the power.

        `shade` is the share of the light that is left, 0 to 1, shaped (strings, modules),
        (strings, modules, substrings) or (samples, strings, modules, substrings). A half-cut
        module may have twice as many substrings: its upper halves, then its lower halves.
        """
        if shade is None:
            return circuit_tables(self._circuit(irradiance, cell_temperature), points)
        check_points(points)
        sun, celsius = (np.ravel(each) for each in conditions(irradiance, cell_temperature))
        light = checked_light(shade, self.wiring, len(sun))
        sun, celsius = (np.broadcast_to(each, len(light)) for each in (sun, celsius))
        flat = light.reshape(len(light), math.prod(light.shape[1:]))
        tables = circuit_tables(self._circuit(sun * flat.max(axis=1), celsius), points)
        uneven = (flat.min(axis=1) < flat.max(axis=1)) & (tables.voltage[:, -1] > 0)
        curve, before = (np.zeros(points), np.zeros(points)), None
        for row in np.flatnonzero(uneven):
            case = (sun[row], celsius[row], flat[row].tobytes())
            if case != before:
                curve, before = self._shaded(sun[row] * light[row], celsius[row], points), case
            tables.voltage[row], tables.current[row] = curve
        return tables

    @property
    def wiring(self) -> Wiring:
        return Wiring(
            self.strings,
            self.modules_per_string,
            self.substrings,
            self.module.half_cut,
            self.bypass_diode_drop,
            self.blocking_diode_drop,
            self.cable_resistance,
            self.current_factor,
        )

    def to_data(self) -> dict[str, Any]:
        """Plain data, from which `from_data` rebuilds this array."""
        own = {one.name: np.asarray(getattr(self, one.name)).item() for one in fields(self)[1:]}
        return {"kind": KIND, "module": self.module.to_data(), **own}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        own = {key: value for key, value in data.items() if key not in ("kind", "module")}
        return cls(module_from_data(data["module"]), **own)

    def _shaded(self, irradiance: Floats, celsius: float, points: int) -> tuple[Floats, Floats]:
        levels, level_of = np.unique(irradiance, return_inverse=True)
        circuits = self.module.circuit(levels[:, None], celsius + self.temperature_offset)
        curve = shaded_curve(circuits, level_of.reshape(irradiance.shape), self.wiring)
        return (np.zeros(points), np.zeros(points)) if curve is None else resample(*curve, points)

    def _circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        """The evenly lit array as one two-diode circuit, which it exactly is."""
        sun, celsius = conditions(irradiance, cell_temperature)
        one = self.module.circuit(sun, celsius + self.temperature_offset)
        series, parallel = self.modules_per_string, self.strings * self.current_factor
        whole = Circuit(
            one.i_ph * parallel,
            one.i_01 * parallel,
            one.i_02 * parallel,
            one.n1 * series,
            one.n2 * series,
            one.r_s * series / parallel + self.cable_resistance,
            one.g_p * parallel / series,
        )
        drop = self.blocking_diode_drop
        if not drop:
            return whole
        # Counting the junction voltage from the diode's drop leaves a circuit of the same form.
        return Circuit(
            np.maximum(solver.junction_current(whole, drop), 0.0),
            whole.i_01 * np.exp(drop / whole.n1),
            whole.i_02 * np.exp(drop / whole.n2),
            whole.n1,
            whole.n2,
            whole.r_s,
            whole.g_p,
        )
