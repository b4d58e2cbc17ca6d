"""One input of an inverter: a DC link, a voltage loop, a power limit and a tracker."""

import math
import sys
from dataclasses import dataclass

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.trackers import Tracker, TrackerSettings, find_tracker

# The voltage loop's time constant, and that of the link's discharge when nothing feeds it, in s.
_LOOP, _DISCHARGE = 0.015, 20.0
_STEP = 0.01


@dataclass(frozen=True)
class InverterSettings:
    """In V, W, F and s. The defaults suit any curve that is more than a stand-in for night."""

    tracker: str = "perturb-observe"
    rate: float = 10.0
    step: float | None = None  # by default 0.5 % of the voltage at the start
    voltage: float | None = None  # by default 80 % of it
    scan_period: float = 60.0
    rated_power: float | None = None
    v_mpp_min: float = 11.0
    v_mpp_max: float = 10_000.0
    start_voltage: float = 12.0
    stop_voltage: float = 10.5
    start_delay: float = 2.0
    capacitance: float = 500e-6
    losses: tuple[float, float, float] = (0.005, 0.01, 0.015)


class Inverter:
    def __init__(self, settings: InverterSettings) -> None:
        self.settings = settings
        self.voltage = 0.0
        # Set if a user's tracker raised an exception.
        self.broken = False
        self._make_tracker = find_tracker(settings.tracker)
        self._tracker: Tracker | None = None
        self._limit = settings.rated_power or math.inf
        self._reference = self._time = self._zero = 0.0
        self._limiting = False
        self._paused_until = 0.0
        self._ticks = self._started = self._waited = 0

    def advance(self, until: float, curve: Curve) -> None:
        """Run on to the time `until`, fed by `curve`."""
        rate = self.settings.rate
        while (tick := self._zero + (self._ticks + 1) / rate) <= until:
            self._flow(tick - self._time, curve)
            self._time, self._ticks = tick, self._ticks + 1
            self._decide(curve)
        if until > self._time:
            self._flow(until - self._time, curve)
            self._time = until

    def synchronise(self) -> None:
        """Time the decisions from now, clear of round times, so that a run can be repeated."""
        self._zero = self._time - (self._ticks + 0.13) / self.settings.rate

    def drop_out(self, seconds: float) -> None:
        """Stop, and start again after `seconds` with no further delay."""
        self._tracker, self._paused_until = None, self._time + seconds
        self._waited = math.ceil(self.settings.start_delay * self.settings.rate)

    def ac_power(self, dc_power: float) -> float:
        """What reaches the grid, in W."""
        rated = self.settings.rated_power or max(dc_power, 1e-9)
        a, b, c = self.settings.losses
        share = dc_power / rated
        loss = rated * (a + b * share + c * share**2)
        return max(dc_power - loss, 0.0) if self._tracker else 0.0

    def _flow(self, seconds: float, curve: Curve) -> None:
        volts, farads = self.voltage, self.settings.capacitance
        if self._tracker is None and volts > curve.v_oc:
            self.voltage = max(volts * math.exp(-seconds / _DISCHARGE), curve.v_oc)
            return
        if self._tracker is not None:
            # While the loop is within its limits, it leads to the reference in closed form.
            error = volts - self._reference
            after = self._reference + error * math.exp(-seconds / _LOOP)
            first, last = curve.at(volts)[0] + farads * error / _LOOP, curve.at(after)[0]
            least = farads * volts / _DISCHARGE
            if min(first, last) >= least and max(first * volts, last * after) < self._limit:
                self.voltage, self._limiting = after, False
                return
        self._integrate(seconds, curve)

    def _integrate(self, seconds: float, curve: Curve) -> None:
        """Implicit steps, which stay stable on the steep part of a curve."""
        volts, farads = self.voltage, self.settings.capacitance
        count = math.ceil(seconds / _STEP)
        for _ in range(count):
            amperes, fall = curve.at(volts)
            drawn = farads * volts / _DISCHARGE
            if self._tracker is not None:
                wanted = amperes + farads * (volts - self._reference) / _LOOP
                most = self._limit / max(volts, 1e-3)
                drawn = min(max(wanted, drawn), most)
                self._limiting = amperes >= most * 0.999 and wanted >= most
            change = (amperes - drawn) / (farads * count / seconds + fall)
            change = max(min(change, max(curve.v_oc - volts, 0.0)), -volts)
            volts += change
            if abs(change) <= 1e-9 * volts:
                break
        self.voltage = volts

    def _decide(self, curve: Curve) -> None:
        settings, volts = self.settings, self.voltage
        if self._tracker is not None and volts < settings.stop_voltage:
            self._tracker = None
        if self._tracker is None:
            ready = settings.start_voltage <= volts <= curve.v_oc and not self.broken
            self._waited = self._waited + 1 if ready else 0
            if self._waited <= settings.start_delay * settings.rate:
                return
            if self._time < self._paused_until:
                return
        elif self._limiting:
            return
        try:
            tracker = self._tracker or self._start()
            since = (self._ticks - self._started) / settings.rate
            wanted = float(tracker.update(since, volts, curve.at(volts)[0]))
            if math.isnan(wanted):
                raise ValueError("update returned NaN")
        except Exception as error:
            print(f"The tracker {settings.tracker} failed: {error!r}", file=sys.stderr, flush=True)
            self._tracker, self.broken = None, True
            return
        self._reference = min(max(wanted, settings.v_mpp_min), settings.v_mpp_max)

    def _start(self) -> Tracker:
        own, volts = self.settings, self.voltage
        step, held = own.step or 0.005 * volts, own.voltage or 0.8 * volts
        self._tracker = self._make_tracker(
            TrackerSettings(own.v_mpp_min, own.v_mpp_max, step, own.rate, held, own.scan_period)
        )
        self._started, self._waited, self._limiting = self._ticks, 0, False
        return self._tracker
