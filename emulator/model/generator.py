"""Anything that turns irradiance and temperature into I-V tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import array, measured, standard
from pvemu.model.tables import Tables


class Generator(Protocol):
    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        """A table for each irradiance (W/m²) and cell temperature (°C)."""

    def to_data(self) -> dict[str, Any]:
        """Plain data, with a "kind", from which `generator_from_data` rebuilds this generator."""


@dataclass(frozen=True)
class Scaled:
    """Another generator's curves, stretched in voltage and in current."""

    generator: Generator
    voltage_factor: float
    current_factor: float

    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        plain = self.generator.tables(irradiance, cell_temperature, points, shade)
        return Tables(plain.voltage * self.voltage_factor, plain.current * self.current_factor)

    def to_data(self) -> dict[str, Any]:
        return {
            "kind": "scaled",
            "generator": self.generator.to_data(),
            "voltage_factor": float(self.voltage_factor),
            "current_factor": float(self.current_factor),
        }


@dataclass(frozen=True)
class NoCurve:
    """Darkness in any light, on a bench that says nothing of its curves."""

    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        shape = np.broadcast(irradiance, cell_temperature).size, points
        return Tables(np.zeros(shape), np.zeros(shape))

    def to_data(self) -> dict[str, Any]:
        return {"kind": "none"}


def is_measured(generator: Generator) -> bool:
    """Whether it replays one measured curve, in any light."""
    if isinstance(generator, Scaled):
        return is_measured(generator.generator)
    return isinstance(generator, measured.MeasuredCurve)


def array_of(generator: Generator) -> array.Array | None:
    """The array of modules behind a generator, if there is one."""
    if isinstance(generator, Scaled):
        return array_of(generator.generator)
    return generator if isinstance(generator, array.Array) else None


def generator_from_data(data: Mapping[str, Any]) -> Generator:
    """The generator whose `to_data` gave this."""
    match data.get("kind"):
        case array.KIND:
            return array.Array.from_data(data)
        case standard.KIND:
            return standard.StandardGenerator(data["technology"], data["p_mpp"], data["v_mpp"])
        case measured.KIND:
            points = tuple(data["voltage"]), tuple(data["current"])
            return measured.MeasuredCurve(*points, data["name"])
        case "none":
            return NoCurve()
        case "scaled":
            inner = generator_from_data(data["generator"])
            return Scaled(inner, data["voltage_factor"], data["current_factor"])
    raise InputError(f"This version of pvemu knows no generator of the kind {data.get('kind')!r}.")
