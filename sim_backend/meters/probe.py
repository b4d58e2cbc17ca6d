"""What a meter sees on the inverter's DC inputs and on its grid side."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from pvemu.sim_backend.microseconds import SECOND, microseconds
from pvemu.sim_backend.power_stage import Output

GRID_VOLTAGE, GRID_FREQUENCY = 230.0, 50.0
# The reactive power of the inverter's output filter, over its active power.
_REACTIVE = 0.05


class Flow(NamedTuple):
    """One input: V, A and W on its DC side, and the W of it that reach the grid."""

    voltage: float
    current: float
    power: float
    ac_power: float


def flow_of(output: Output, power: float | None = None) -> Flow:
    """The values of the moment. The power is the mean over the ripple, unless it is given."""
    volts, amperes = output.measure()
    if power is None:
        power = volts * amperes + output.inverter.ripple.covariance
    return Flow(volts, amperes, power, output.inverter.ac_power(power))


def dc_values(flows: Sequence[Flow]) -> dict[str, float]:
    """Powers and currents are summed. The voltage is that of the first input."""
    return {
        "voltage": flows[0].voltage,
        "current": sum(one.current for one in flows),
        "power": sum(one.power for one in flows),
    }


def ac_values(flows: Sequence[Flow], share: float = 1.0) -> dict[str, float]:
    """One phase, which carries `share` of the power. With no current it has no power factor."""
    power = share * sum(one.ac_power for one in flows)
    apparent = math.hypot(power, _REACTIVE * power)
    return {
        "voltage": GRID_VOLTAGE,
        "current": apparent / GRID_VOLTAGE,
        "power": power,
        "apparent_power": apparent,
        "reactive_power": _REACTIVE * power,
        "power_factor": power / apparent if apparent else math.nan,
        "frequency": GRID_FREQUENCY,
    }


class Probe:
    """With an `interval` in s, it gives the means over the last one that has ended. Without, it
    gives the values of the moment. It adds the noise of its outputs' `effects`."""

    def __init__(self, outputs: Sequence[Output], interval: float = 0.0) -> None:
        self.interval = interval
        self._inputs = [_Input(output) for output in outputs]
        self._read_at: list[int] = []
        self._flows: list[Flow] = []

    def advance(self) -> None:
        """Follow the outputs, which have already run on."""
        if self.interval:
            for one in self._inputs:
                one.advance(microseconds(self.interval))

    @property
    def is_silent(self) -> bool:
        return any(one.output.has("meter-silent") for one in self._inputs)

    def flows(self) -> list[Flow]:
        """The same values until the next interval ends, however often they are asked for."""
        self.advance()
        if self._flows and any(one.output.has("meter-frozen") for one in self._inputs):
            return self._flows
        found = [one.latest() for one in self._inputs]
        if not self._inputs[0].output.effects.noise:
            self._flows = [flow for _, flow in found]
        elif (ends := [end for end, _ in found]) != self._read_at:
            effects = self._inputs[0].output.effects
            gauss = random.Random(f"{effects.seed} analyser {ends}").gauss
            self._flows = [Flow(*(x * gauss(1, effects.noise) for x in flow)) for _, flow in found]
            self._read_at = ends
        return self._flows


class _Input:
    """One output's means. Intervals count from its switch-on, so that a run can be repeated."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self._time, self._watt_hours = output.time, output.truth().drawn_wh
        # Integrals since the present interval began, and the microseconds that they cover.
        self._sums, self._covered = [0.0] * 4, 0
        self._mean: tuple[int, Flow] | None = None

    def latest(self) -> tuple[int, Flow]:
        """When it ended, in microseconds since the switch-on, and its values."""
        return self._mean or (self.output.time - self.output.on_since, flow_of(self.output))

    def advance(self, interval: int) -> None:
        output, before = self.output, self._time
        if (now := output.time) <= before:
            return
        watt_hours = output.truth().drawn_wh
        flow = flow_of(output, (watt_hours - self._watt_hours) * 3600 * SECOND / (now - before))
        self._time, self._watt_hours = now, watt_hours
        end = now - (now - output.on_since) % interval
        if end > before:
            if end - before > interval:
                self._sums, self._covered = [0.0] * 4, 0
            self._add(flow, end - before)
            self._mean = end - output.on_since, Flow(*(x / self._covered for x in self._sums))
            self._sums, self._covered, before = [0.0] * 4, 0, end
        self._add(flow, now - before)

    def _add(self, flow: Flow, span: int) -> None:
        self._sums = [total + value * span for total, value in zip(self._sums, flow, strict=True)]
        self._covered += span
