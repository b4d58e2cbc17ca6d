"""An instrument at the end of its link, where the injected faults strike."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from pvemu.sim_backend.faults import Fault
from pvemu.sim_backend.instrument import Instrument, Source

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

    def advance(self, time: float) -> None:
        source = self.instrument
        if self._ahead and isinstance(source, Source):
            if self._zero is None and any(output.programmed_on for output in source.outputs):
                self._zero = source.time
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
        kind, output = fault.kind, source.outputs[0]
        if self._record:
            self._record("fault", kind=kind, duration=fault.duration)
        if kind in _OUTAGES:
            self._outage = kind
            self._outage_end = max(self._outage_end, source.time + fault.duration)
        elif kind in _ON_A_REPLY:
            self._on_reply.append(fault)
        elif kind == "reject":
            source.rejections += int(fault.duration)
        elif kind == "trip":
            output.trip("over-temperature")
        elif kind == "off":
            output.switch(False)
        elif kind == "reboot":
            source.reset()
        elif kind == "impostor":
            source.serial += "X"
        output.stuck |= kind == "stuck"
        output.surging |= kind == "surge"
        self._close |= kind in ("reset", "reboot", "impostor")


def _spoilt(line: str, fault: Fault) -> Response:
    half = len(line) // 2
    return {
        "late": Response("", fault.duration, line),
        "cut": Response(line[:half], fault.duration, line[half:]),
        "drop": Response(),
        "garble": Response("\xfe\x07" + line[::-1].strip() + "\n"),
    }[fault.kind]
