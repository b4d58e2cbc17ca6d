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
        powers = list(map(mul, volts, amperes))
        self._best = best = powers.index(max(powers))
        # In W. It may lie between the best point and one of its neighbours.
        self.most_power = max(powers[best], self._summit(best), self._summit(best + 1))

    def at(self, voltage: float) -> tuple[float, float]:
        """The current in A, and its fall with the voltage in A/V."""
        if voltage > self.v_oc:
            return 0.0, 0.0
        volts, amperes = self.volts, self.amperes
        right = bisect_left(volts, voltage) or 1
        high, current = volts[right], amperes[right]
        fall = (amperes[right - 1] - current) / (high - volts[right - 1])
        return current + fall * (high - voltage), fall

    def peak(self) -> tuple[float, float]:
        """The volts and amperes of the point with the most power."""
        return self.volts[self._best], self.amperes[self._best]

    def _summit(self, right: int) -> float:
        """The power's maximum within the line that ends at this point, or 0 if it has none."""
        if not 0 < right < len(self.volts):
            return 0.0
        low, high = self.volts[right - 1], self.volts[right]
        drop = self.amperes[right - 1] - self.amperes[right]
        if drop <= 0 or high <= low:
            return 0.0
        fall = drop / (high - low)
        volts = (self.amperes[right] / fall + high) / 2
        return fall * volts * volts if low < volts < high else 0.0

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
