"""What an output delivers: straight lines through points."""

import math
from bisect import bisect_left
from operator import mul
from typing import Self


class Curve:
    """Rising volts and falling amperes, from 0 V to 0 A. The source cannot sink current."""

    def __init__(self, volts: list[float], amperes: list[float]) -> None:
        self.volts, self.amperes = volts, amperes
        self.v_oc = volts[-1]
        # The inverter asks for each of its voltages several times over.
        self._asked, self._answer = math.nan, (0.0, 0.0)

    def at(self, voltage: float) -> tuple[float, float]:
        """The current in A, and its fall with the voltage in A/V."""
        if voltage == self._asked:
            return self._answer
        if voltage > self.v_oc:
            return 0.0, 0.0
        volts, amperes = self.volts, self.amperes
        right = bisect_left(volts, voltage) or 1
        fall = (amperes[right - 1] - amperes[right]) / (volts[right] - volts[right - 1])
        self._asked = voltage
        self._answer = amperes[right] + fall * (volts[right] - voltage), fall
        return self._answer

    def peak(self) -> tuple[float, float]:
        """The volts and amperes of the point with the most power."""
        power = list(map(mul, self.volts, self.amperes))
        best = power.index(max(power))
        return self.volts[best], self.amperes[best]

    @classmethod
    def rectangle(cls, voltage: float, current: float) -> Self:
        """A plain supply with these settings."""
        voltage = max(voltage, 1e-6)
        return cls([0.0, voltage * 0.9999, voltage], [current, current, 0.0])

    @classmethod
    def exponential(cls, i_sc: float, i_mp: float, v_mp: float, v_oc: float) -> Self:
        """The curve of EN 50530 and of the Sandia protocol through four values."""
        c_2 = (v_mp / v_oc - 1) / math.log(1 - i_mp / i_sc)
        c_1 = (1 - i_mp / i_sc) * math.exp(-v_mp / (c_2 * v_oc))
        # With u = exp(V / (2·C2·Voc)) in even steps, the points crowd at the knee.
        last = math.sqrt(1 / c_1 + 1)
        roots = [1 + (last - 1) * step / 160 for step in range(161)]
        volts = [2 * c_2 * v_oc * math.log(root) for root in roots]
        return cls(volts, [*(i_sc * (1 - c_1 * (root * root - 1)) for root in roots[:-1]), 0.0])


NOTHING = Curve.rectangle(0.0, 0.0)
