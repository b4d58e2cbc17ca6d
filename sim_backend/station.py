"""An instrument at the end of its link, where time passes and the injected faults strike."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from pvemu.sim_backend.faults import FROM_THE_START, Fault
from pvemu.sim_backend.instrument import Instrument, Source
from pvemu.sim_backend.microseconds import SECOND, microseconds
from pvemu.sim_backend.power_stage import Output

_OUTAGES = ("silent", "down", "stall")
_ON_A_REPLY = ("late", "cut", "drop", "garble")


class Response(NamedTuple):
    """Wait `busy` seconds and send `now`. Wait `delay` more, send `later`, and perhaps hang up."""

    now: str = ""
    delay: float = 0.0
    later: str = ""
    then: Literal["go on", "close", "stall"] = "go on"
    busy: float = 0.0


_NO_REPLY = Response()


class Station:
    """`time`, in microseconds, is how far the instrument has got.

    A message moves it on by as long as the message takes, so it can be ahead of the bench's clock.
    """

    def __init__(
        self,
        instrument: Instrument,
        faults: Iterable[Fault] = (),
        record: Callable[..., None] | None = None,
        reply_delay: float = 0.0,
    ) -> None:
        self.instrument, self.reply_delay = instrument, reply_delay
        self.outputs = instrument.outputs if isinstance(instrument, Source) else ()
        self.time = 0
        self._latency = max((one.pace.latency for one in self.outputs), default=0.0)
        self._per_byte = max((one.effects.seconds_per_byte for one in self.outputs), default=0.0)
        self._ahead = sorted(faults, key=lambda fault: fault.time)
        self._record = record
        self._zero: int | None = None
        self._outage, self._outage_end, self._mute_end = "", 0, 0
        self._on_reply: list[Fault] = []
        self._close = self._executing = False
        self._clients: set[object] = set()
        # With one connection at a time: the seconds that the port needs after a close.
        self._port_delay: float | None = None
        self._left = self._really_left = -math.inf
        for output in self.outputs:
            output.spend = self._spend
        for fault in tuple(self._ahead):
            if fault.time == 0 and fault.kind in FROM_THE_START and isinstance(instrument, Source):
                self._ahead.remove(fault)
                self._strike(instrument, fault)

    @property
    def is_slow(self) -> bool:
        busy = any(one.pace.acquisition_time or one.pace.swap_time for one in self.outputs)
        return bool(busy or self._latency or self._per_byte or self.reply_delay)

    def admit(self, client: object, real_time: float = 0.0) -> bool:
        """Whether this connection is served.

        Real time frees the port too, since a client that has left may still hold the clock.
        """
        if client not in self._clients and self._port_delay is not None:
            waited = max((self.time - self._left) / SECOND, real_time - self._really_left)
            if self._clients or waited < self._port_delay:
                return False
        self._clients.add(client)
        return True

    def leave(self, client: object, real_time: float = 0.0) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._left, self._really_left = self.time, real_time

    def advance(self, time: int) -> None:
        if time <= self.time:
            return
        if self._ahead and isinstance(self.instrument, Source):
            self._strike_until(self.instrument, time)
        self.time = time
        self.instrument.advance(time / SECOND)

    def receive(self, message: str) -> Response:
        if self._close:
            self._close = False
            return Response(then="close")
        if self.time < self._outage_end:
            return {"down": Response(then="close"), "stall": Response(then="stall")}.get(
                self._outage, Response()
            )
        if self._latency or self._per_byte:
            self.advance(self.time + microseconds(self._latency + self._per_byte * len(message)))
        self._executing = True
        reply = self.instrument.execute(message)
        self._executing = False
        if reply is None or self.time < self._mute_end:
            return _NO_REPLY
        if self.reply_delay:
            self.advance(self.time + microseconds(self.reply_delay))
        line = f"{reply}\n"
        return _spoilt(line, self._on_reply.pop(0)) if self._on_reply else Response(line)

    def _spend(self, seconds: float) -> None:
        """Only a command takes time. A fault that falls due meanwhile waits for its end."""
        if self._executing:
            self._executing = False
            self.time += microseconds(seconds)
            self.instrument.advance(self.time / SECOND)
            self._executing = True

    def _strike_until(self, source: Source, time: int) -> None:
        if self._zero is None:
            first = [one.first_on_by(time) for one in source.outputs]
            self._zero = min((one for one in first if one is not None), default=None)
        while self._zero is not None and self._ahead:
            due = self._zero + microseconds(self._ahead[0].time)
            if due > time:
                return
            self.time = max(self.time, due)
            source.advance(self.time / SECOND)
            self._strike(source, self._ahead.pop(0))

    def _strike(self, source: Source, fault: Fault) -> None:
        kind = fault.kind
        if self._record:
            self._record("fault", time=self.time / SECOND, kind=kind, duration=fault.duration)
        if kind in _OUTAGES:
            self._outage = kind
            self._outage_end = max(self._outage_end, self.time + microseconds(fault.duration))
        elif kind == "mute":
            self._mute_end = max(self._mute_end, self.time + microseconds(fault.duration))
        elif kind in _ON_A_REPLY:
            self._on_reply.append(fault)
        elif kind == "single":
            self._port_delay = fault.duration
        self._close |= kind in ("reset", "reboot", "impostor")
        _strike_source(source, fault)
        for output in source.outputs:
            _strike_every_output(output, fault)


def _strike_source(source: Source, fault: Fault) -> None:
    kind, output = fault.kind, source.outputs[0]
    if kind == "reject":
        source.rejections += int(fault.duration)
    elif kind == "trip":
        output.trip("over-temperature")
    elif kind == "status":
        output.trip(str(int(fault.duration)))
    elif kind == "off":
        output.switch_now(False)
    elif kind == "reboot":
        source.reset()
    elif kind == "impostor":
        source.serial += "X"
    elif kind in ("spike", "overrange"):
        source.false_readings.append(kind)
    output.stuck |= kind == "stuck"
    output.surging |= kind == "surge"


def _strike_every_output(output: Output, fault: Fault) -> None:
    output.lying |= fault.kind == "live"
    if fault.kind == "contactor":
        output.switch_delay = fault.duration
    elif fault.kind == "charged":
        output.charged = fault.duration
    elif fault.kind == "dropout":
        output.inverter.drop_out(fault.duration)
    elif fault.kind in ("frozen", "meter-frozen", "meter-silent"):
        output.ailments[fault.kind] = output.time + microseconds(fault.duration)


def _spoilt(line: str, fault: Fault) -> Response:
    half = len(line) // 2
    return {
        "late": Response("", fault.duration, line),
        "cut": Response(line[:half], fault.duration, line[half:]),
        "drop": Response(),
        "garble": Response("\xfe\x07" + line[::-1].strip() + "\n"),
    }[fault.kind]
