"""One output: the curve that it was sent, its protection, its meter, and what it feeds."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.effects import IDEAL, Acquisition, Effects, Readback
from pvemu.sim_backend.energy import Truth
from pvemu.sim_backend.inverter import Inverter
from pvemu.sim_backend.microseconds import SECOND, microseconds

Recorder = Callable[..., None]

# No grid is exactly at its nominal frequency, so samples at a round rate meet every phase.
_GRID_DRIFT = 1.0003


class Model(NamedTuple):
    """An output's ratings in V, A and W, and its steepest curve in A/V."""

    voltage: float
    current: float
    power: float
    max_slope: float = float("inf")


class Output:
    """`measure` gives the true values. `acquire` and `fetch` give the instrument's readings.

    `dialect` chooses the pace, and `name` the noise.
    """

    def __init__(
        self,
        number: int,
        model: Model,
        inverter: Inverter,
        record: Recorder | None,
        effects: Effects = IDEAL,
        dialect: str = "",
        name: str = "",
    ) -> None:
        self.number, self.model, self.inverter = number, model, inverter
        self.effects, self.pace = effects, effects.pace(dialect)
        self._record, self.is_recorded = record, record is not None
        self.programmed_on = self.delivering = False
        self.trips: set[str] = set()
        # The curve that was sent, and the one that the terminals follow while the output is on.
        self.curve = self._delivered = NOTHING
        self.over_voltage, self.over_current = 1.2 * model.voltage, 1.2 * model.current
        # Whether the instrument is set to its lower table resolution, which swaps sooner.
        self.coarse = False
        # Keeps the whole instrument busy for so many seconds.
        self.spend: Callable[[float], None] = lambda _: None
        # Injected faults: a switch that is welded on, and a regulator that has run away.
        self.stuck = self.surging = False
        # More of them: a switch that only reports off, a slow one, and volts from outside.
        self.lying = False
        self.switch_delay = 0.0
        self.charged: float | None = None
        # Those of its readings and meters that are in force, each until a time in microseconds.
        self.ailments: dict[str, int] = {}
        self._readback = Readback(effects, name, *model[:2], self.pace.readback_bits)
        self._acquired: Acquisition | None = None
        self._closed = self._new_run = False
        # In microseconds: now, the first switch-on, and the last.
        self._time = self._on_since = 0
        self._first_on: int | None = None
        self._switchings: deque[tuple[int, bool]] = deque()

    @property
    def time(self) -> int:
        """How far it has got, in microseconds."""
        return self._time

    @property
    def on_since(self) -> int:
        return self._on_since

    def advance(self, time: float) -> None:
        until = microseconds(time)
        while self._switchings and self._switchings[0][0] <= until:
            due, on = self._switchings.popleft()
            self._flow(due)
            self.switch_now(on)
        self._flow(until)

    def first_on_by(self, time: int) -> int | None:
        """When the output first went on, or will have by `time`, in microseconds."""
        coming = (due for due, on in self._switchings if on and due <= time)
        return next(coming, None) if self._first_on is None else self._first_on

    def expect_new_run(self) -> None:
        """Have the next switch-on find the DC link empty, however long ago the last run ended."""
        self._new_run = not self._closed

    def has(self, ailment: str) -> bool:
        return self.time < self.ailments.get(ailment, 0)

    def truth(self) -> Truth:
        return self.inverter.account.truth()

    def measure(self) -> tuple[float, float]:
        """Volts and amperes at the terminals. The DC link holds its voltage with the output off."""
        if not self.delivering:
            return self.inverter.voltage if self.charged is None else self.charged, 0.0
        if self.surging:
            return self.model.voltage, self.model.current
        return self.inverter.voltage, self.inverter.current

    def acquire(self) -> Acquisition:
        """A new reading, as for MEAS: the mean over a window, for which the instrument is busy."""
        seconds, account = self.pace.acquisition_time, self.inverter.account
        if microseconds(seconds):
            began = self._time
            account.open_window()
            self.spend(seconds)
            seconds = (self._time - began) / SECOND
        else:
            seconds = 0.0
        forced = self.surging if self.delivering else self.charged is not None
        true = account.window(seconds) if seconds and not forced else self._present()
        if self.inverter.ripple.volts and (seconds or self.pace.keeps_acquisition) and not forced:
            true = self._with_ripple(true, seconds)
        self._acquired = self._read(true)
        return self._acquired

    @property
    def has_acquisition(self) -> bool:
        return self._acquired is not None

    def fetch(self) -> Acquisition:
        """A reading that takes no time, as for FETC."""
        if self.pace.keeps_acquisition:
            return self._acquired or self.acquire()
        return self._read(self._present())

    def run(self, curve: Curve) -> None:
        """Swap to this curve. The old one runs on until the swap is over."""
        if seconds := self.pace.coarse_swap_time if self.coarse else self.pace.swap_time:
            self.spend(seconds)
        self.curve = self._delivered = curve
        if error := self.effects.gain_error_pct:
            self._delivered = Curve(curve.volts, [one * (1 + error / 100) for one in curve.amperes])
        self._connect()
        if self._record:
            v_mp, i_mp = curve.peak()
            self._note_change("curve", v_oc=curve.v_oc, i_sc=curve.amperes[0], p_mp=v_mp * i_mp)

    def switch(self, on: bool) -> None:
        """Follow a command. A slow contactor follows each one in turn."""
        if self.switch_delay:
            self._switchings.append((self._time + microseconds(self.switch_delay), on))
        else:
            self.switch_now(on)

    def switch_now(self, on: bool) -> None:
        if on == self.programmed_on or (self.stuck and not on):
            return
        self.programmed_on, self._closed = on, on or self.lying
        if on:
            if self._new_run:
                self.inverter.discharge()
            if self._first_on is None:
                self._first_on = self._time
            self._new_run, self._on_since = False, self._time
            self._readback.restart()
        self.inverter.synchronise()
        self._connect()
        self._note_change("switch")

    def trip(self, cause: str) -> None:
        if cause not in self.trips:
            self.trips.add(cause)
            self._connect()
            self._note_change("trip", cause=cause)

    def clear_trips(self) -> None:
        self.trips.clear()
        self._connect()
        self.note("clear")

    def reset(self) -> None:
        self._acquired = None
        self.switch(False)
        self.curve = self._delivered = NOTHING
        self._connect()
        self.over_voltage, self.over_current = 1.2 * self.model.voltage, 1.2 * self.model.current

    def note(self, event: str, **values: object) -> None:
        if self._record:
            time, number, delivering = self._time / SECOND, self.number, self.delivering
            self._record(event, time=time, output=number, delivering=delivering, **values)

    def _note_change(self, event: str, **values: object) -> None:
        if self._record:
            self.note(event, **values, **self.truth()._asdict())

    def _connect(self) -> None:
        self.delivering = self._closed and not self.trips
        self.inverter.feed(self._delivered if self.delivering else NOTHING)

    def _flow(self, until: int) -> None:
        if until <= self._time:
            return
        self._time, inverter = until, self.inverter
        inverter.advance(until)
        if not self.delivering:
            return
        if inverter.voltage > self.over_voltage:
            self.trip("over-voltage")
        elif inverter.current > self.over_current:
            self.trip("over-current")
        elif inverter.failure:
            self.trip("inhibit")

    def _present(self) -> Acquisition:
        volts, amperes = self.measure()
        return Acquisition(volts, amperes, volts * amperes + self.inverter.ripple.covariance)

    def _with_ripple(self, mean: Acquisition, seconds: float) -> Acquisition:
        """Add the ripple of that part of a window, ending now, which is not a whole period."""
        inverter = self.inverter
        period = 1 / (2 * self.effects.grid_frequency * _GRID_DRIFT)
        rest, end = seconds % period, (self._time - self._on_since) / SECOND
        count = math.ceil(8 * rest / period) or 1
        weight = (rest / seconds if seconds else 1.0) / count
        volts, amperes, watts = mean
        for k in range(count):
            phase = 2 * math.pi * (end - rest * (k + 0.5) / count) / period
            voltage = inverter.voltage + inverter.ripple.volts * math.sin(phase)
            current = self._delivered.at(voltage)[0]
            volts += weight * (voltage - inverter.voltage)
            amperes += weight * (current - inverter.current)
            watts += weight * (voltage * current - inverter.power)
        return Acquisition(volts, amperes, watts)

    def _read(self, true: Acquisition) -> Acquisition:
        inverter = self.inverter
        loaded = inverter.running or inverter.settings.load or self.surging
        idle = self.delivering and not loaded and true.voltage >= 0.995 * self.curve.v_oc
        return self._readback.read(true, idle)
