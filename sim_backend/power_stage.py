"""One output: the curve that it was sent, its protection, and the inverter that it feeds."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.inverter import Inverter

Recorder = Callable[..., None]


class Model(NamedTuple):
    """An output's ratings in V, A and W, and its steepest curve in A/V."""

    voltage: float
    current: float
    power: float
    max_slope: float = float("inf")


class Output:
    def __init__(self, number: int, model: Model, inverter: Inverter, record: Recorder | None):
        self.number, self.model, self.inverter = number, model, inverter
        self._record = record
        self.programmed_on = False
        self.trips: set[str] = set()
        self.curve = NOTHING
        self.over_voltage, self.over_current = 1.2 * model.voltage, 1.2 * model.current
        # Injected faults: a switch that is welded on, and a regulator that has run away.
        self.stuck = self.surging = False
        # More of them: a switch that only reports off, a slow one, and volts from outside.
        self.lying = False
        self.switch_delay = 0.0
        self.charged: float | None = None
        # When the output first went on.
        self.first_on: float | None = None
        self._closed, self._time = False, 0.0
        self._switchings: deque[tuple[float, bool]] = deque()

    @property
    def delivering(self) -> bool:
        return self._closed and not self.trips

    def advance(self, time: float) -> None:
        while self._switchings and self._switchings[0][0] <= time:
            due, on = self._switchings.popleft()
            self._flow(due)
            self.switch_now(on)
        self._flow(time)

    def first_on_by(self, time: float) -> float | None:
        """When the output first went on, or will have by `time`."""
        coming = (due for due, on in self._switchings if on and due <= time)
        return next(coming, None) if self.first_on is None else self.first_on

    def _flow(self, time: float) -> None:
        self._time = time
        if not self.delivering:
            self.inverter.advance(time, NOTHING)
            return
        self.inverter.advance(time, self.curve)
        if self.inverter.voltage > self.over_voltage:
            self.trip("over-voltage")
        elif self.curve.at(self.inverter.voltage)[0] > self.over_current:
            self.trip("over-current")
        elif self.inverter.broken:
            self.trip("inhibit")

    def measure(self) -> tuple[float, float]:
        """Volts and amperes at the terminals. The DC link holds its voltage with the output off."""
        volts = self.inverter.voltage
        if self.charged is not None and not self.delivering:
            return self.charged, 0.0
        if self.surging and self.delivering:
            return self.model.voltage, self.model.current
        return volts, self.curve.at(volts)[0] if self.delivering else 0.0

    def run(self, curve: Curve) -> None:
        self.curve = curve
        if self._record:
            v_mp, i_mp = curve.peak()
            self.note("curve", v_oc=curve.v_oc, i_sc=curve.amperes[0], p_mp=v_mp * i_mp)

    def switch(self, on: bool) -> None:
        """Follow a command. A slow contactor follows each one in turn."""
        if self.switch_delay:
            self._switchings.append((self._time + self.switch_delay, on))
        else:
            self.switch_now(on)

    def switch_now(self, on: bool) -> None:
        if on != self.programmed_on and (on or not self.stuck):
            self.programmed_on, self._closed = on, on or self.lying
            if self.first_on is None:
                self.first_on = self._time
            self.inverter.synchronise()
            self.note("switch")

    def trip(self, cause: str) -> None:
        if cause not in self.trips:
            self.trips.add(cause)
            self.note("trip", cause=cause)

    def clear_trips(self) -> None:
        self.trips.clear()
        self.note("clear")

    def reset(self) -> None:
        self.switch(False)
        self.curve = NOTHING
        self.over_voltage, self.over_current = 1.2 * self.model.voltage, 1.2 * self.model.current

    def note(self, event: str, **values: object) -> None:
        if self._record:
            self._record(event, output=self.number, delivering=self.delivering, **values)
