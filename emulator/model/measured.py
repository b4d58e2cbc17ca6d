"""A measured curve, replayed as it is."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError, warn
from pvemu.model.circuit import Floats
from pvemu.model.module import conditions
from pvemu.model.tables import Tables, check_points, resample

KIND = "measured"
IGNORES_WEATHER = (
    "A measured curve is replayed as it is, so the irradiance and the temperature do not change "
    "it. Only darkness does. For a curve that follows them, fit a model with `pvemu fit --curve`."
)


@dataclass(frozen=True)
class MeasuredCurve:
    """One curve in V and A, which holds in any light and at any temperature. Night is dark."""

    voltage: tuple[float, ...]
    current: tuple[float, ...]
    name: str = ""

    @classmethod
    def from_points(cls, voltage: Floats, current: Floats, name: str = "") -> Self:
        """Points as a tracer gives them, made into what a source takes: a current that never
        rises, from 0 V to 0 A. A change beyond the noise is warned of."""
        from scipy.optimize import isotonic_regression

        volts, place, repeats = np.unique(voltage, return_inverse=True, return_counts=True)
        measured = np.bincount(place, current) / repeats
        amperes = isotonic_regression(measured, weights=repeats, increasing=False).x
        inside = (volts > 0) & (amperes > 0)
        if inside.sum() < 2:
            raise InputError(f"{name}: the curve has too few points that deliver power.")
        i_sc = float(np.interp(0.0, volts, amperes))
        if (moved := np.abs(amperes - measured).max() / i_sc) > 0.005:
            warn(
                f"{name}: the current must never rise, so it was moved by up to {moved:.1%} of Isc."
            )
        last = min(int(np.flatnonzero(inside)[-1]) + 1, len(volts) - 1)
        if amperes[last] > 0.3 * i_sc:
            raise InputError(
                f"{name}: the curve ends at {amperes[last]:.3g} A, far from open circuit. "
                "Measure further, or fit a model to it with `pvemu fit --curve`."
            )
        before = int(np.flatnonzero(amperes > amperes[last])[-1])
        slope = (volts[last] - volts[before]) / (amperes[before] - amperes[last])
        v_oc = volts[last] + slope * amperes[last]
        if amperes[last] > 0.02 * i_sc:
            warn(
                f"{name}: the curve ends at {amperes[last]:.3g} A and is extended to {v_oc:.4g} V."
            )
        inside &= volts < v_oc
        return cls(
            (0.0, *volts[inside].tolist(), float(v_oc)),
            (i_sc, *amperes[inside].tolist(), 0.0),
            name,
        )

    def tables(
        self,
        irradiance: ArrayLike,
        cell_temperature: ArrayLike,
        points: int = 128,
        shade: ArrayLike | None = None,
    ) -> Tables:
        if shade is not None:
            raise InputError("A measured curve has no modules to shade.")
        check_points(points)
        lit = np.reshape(conditions(irradiance, cell_temperature)[0] > 0, (-1, 1))
        volts, amperes = np.array(self.voltage), np.array(self.current)
        if len(volts) <= points:
            spare = np.rint(volts / volts[-1] * (points - len(volts)))
            table = np.interp(np.arange(points), np.arange(len(volts)) + spare, volts)
            return Tables(lit * table, lit * np.interp(table, volts, amperes))
        # Noise makes false peaks, more than a table may have room for.
        thinned = np.linspace(0, len(volts) - 1, points - 1).round().astype(int)
        thinned = np.union1d(thinned, [np.argmax(volts * amperes)])
        volts, amperes = resample(volts[thinned], amperes[thinned], points)
        return Tables(lit * volts, lit * amperes)

    def to_data(self) -> dict[str, Any]:
        points = {"voltage": list(self.voltage), "current": list(self.current)}
        return {"kind": KIND, "name": self.name, **points}
