"""What an operator or a script can ask of a running loop."""

from collections import deque
from collections.abc import Callable
from typing import Any

from pvemu.drivers.contract import LinkError
from pvemu.errors import InputError
from pvemu.programmes.programme import Track
from pvemu.replay.loop import Loop
from pvemu.replay.outlet import Outlet
from pvemu.replay.timeline import PAUSED

Message = dict[str, Any]


class Orders:
    """An order is {"do": a method's name, "id": ..., and its arguments}. Each gets one reply."""

    def __init__(self, loop: Loop, send: Callable[[Message], None]) -> None:
        self._loop, self._send = loop, send
        self._waiting: deque[Message] = deque()
        loop.obey = self._obey

    def add(self, order: Message) -> None:
        self._waiting.append(order)
        self._loop.wake.set()

    def _obey(self) -> None:
        while self._waiting and not self._loop.stop.is_set():
            order = self._waiting.popleft()
            arguments = {key: value for key, value in order.items() if key not in ("do", "id")}
            reply = {"type": "reply", "id": order["id"]}
            try:
                if order["do"] == "wait":
                    self._wait(reply, **arguments)
                else:
                    self._send(reply | {"result": getattr(self, order["do"])(**arguments)})
            except InputError as error:
                self._send(reply | {"error": str(error), "field": error.field})
            except LinkError:
                # Carried out again once the link is back.
                self._waiting.appendleft(order)
                raise

    def pause(self) -> None:
        loop = self._loop
        if PAUSED not in loop.timeline.holds:
            loop.timeline.hold(PAUSED, loop.clock.now())
            loop.journal.event("pause", "Paused: the present curve holds, and the output stays on.")

    def resume(self) -> None:
        loop = self._loop
        if PAUSED in loop.timeline.holds:
            loop.timeline.release(PAUSED, loop.clock.now())
            loop.journal.event("pause", "Resumed.")

    def note(self, text: str, kind: str) -> None:
        if not self._loop.journal.event(kind, text):
            raise InputError("The run file has no room for this note.")

    def conditions(
        self, irradiance: float | None, cell_temperature: float | None, channel: str | None
    ) -> None:
        """On every channel, or on none."""
        index, outlets = self._loop.timeline.index, self._outlets(channel)
        tracks = [one.feed.conditioned(irradiance, cell_temperature, index) for one in outlets]
        before = [one.feed.track for one in outlets]
        if not _play(outlets, tracks, index):
            _play(outlets, before, index)
            raise InputError("The instrument rejected the curve for these conditions.")

    def output(self, on: bool, channel: str | None) -> None:
        for outlet in self._outlets(channel):
            if outlet.is_on != on:
                if on:
                    outlet.confirm_guards(self._loop.timeline.index)
                outlet.switch(on, self._loop.stop)
                outlet.look()

    def measure(self) -> Message:
        """A fresh reading of every channel. It is logged with a weight of next to no time."""
        loop = self._loop
        left = loop.timeline.duration - loop.timeline.position(loop.clock.now())
        for outlet in loop.outlets.values():
            outlet.look(1e-9, keep=int(left * loop.setup.pace.sample_rate) + 3)
        return progress(loop, curves=False)

    def _wait(self, reply: Message, seconds: float) -> None:
        def ring() -> None:
            self._loop.alarms.remove(alarm)
            self._send(reply | {"result": None})

        alarm = (self._loop.clock.now() + seconds, ring)
        self._loop.alarms.append(alarm)

    def _outlets(self, channel: str | None) -> list[Outlet]:
        outlets = self._loop.outlets
        return list(outlets.values()) if channel is None else [outlets[channel]]


def _play(outlets: list[Outlet], tracks: list[Track], index: int) -> bool:
    """Whether every instrument took its curve."""
    for outlet, track in zip(outlets, tracks, strict=True):
        outlet.feed.follow(track)
    return all(outlet.load(index) for outlet in outlets)


def progress(loop: Loop, *, curves: bool) -> Message:
    """The loop's present state. Any thread may ask for it."""
    _, now, position = loop.journal.times()
    holds = loop.timeline.holds.copy()
    channels = {}
    for name, outlet in loop.outlets.items():
        if (reading := outlet.reading) is None:
            continue
        table = outlet.loaded or outlet.last_loaded
        channels[name] = {
            "dc_voltage": reading.voltage,
            "dc_current": reading.current,
            "switching_on": outlet.switching_on,
            "output_on": reading.output_on and not reading.trips,
            **outlet.counts,
            **(dict(zip(table._fields[:6], table[:6], strict=True)) if table else {}),
            "curve": [each.round(4).tolist() for each in table.drawn] if table and curves else None,
        }
    return {
        "type": "progress",
        "state": "reconnecting" if loop.reconnecting else min(holds, default="running"),
        "bench_time": now,
        "profile_time": position,
        "segment": loop.timeline.segment(position),
        "channels": channels,
        "meters": {meter.name: meter.latest for meter in loop.meters},
    }
