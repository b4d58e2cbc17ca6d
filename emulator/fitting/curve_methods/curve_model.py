"""The diode equation at a measured curve's points, in parameters that are all of order one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvemu.model.circuit import Circuit, Floats, current

# Bounds on (highest voltage)/n. Real devices lie between 7 and 35.
STEEPNESS = (3.0, 80.0)
SEARCH_POINTS = 200
# A bounded search nears zero without reaching it.
_NOTHING = 1e-12


@dataclass(frozen=True)
class CurveModel:
    """One or two diodes to be fitted to points (V, A) that are sorted by voltage.

    A parameter vector is (Iph, Rs, Gp, Id1, n1[, Id2, n2]), in units of the highest measured
    voltage and current. Id is a diode's current at that voltage. Unlike the saturation current, it
    hardly depends on n, which takes the narrow curved valley out of the search.
    """

    voltage: Floats
    current: Floats
    diodes: int = 1
    n_range: tuple[float, float] = (1 / STEEPNESS[1], 1 / STEEPNESS[0])

    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest parameters allowed."""
        low, high = self.n_range
        return (
            np.array([0.0, 0.0, 0.0, *[0.0, low] * self.diodes]),
            np.array([10.0, 1.0, 10.0, *[1e4, high] * self.diodes]),
        )

    def plausible(self) -> tuple[Floats, Floats]:
        """A box that holds most real devices, for a search to start in."""
        low, high = self.n_range if self.diodes == 2 else (1 / 30, 1 / 10)
        return (
            np.array([0.95, 0.0, 0.0, *[0.0, low] * self.diodes]),
            np.array([1.05, 0.15, 0.2, *[1.5, high] * self.diodes]),
        )

    def circuit(self, parameters: Floats) -> Circuit:
        """The circuit for one parameter vector, in V, A and ohm."""
        volts, amperes = self.voltage[-1], self.current.max()
        i_ph, r_s, g_p = np.where(parameters[:3] < _NOTHING, 0.0, parameters[:3])
        order = parameters[4::2].argsort()
        n = parameters[4::2][order]
        i_0 = amperes * parameters[3::2][order] * np.exp(-1 / n)
        return Circuit(
            i_ph=np.asarray(i_ph * amperes),
            i_01=np.asarray(i_0[0]),
            i_02=np.asarray(i_0[1:].sum()),
            n1=np.asarray(n[0] * volts),
            n2=np.asarray(n[-1] * volts),
            r_s=np.asarray(r_s * volts / amperes),
            g_p=np.asarray(g_p * amperes / volts),
        )

    def scaled(self) -> tuple[Floats, Floats]:
        """The points, over the highest voltage and the highest current."""
        return self.voltage / self.voltage[-1], self.current / self.current.max()

    def residuals(self, parameters: Floats) -> Floats:
        """Measured minus calculated current, with the measured one on the right-hand side too.

        Scaled, and of shape (..., points) for parameters of shape (..., count).
        """
        voltage, measured = self.scaled()
        i_ph, r_s, g_p, *diodes = np.moveaxis(parameters, -1, 0)[..., None]
        x = voltage + measured * r_s
        residuals = measured - i_ph + g_p * x
        for i_d, n in zip(diodes[::2], diodes[1::2], strict=True):
            residuals += i_d * diode_shape(x, n)
        return residuals

    def errors(self, parameters: Floats) -> Floats:
        """Measured current minus the circuit's own solution, scaled."""
        return (self.current - current(self.circuit(parameters), self.voltage)) / self.current.max()

    def residual_slopes(self, parameters: Floats) -> Floats:
        """The Jacobian of `residuals`."""
        return self._slopes(parameters, self.scaled()[1])[0].T

    def error_slopes(self, parameters: Floats) -> Floats:
        """The Jacobian of `errors`, by implicit differentiation."""
        slopes, conductance = self._slopes(parameters, self.scaled()[1] - self.errors(parameters))
        return (slopes / (1 + parameters[1] * conductance)).T

    def _slopes(self, parameters: Floats, flowing: Floats) -> tuple[Floats, Floats]:
        """The residual's derivatives at these currents, and the junction's conductance."""
        r_s, conductance = parameters[1:3]
        x = self.scaled()[0] + flowing * r_s
        columns = []
        for i_d, n in parameters[3:].reshape(-1, 2):
            rising, offset = np.exp((x - 1) / n), np.exp(-1 / n)
            conductance = conductance + i_d * rising / n
            columns += [rising - offset, i_d * ((1 - x) * rising - offset) / n**2]
        return np.array([-np.ones_like(x), conductance * flowing, x, *columns]), conductance

    def thinned(self) -> Self:
        """The same with few enough points for a wide search, and in the same units."""
        count = len(self.voltage)
        even = np.linspace(0, count - 1, min(count, SEARCH_POINTS)).round().astype(int)
        kept = np.union1d(even, self.current.argmax())
        return replace(self, voltage=self.voltage[kept], current=self.current[kept])


def diode_shape(x: Floats, n: Floats | float) -> Floats:
    """A diode's current at the scaled junction voltage x, per unit of Id."""
    return np.exp((x - 1) / n) - np.exp(-1 / n)
