"""What an output feeds: one input of an inverter, or a resistor.

An input has a DC link, a voltage loop, limits and a tracker. Times are in microseconds.
"""

import math
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.effects import IDEAL, Effects, TrackerSensors
from pvemu.sim_backend.energy import LARGE_STEP, NO_RIPPLE, Account, Ripple, ripple_at
from pvemu.sim_backend.microseconds import SECOND, microseconds
from pvemu.sim_backend.tracker_loading import describe, find_tracker
from pvemu.sim_backend.trackers import Tracker, TrackerSettings

# The voltage loop's time constant, and that of the link's discharge when nothing feeds it, in s.
_LOOP, _DISCHARGE = 0.015, 20.0
# The share of Voc at which it runs on a curve that lies wholly below its MPP window.
_BELOW_WINDOW = 0.97
_STEP = 0.01
# A voltage within this share of the reference lies on the same line of the table, or as good as.
_NEAR = 1e-4
# Decisions come at this share of their period after round times, clear of swaps and samples.
_PHASE = 0.87


@dataclass(frozen=True)
class InverterSettings:
    """In V, A, W, F and s. The defaults suit any curve that is more than a stand-in for night."""

    tracker: str = "perturb-observe"
    rate: float = 10.0
    step: float | None = None  # by default 0.5 % of the voltage at the start
    voltage: float | None = None  # by default 80 % of it
    scan_period: float = 60.0
    rated_power: float | None = None  # of this input
    v_mpp_min: float = 11.0
    v_mpp_max: float = 10_000.0
    start_voltage: float = 12.0
    stop_voltage: float = 10.5
    start_delay: float = 2.0
    capacitance: float = 500e-6
    losses: tuple[float, float, float] = (0.005, 0.01, 0.015)
    tracker_options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    # The inputs of one simulator with equal `total_power` and `device` share that power.
    total_power: float | None = None
    device: str = ""
    max_current: float | None = None
    # The input starts when its curve's peak reaches the first, and stops below the second.
    start_power: float = 0.0
    stop_power: float | None = None  # by default half of `start_power`
    # Where the ripple has its full size. By default the rated power, or else any power.
    full_power: float | None = None
    load: float | None = None  # ohms: a resistor in the inverter's place


class Device:
    """The inputs of one inverter, under one power limit."""

    def __init__(self, power: float) -> None:
        self.power = power
        self.inputs: list[Inverter] = []

    def allowance(self, asking: "Inverter") -> float:
        """An equal share in W, and with it what the other inputs leave of theirs."""
        left, sharing = self.power, len(self.inputs)
        for demand in sorted(one.demand for one in self.inputs if one is not asking):
            if demand * sharing >= left:
                break
            left, sharing = left - demand, sharing - 1
        return left / sharing


class Inverter:
    """`voltage` and `current` are the present means over a period of the ripple."""

    def __init__(
        self,
        settings: InverterSettings,
        effects: Effects = IDEAL,
        name: str = "",
        device: Device | None = None,
    ) -> None:
        self.settings, self.device, self.account = settings, device, Account()
        self.voltage = 0.0
        self.ripple: Ripple = NO_RIPPLE
        # What a user's tracker raised, with its file and line.
        self.failure = ""
        self.limiting = False
        self._make_tracker = find_tracker(settings.tracker, settings.tracker_options)
        self._tracker: Tracker | None = None
        self._sensors = TrackerSensors(effects, name)
        self._ripple_share, self._full_power = effects.ripple, settings.full_power
        self._rated = settings.rated_power or math.inf
        self._most_amperes = settings.max_current or math.inf
        stop = settings.stop_power
        self._stop_power = settings.start_power / 2 if stop is None else stop
        self._curve, self._amperes = NOTHING, 0.0
        self._reference = 0.0
        # At the reference: the current, its fall with the voltage, and the ripple.
        self._aim = 0.0, 0.0, NO_RIPPLE
        self._time = self._paused_until = self._age = self._waited = 0
        self._period = SECOND / settings.rate
        self.synchronise()
        if device:
            device.inputs.append(self)

    @property
    def running(self) -> bool:
        return self._tracker is not None

    @property
    def current(self) -> float:
        return self._amperes + self.ripple.amperes

    @property
    def power(self) -> float:
        return self.voltage * self._amperes + self.ripple.watts

    @property
    def demand(self) -> float:
        """The watts that this input would draw if the device had no limit."""
        if self._tracker is None:
            return 0.0
        wanted = self._reference * min(self._aim[0], self._most_amperes)
        return min(max(wanted, self.power) if self.limiting else wanted, self._rated)

    def feed(self, curve: Curve) -> None:
        """From now on the input is on this curve."""
        self._curve, self._amperes = curve, curve.at(self.voltage)[0]
        if self._tracker is None or curve is NOTHING:
            self.ripple = NO_RIPPLE
        if self._tracker is not None:
            self._take_aim(self._reference)

    def advance(self, until: int) -> None:
        self.account.available += self._curve.most_power * (until - self._time) / SECOND
        if self._tracker is None and self._tick <= until and not self._could_start():
            # No decision changes anything, as at night.
            self._waited = 0
            self._count_ticks(int((until - self._zero) / self._period + 1 - _PHASE))
        while self._time < until:
            if self._tracker is not None and self.device is None and self._track(until):
                continue
            end = self._tick if self._tick < until else until
            if self._tracker is None:
                self._idle((end - self._time) / SECOND)
            else:
                self._regulate((end - self._time) / SECOND)
            self._time = end
            if end == self._tick:
                self._count_ticks(self._ticks + 1)
                self._decide()

    def synchronise(self) -> None:
        """Time the decisions and the noise from now, so that a run can be repeated."""
        self._zero = self._time
        self._count_ticks(0)
        self._sensors.restart()

    def discharge(self) -> None:
        """Forget all that an earlier run has left."""
        self._stop()
        self.voltage, self._waited = 0.0, 0

    def drop_out(self, seconds: float) -> None:
        """Stop, and start again after `seconds` with no further delay."""
        self._stop()
        self._paused_until = self._time + microseconds(seconds)
        self._waited = math.ceil(self.settings.start_delay * self.settings.rate)

    def ac_power(self, dc_power: float) -> float:
        """What reaches the grid, in W."""
        rated = self._rating() or max(dc_power, 1e-9)
        a, b, c = self.settings.losses
        share = dc_power / rated
        loss = rated * (a + b * share + c * share**2)
        return max(dc_power - loss, 0.0) if self._tracker is not None else 0.0

    def _rating(self) -> float | None:
        device = self.device
        return self.settings.rated_power or (device.power / len(device.inputs) if device else None)

    def _count_ticks(self, ticks: int) -> None:
        self._ticks = ticks
        self._tick = self._zero + int((ticks + _PHASE) * self._period + 0.5)

    def _take_aim(self, reference: float) -> None:
        amperes, fall = self._curve.at(reference)
        ripple = self._ripple_at(reference, amperes, fall) if self._ripple_share else NO_RIPPLE
        self._reference, self._aim = reference, (amperes, fall, ripple)

    def _ripple_at(self, volts: float, amperes: float, fall: float) -> Ripple:
        share = self._ripple_share
        if self._full_power:
            share *= volts * amperes / self._full_power
        return ripple_at(self._curve, volts, amperes, fall, share * volts)

    def _idle(self, seconds: float) -> None:
        volts, v_oc = self.voltage, self._curve.v_oc
        if volts <= v_oc:
            self._integrate(seconds, 0.0)
        else:
            self.voltage = max(volts * math.exp(-seconds / _DISCHARGE), v_oc)
            self.account.hold(seconds, (volts + self.voltage) / 2, 0.0)

    def _regulate(self, seconds: float) -> None:
        """While the loop is within its limits, it leads to the reference in closed form."""
        limit = min(self._rated, self.device.allowance(self)) if self.device else self._rated
        # The limit is on the mean power, which the ripple lowers.
        limit -= self.ripple.watts
        volts, farads, reference = self.voltage, self.settings.capacitance, self._reference
        error, decay = volts - reference, math.exp(-seconds / _LOOP)
        after, (amperes, fall, ripple) = reference + error * decay, self._aim
        first = self._amperes + farads * error / _LOOP
        near = abs(error * decay) < _NEAR * reference
        last = amperes - fall * error * decay if near else self._curve.at(after)[0]
        least, most = farads * volts / _DISCHARGE, self._most_amperes
        if (
            least <= first < most
            and least <= last < most
            and first * volts < limit
            and last * after < limit
        ):
            self.account.glide(
                self._curve, seconds, _LOOP, decay, reference, error, self._amperes, self._aim
            )
            self.voltage, self._amperes, self.ripple, self.limiting = after, last, ripple, False
        else:
            self._integrate(seconds, limit)

    def _integrate(self, seconds: float, limit: float) -> None:
        """Implicit steps, which stay stable on the steep part of a curve."""
        volts, farads, curve = self.voltage, self.settings.capacitance, self._curve
        running, count = self._tracker is not None, math.ceil(seconds / _STEP)
        amperes, fall = curve.at(volts)
        for left in range(count, 0, -1):
            drawn = farads * volts / _DISCHARGE
            if running:
                wanted = amperes + farads * (volts - self._reference) / _LOOP
                most = min(limit / max(volts, 1e-3), self._most_amperes - self.ripple.amperes)
                drawn = min(max(wanted, drawn), most)
                self.limiting = amperes >= most * 0.999 and wanted >= most
            change = (amperes - drawn) / (farads * count / seconds + fall)
            change = max(min(change, max(curve.v_oc - volts, 0.0)), -volts)
            volts += change
            amperes, fall = curve.at(volts)
            settled = abs(change) <= 1e-9 * volts
            self.account.hold((left if settled else 1) * seconds / count, volts, amperes)
            if settled:
                break
        self.voltage, self._amperes = volts, amperes
        if running and self._ripple_share:
            self.ripple = self._ripple_at(volts, amperes, fall)
            self.account.add_ripple(seconds, self.ripple)

    def _could_start(self) -> bool:
        curve, settings = self._curve, self.settings
        enough = curve.v_oc >= settings.start_voltage and curve.most_power >= settings.start_power
        return enough and not self.failure

    def _is_due_to_start(self) -> bool:
        settings = self.settings
        ready = settings.start_voltage <= self.voltage <= self._curve.v_oc and self._could_start()
        self._waited = self._waited + 1 if ready else 0
        waited = self._waited > settings.start_delay * settings.rate
        return waited and self._time >= self._paused_until

    def _decide(self) -> None:
        settings, volts = self.settings, self.voltage
        self._age += 1
        if volts < settings.stop_voltage or self._curve.most_power < self._stop_power:
            self._stop()
        if self._tracker is None:
            if not self._is_due_to_start():
                return
        elif self.limiting:
            # A current limit can be met left of the peak, where a higher voltage gives more.
            if settings.max_current and self._amperes > volts * self._curve.at(volts)[1]:
                self._take_aim(min(1.005 * volts, settings.v_mpp_max))
            return
        try:
            tracker = self._start() if self._tracker is None else self._tracker
            amperes = self._amperes + self.ripple.amperes
            if not self._sensors.ideal:
                volts, amperes = self._sensors.read(volts, amperes)
            wanted = float(tracker.update(self._age / settings.rate, volts, amperes))
            if math.isnan(wanted):
                raise ValueError("update returned NaN")
        except (Exception, SystemExit) as error:
            self._fail(error)
            return
        low, high = self._window()
        self._take_aim(low if wanted < low else high if wanted > high else wanted)

    def _window(self) -> tuple[float, float]:
        settings, v_oc = self.settings, self._curve.v_oc
        if settings.stop_voltage < v_oc < settings.v_mpp_min / _BELOW_WINDOW:
            # Below its window it no longer tracks, but goes on feeding in until stop_voltage.
            return _BELOW_WINDOW * v_oc, _BELOW_WINDOW * v_oc
        return settings.v_mpp_min, settings.v_mpp_max

    def _track(self, until: int) -> bool:
        """Move on while only the tracker acts, in small steps. False if that is not so now.

        It is `_regulate`, `Account.glide` and `_decide` in one loop, because a run at full speed
        spends most of its time here. A test holds the two ways equal.
        """
        settings, curve, tracker = self.settings, self._curve, self._tracker
        if tracker is None or curve.most_power < self._stop_power:
            return False
        at, update, rate, period = curve.at, tracker.update, settings.rate, self._period
        sense = None if self._sensors.ideal else self._sensors.read
        (low, high), most, lowest = self._window(), self._most_amperes, settings.stop_voltage
        pull, drain = settings.capacitance / _LOOP, settings.capacitance / _DISCHARGE
        time, tick, ticks, age, zero = self._time, self._tick, self._ticks, self._age, self._zero
        volts, present, ripple, reference = (
            self.voltage,
            self._amperes,
            self.ripple,
            self._reference,
        )
        (amperes, fall, aimed), rated, rippling = self._aim, self._rated, self._ripple_share
        volt_seconds = charges = joules = seconds = decay = linear = square = 0.0
        length, failure = -1, None
        while time < until:
            end = tick if tick < until else until
            if end - time != length:
                seconds = (length := end - time) / SECOND
                decay = math.exp(-seconds / _LOOP)
                linear = _LOOP * (1 - decay)
                square = linear * (1 + decay) / 2
            error = volts - reference
            rest, first, least = error * decay, present + pull * error, drain * volts
            after, limit = reference + rest, rated - ripple.watts
            last = amperes - fall * rest if abs(rest) < _NEAR * reference else at(after)[0]
            if not (
                least <= first < most
                and least <= last < most
                and first * volts < limit
                and last * after < limit
                and abs(error) <= LARGE_STEP * reference
                and after >= lowest
            ):
                break
            change, sloping = present - amperes, -fall * error
            charge = sloping * linear + (change - sloping) * square + amperes * seconds
            volt_seconds += reference * seconds + error * linear
            charges += charge
            joules += reference * charge + error * (amperes * linear + change * square)
            if rippling:
                self.account.add_ripple(seconds, aimed)
            time, volts, present, ripple = end, after, last, aimed
            if end == tick:
                ticks, age = ticks + 1, age + 1
                tick = zero + int((ticks + _PHASE) * period + 0.5)
                try:
                    if sense:
                        wanted = float(update(age / rate, *sense(volts, last + ripple.amperes)))
                    else:
                        wanted = float(update(age / rate, volts, last + ripple.amperes))
                    if wanted != wanted:
                        raise ValueError("update returned NaN")
                except (Exception, SystemExit) as raised:
                    failure = raised
                    break
                reference = low if wanted < low else high if wanted > high else wanted
                amperes, fall = at(reference)
                aimed = self._ripple_at(reference, amperes, fall) if rippling else NO_RIPPLE
        if time == self._time:
            return False
        self.account.add(volt_seconds, charges, joules)
        self._time, self._tick, self._ticks, self._age = time, tick, ticks, age
        self.voltage, self._amperes, self.ripple, self.limiting = volts, present, ripple, False
        self._reference, self._aim = reference, (amperes, fall, aimed)
        if failure:
            self._fail(failure)
        return True

    def _start(self) -> Tracker:
        own, volts = self.settings, self.voltage
        step, held = own.step or 0.005 * volts, own.voltage or 0.8 * volts
        self._tracker = self._make_tracker(
            TrackerSettings(own.v_mpp_min, own.v_mpp_max, step, own.rate, held, own.scan_period)
        )
        self._age, self._waited = 0, 0
        self._full_power = full = self._rating() or own.full_power
        # Without ratings, the current range is that of a string of large modules.
        amperes = own.max_current or (full / volts * 2 if full else 20.0)
        self._sensors.set_ranges(1.5 * volts, 1.25 * amperes)
        return self._tracker

    def _stop(self) -> None:
        self._tracker, self.ripple, self.limiting = None, NO_RIPPLE, False

    def _fail(self, error: BaseException) -> None:
        self._stop()
        self.failure = f"The tracker {self.settings.tracker} failed: {describe(error)}."
        # The first frame is our own call of the tracker.
        trace = error.__traceback__
        traceback.print_exception(type(error), error, trace and trace.tb_next)
        print(self.failure, file=sys.stderr, flush=True)


class Resistor(Inverter):
    """Settles at once where its line meets the curve."""

    def feed(self, curve: Curve) -> None:
        ohms = self.settings.load or math.inf
        volts, amperes = curve.volts, curve.amperes
        right = next((k for k in range(1, len(volts)) if volts[k] >= ohms * amperes[k]), -1)
        fall = curve.at(volts[right])[1]
        self._curve = curve
        self.voltage = (amperes[right] + fall * volts[right]) / (fall + 1 / ohms)
        self._amperes = self.voltage / ohms

    def advance(self, until: int) -> None:
        seconds, self._time = (until - self._time) / SECOND, until
        self.account.available += self._curve.most_power * seconds
        self.account.hold(seconds, self.voltage, self._amperes)
