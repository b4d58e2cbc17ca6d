"""An instrument at the end of its link, where the injected faults strike."""

import math
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Literal, NamedTuple

from pvemu.sim_backend.faults import FROM_THE_START, Fault
from pvemu.sim_backend.instrument import Instrument, Source
from pvemu.sim_backend.power_stage import Output

_OUTAGES = ("silent", "down", "stall")
_ON_A_REPLY = ("late", "cut", "drop", "garble")


class Response(NamedTuple):
    """Send `now`, wait `delay` real seconds, send `later`, and then perhaps end the connection."""

    now: str = ""
    delay: float = 0.0
    later: str = ""
    then: Literal["go on", "close", "stall"] = "go on"


class Station:
    def __init__(
        self,
        instrument: Instrument,
        faults: Iterable[Fault] = (),
        record: Callable[..., None] | None = None,
        reply_delay: float = 0.0,
    ) -> None:
        self.instrument, self.reply_delay = instrument, reply_delay
        self._ahead = sorted(faults, key=lambda fault: fault.time)
        self._record = record
        self._zero: float | None = None
        self._outage, self._outage_end = "", 0.0
        self._on_reply: list[Fault] = []
        self._close = False
        self._clients: set[object] = set()
        # With one connection at a time: the seconds that the port needs after a close.
        self._port_delay: float | None = None
        self._left = self._really_left = -math.inf
        for fault in tuple(self._ahead):
            if fault.time == 0 and fault.kind in FROM_THE_START and isinstance(instrument, Source):
                self._ahead.remove(fault)
                self._strike(instrument, fault)

    def admit(self, client: object) -> bool:
        """Whether this connection is served."""
        if client not in self._clients and self._port_delay is not None:
            # Real time counts too, since a client that has left may still hold the clock.
            waited = max(self.instrument.time - self._left, perf_counter() - self._really_left)
            if self._clients or waited < self._port_delay:
                return False
        self._clients.add(client)
        return True

    def leave(self, client: object) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._left, self._really_left = self.instrument.time, perf_counter()

    def advance(self, time: float) -> None:
        source = self.instrument
        if self._ahead and isinstance(source, Source):
            if self._zero is None:
                self._zero = min((one.first_on_by(time) for one in source.outputs), key=_never_last)
            while (
                self._zero is not None and self._ahead and self._zero + self._ahead[0].time <= time
            ):
                fault = self._ahead.pop(0)
                source.advance(max(source.time, self._zero + fault.time))
                self._strike(source, fault)
        source.advance(time)

    def receive(self, message: str, paced: bool) -> Response:
        """`paced` is false while a client holds the clock, when nothing need take real time."""
        if self._close:
            self._close = False
            return Response(then="close")
        if self.instrument.time < self._outage_end:
            return {"down": Response(then="close"), "stall": Response(then="stall")}.get(
                self._outage, Response()
            )
        reply = self.instrument.execute(message)
        if reply is None:
            return Response()
        line = f"{reply}\n"
        if self._on_reply:
            return _spoilt(line, self._on_reply.pop(0))
        return (
            Response("", self.reply_delay, line) if paced and self.reply_delay else Response(line)
        )

    def _strike(self, source: Source, fault: Fault) -> None:
        kind = fault.kind
        if self._record:
            self._record("fault", kind=kind, duration=fault.duration)
        if kind in _OUTAGES:
            self._outage = kind
            self._outage_end = max(self._outage_end, source.time + fault.duration)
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


def _never_last(time: float | None) -> float:
    return math.inf if time is None else time


def _spoilt(line: str, fault: Fault) -> Response:
    half = len(line) // 2
    return {
        "late": Response("", fault.duration, line),
        "cut": Response(line[:half], fault.duration, line[half:]),
        "drop": Response(),
        "garble": Response("\xfe\x07" + line[::-1].strip() + "\n"),
    }[fault.kind]
