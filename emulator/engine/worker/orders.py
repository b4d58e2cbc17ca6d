"""What an operator or a script can ask of a running loop."""

from collections import deque
from collections.abc import Callable
from typing import Any

from pvemu.drivers.contract import LinkError
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.timeline import PAUSED
from pvemu.errors import InputError
from pvemu.programmes.programme import Track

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
        index, channels = self._loop.timeline.index, self._channels(channel)
        tracks = [one.curves.conditioned(irradiance, cell_temperature, index) for one in channels]
        before = [one.curves.track for one in channels]
        if not _play(channels, tracks, index):
            _play(channels, before, index)
            raise InputError("The instrument rejected the curve for these conditions.")

    def output(self, on: bool, channel: str | None) -> None:
        chosen = self._channels(channel)
        for one in chosen:
            if one.is_on != on:
                if on:
                    one.confirm_guards(self._loop.timeline.index)
                one.switch(on, self._loop.stop)
                one.look()

    def measure(self) -> Message:
        """A fresh reading of every channel. It is logged with a weight of next to no time."""
        loop = self._loop
        left = loop.timeline.duration - loop.timeline.position(loop.clock.now())
        for channel in loop.channels.values():
            channel.look(1e-9, keep=int(left * loop.setup.pace.sample_rate) + 3)
        return progress(loop, curves=False)

    def _wait(self, reply: Message, seconds: float) -> None:
        def ring() -> None:
            self._loop.alarms.remove(alarm)
            self._send(reply | {"result": None})

        alarm = (self._loop.clock.now() + seconds, ring)
        self._loop.alarms.append(alarm)

    def _channels(self, channel: str | None) -> list[RunningChannel]:
        channels = self._loop.channels
        return list(channels.values()) if channel is None else [channels[channel]]


def _play(channels: list[RunningChannel], tracks: list[Track], index: int) -> bool:
    """Whether every instrument took its curve."""
    for channel, track in zip(channels, tracks, strict=True):
        channel.curves.follow(track)
    return all(channel.load(index) for channel in channels)


def progress(loop: Loop, *, curves: bool) -> Message:
    """The loop's present state. Any thread may ask for it."""
    _, now, position = loop.journal.times()
    holds = loop.timeline.holds.copy()
    states = {}
    for name, channel in loop.channels.items():
        if (reading := channel.reading) is None:
            continue
        table = channel.loaded or channel.last_loaded
        states[name] = {
            "dc_voltage": reading.voltage,
            "dc_current": reading.current,
            "switching_on": channel.switching_on,
            "output_on": reading.output_on and not reading.trips,
            **channel.counts,
            **(dict(zip(table._fields[:6], table[:6], strict=True)) if table else {}),
            "curve": [each.round(4).tolist() for each in table.drawn] if table and curves else None,
        }
    return {
        "type": "progress",
        "state": "reconnecting" if loop.reconnecting else min(holds, default="running"),
        "bench_time": now,
        "profile_time": position,
        "segment": loop.timeline.segment(position),
        "channels": states,
        "meters": {meter.name: meter.latest for meter in loop.meters},
    }
