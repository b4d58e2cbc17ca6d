"""A module whose circuit was fitted at a grid of conditions, and is interpolated between them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, STC_KELVIN, ZERO_CELSIUS, Circuit, Floats
from pvemu.model.module import Module, conditions

KIND = "conditioned"
_STC_CELSIUS = STC_KELVIN - ZERO_CELSIUS
# Far from 25 °C a straight line takes Isc or Voc through zero. They stop at this fraction.
_LEAST = 0.02


class Node(NamedTuple):
    """What is kept of a fit: values that change slowly, unlike the saturation currents."""

    photocurrent: ArrayLike  # over suns·(Isc + α·ΔT)
    voltage_shift: ArrayLike  # V; added to Voc + β·ΔT, it gives the reference voltage
    share_1: ArrayLike  # each diode's current at the reference voltage, over the photocurrent
    share_2: ArrayLike
    a1: ArrayLike  # ideality per cell in series
    a2: ArrayLike
    r_s: ArrayLike  # ohm
    g_p: ArrayLike  # S, over suns**shunt_exponent


@dataclass(frozen=True, kw_only=True)
class ConditionedModule(Module):
    """Fits on a grid, joined by straight lines in temperature and in the logarithm of irradiance.

    Beyond the grid, which may be a single condition, the nearest fit holds: the photocurrent still
    follows the light and `alpha_sc`, and the open-circuit voltage follows `beta_voc`.
    """

    i_sc: float  # A, at STC
    v_oc: float  # V, at STC
    alpha_sc: float  # A/K
    beta_voc: float  # V/K
    irradiances: tuple[float, ...]  # W/m², rising
    temperatures: tuple[float, ...]  # °C, rising
    nodes: dict[str, list[float]]  # each field of Node, flattened from (irradiances, temperatures)
    shunt_exponent: float = 0.0

    def __post_init__(self) -> None:
        if not (self.i_sc > 0 and self.v_oc > 0 and self.cells_in_series > 0):
            raise ValueError("i_sc, v_oc and cells_in_series must be above 0")
        axes = (self.irradiances, self.temperatures)
        if min(self.irradiances) <= 0 or any(np.any(np.diff(axis) <= 0) for axis in axes):
            raise ValueError("irradiances must be above 0, and they and temperatures must rise")
        node = Node(*self._table)
        positive = np.array(
            [node.photocurrent, np.add(node.share_1, node.share_2), node.a1, node.a2]
        )
        if not (np.isfinite(self._table).all() and positive.min() > 0 <= self._table[2:].min()):
            raise ValueError("nodes hold a value that no circuit can have")

    @cached_property
    def _table(self) -> Floats:
        table = np.array([self.nodes[name] for name in Node._fields], dtype=float)
        return table.reshape(len(table), len(self.irradiances), len(self.temperatures))

    def circuit(self, irradiance: ArrayLike, cell_temperature: ArrayLike) -> Circuit:
        light, celsius = conditions(irradiance, cell_temperature)
        nearest = light.clip(self.irradiances[0], self.irradiances[-1])
        corners = [
            self._table[:, row, column] * (row_weight * column_weight)
            for row, row_weight in _neighbours(np.log(self.irradiances), np.log(nearest))
            for column, column_weight in _neighbours(np.array(self.temperatures), celsius)
        ]
        photocurrent, shift, share_1, share_2, a1, a2, r_s, g_p = sum(corners[1:], corners[0])
        warming = celsius - _STC_CELSIUS
        i_sc = np.maximum(self.i_sc + self.alpha_sc * warming, _LEAST * self.i_sc)
        reference = np.maximum(self.v_oc + self.beta_voc * warming + shift, _LEAST * self.v_oc)
        responsivity = photocurrent * i_sc / STC_IRRADIANCE
        thermal = self.cells_in_series * BOLTZMANN * (celsius + ZERO_CELSIUS)
        n1, n2 = a1 * thermal, a2 * thermal
        return Circuit(
            i_ph=responsivity * light,
            i_01=share_1 * responsivity * nearest / np.expm1(reference / n1),
            i_02=share_2 * responsivity * nearest / np.expm1(reference / n2),
            n1=n1,
            n2=n2,
            r_s=r_s,
            g_p=g_p * (light / STC_IRRADIANCE) ** self.shunt_exponent,
        )

    @property
    def parameters(self) -> dict[str, float]:
        return self.parameters_at(STC_IRRADIANCE, _STC_CELSIUS)

    def parameters_at(self, irradiance: float, cell_temperature: float) -> dict[str, float]:
        """The circuit at one condition. A single-diode model has no `i_02` and `a2`."""
        circuit = self.circuit(irradiance, cell_temperature)
        thermal = self.cells_in_series * BOLTZMANN * (cell_temperature + ZERO_CELSIUS)
        values = {"i_ph": circuit.i_ph, "i_01": circuit.i_01, "a1": circuit.n1 / thermal}
        if self.nodes["a2"] != self.nodes["a1"] or circuit.i_02 > 0:
            values |= {"i_02": circuit.i_02, "a2": circuit.n2 / thermal}
        values |= {"r_s": circuit.r_s, "g_p": circuit.g_p}
        return {name: float(value) for name, value in values.items()}

    def to_data(self) -> dict[str, Any]:
        data = {"kind": KIND, **asdict(self)}
        return {key: list(each) if isinstance(each, tuple) else each for key, each in data.items()}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The module that `to_data` describes."""
        values: dict[str, Any] = {
            key: tuple(each) if isinstance(each, list) else each for key, each in data.items()
        }
        del values["kind"]
        return cls(**values)


def flattened(node: Node) -> dict[str, list[float]]:
    """The `nodes` of a module, from arrays that broadcast to its grid."""
    arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in node))
    return {name: each.ravel().tolist() for name, each in zip(node._fields, arrays, strict=True)}


def _neighbours(axis: Floats, value: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
    """The grid lines on either side of each value, with their weights."""
    place = np.interp(value, axis, np.arange(len(axis)))
    below = np.nan_to_num(place).astype(np.intp)
    if len(axis) == 1:
        return [(below, np.ones_like(place))]
    return [(below, 1 - (place - below)), (np.minimum(below + 1, len(axis) - 1), place - below)]
