"""Maximum power point trackers for the simulated inverter."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol


@dataclass(frozen=True)
class TrackerSettings:
    """What a tracker is made with, each time the inverter starts."""

    v_min: float  # V, the MPP window, to which the inverter holds the reference
    v_max: float
    step: float  # V
    rate: float  # decisions per second
    voltage: float  # V, for a tracker that holds one
    scan_period: float  # s
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)  # tracker_options


class Tracker(Protocol):
    """An MPP tracker of the simulated inverter."""

    def update(self, time: float, voltage: float, current: float) -> float:
        """The next voltage reference, from seconds since the start and the measured V and A.

        The first call comes at open circuit. None comes while the inverter is at a limit.
        """


class ConstantVoltage:
    def __init__(self, settings: TrackerSettings) -> None:
        self._voltage = settings.voltage

    def update(self, time: float, voltage: float, current: float) -> float:
        return self._voltage


class PerturbObserve:
    """Steps on while the power rises, and turns round when it falls."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.settings = settings
        self._power = 0.0
        self._step = -settings.step

    def update(self, time: float, voltage: float, current: float) -> float:
        settings, power = self.settings, voltage * current
        if time == 0:
            return 0.85 * voltage
        if current <= 0 or voltage > settings.v_max - settings.step / 2:
            self._step = -settings.step
        elif voltage < settings.v_min + settings.step / 2:
            self._step = settings.step
        elif power < self._power:
            self._step = -self._step
        self._power = power
        return voltage + self._step


class IncrementalConductance:
    """Steps towards dI/dV = −I/V, and rests there."""

    _REST_BAND = 0.02

    def __init__(self, settings: TrackerSettings) -> None:
        self._step = settings.step
        self._voltage = self._current = 0.0

    def update(self, time: float, voltage: float, current: float) -> float:
        d_v, d_i = voltage - self._voltage, current - self._current
        if time == 0:
            return 0.85 * voltage
        if current <= 0:
            slope = -1.0
        elif abs(d_v) > self._step / 4:
            slope = 1 + d_i / d_v * voltage / current
        else:
            # At rest the changes add up, until they are large enough to act on.
            slope = 10 * d_i / current
            if abs(slope) < self._REST_BAND:
                return self._voltage
        self._voltage, self._current = voltage, current
        return voltage + (math.copysign(self._step, slope) if abs(slope) >= self._REST_BAND else 0)


class GlobalScan:
    """Perturb and observe, from the best point of a periodic sweep over the MPP window."""

    _POINTS = 30

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._local = PerturbObserve(settings)
        self._top = self._next_scan = 0.0
        self._ahead: list[float] = []
        self._seen: list[tuple[float, float]] = []

    def update(self, time: float, voltage: float, current: float) -> float:
        settings = self._settings
        self._top = max(self._top, voltage)
        if time >= self._next_scan and not self._seen:
            self._next_scan = time + settings.scan_period
            span = min(self._top, settings.v_max) - settings.v_min
            self._ahead = [settings.v_min + span * k / self._POINTS for k in range(self._POINTS)]
        elif not self._seen:
            return self._local.update(time, voltage, current)
        self._seen.append((voltage * current, voltage))
        if self._ahead:
            return self._ahead.pop()
        best, self._seen = max(self._seen)[1], []
        self._local = PerturbObserve(settings)
        return best


TRACKERS: dict[str, Callable[[TrackerSettings], Tracker]] = {
    "perturb-observe": PerturbObserve,
    "incremental-conductance": IncrementalConductance,
    "constant-voltage": ConstantVoltage,
    "global-scan": GlobalScan,
}
