"""Carrying out the commands of an operator or a script."""

import time
from collections import deque
from collections.abc import Callable

from pvemu.engine import messages
from pvemu.engine.messages import ChannelState, Command, Message, Progress, Refused
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.timeline import PAUSED
from pvemu.errors import InputError
from pvemu.programmes.programme import Track
from pvemu.record.played_curves import BY_HAND


class Orders:
    """Each command gets one answer: the progress after it, or its refusal."""

    def __init__(self, loop: Loop, send: Callable[[Message, int], None], curves: bool) -> None:
        self._loop, self._send, self._curves = loop, send, curves
        self._waiting: deque[tuple[int, Command]] = deque()
        loop.obey = self._obey

    def add(self, number: int, command: Command) -> None:
        self._waiting.append((number, command))
        self._loop.wake.set()

    def progress(self) -> Progress:
        """The loop's present state. Any thread may ask for it."""
        loop = self._loop
        _, now, position = loop.journal.times()
        channels = {}
        for name, one in loop.channels.items():
            if one.reading and (table := one.loaded or one.last_loaded):
                volts, amperes = (each.round(4).tolist() for each in table.drawn)
                age, points = (
                    time.monotonic() - one.read_at,
                    (volts, amperes) if self._curves else None,
                )
                channels[name] = ChannelState(
                    *(one.reading, age, table.facts, points, dict(one.counts), one.switching_on),
                    *loop.journal.curve_errors.get(name, ()),
                )
        activity = min(loop.timeline.holds.copy(), default="running" if loop.begun else "starting")
        activity = "reconnecting" if loop.reconnecting else activity
        activity = "switching off" if loop.stop.is_set() else activity
        meters = {meter.name: meter.latest for meter in loop.meters}
        return Progress(activity, now, position, loop.timeline.segment(position), channels, meters)

    def _obey(self) -> None:
        while self._waiting and not self._loop.stop.is_set():
            # After a lost link, the command is carried out again.
            number, command = self._waiting[0]
            try:
                if isinstance(command, messages.Wait):
                    self._wait(number, command.seconds)
                else:
                    self._carry_out(command)
                    self._send(self.progress(), number)
            except InputError as error:
                self._send(Refused(str(error), error.field), number)
            self._waiting.popleft()

    def _carry_out(self, command: Command) -> None:
        loop = self._loop
        match command:
            case messages.SetPaused(paused) if paused != (PAUSED in loop.timeline.holds):
                (loop.timeline.hold if paused else loop.timeline.release)(PAUSED, loop.clock.now())
                held = "Paused: the present curve holds, and the output stays on."
                loop.journal.event("pause", held if paused else "Resumed.")
            case messages.Note(text, kind) if not loop.journal.event(kind, text):
                raise InputError("The run file has no room for this note.")
            case messages.SetConditions():
                self._set_conditions(command)
            case messages.SetOutput(on, name):
                for one in [one for one in self._channels(name) if one.is_on != on]:
                    if on:
                        one.confirm_guards(loop.timeline.index)
                    one.switch(on, loop.stop)
                    one.look()
            case messages.Measure():
                left = loop.timeline.duration - loop.timeline.position(loop.clock.now())
                for one in loop.channels.values():
                    one.look(1e-9, keep=int(left * loop.setup.pace.sample_rate) + 3)

    def _set_conditions(self, wanted: messages.SetConditions) -> None:
        """On every channel, or on none."""
        from pvemu.programmes import manual

        index, channels = self._loop.timeline.index, self._channels(wanted.channel)
        tracks = [one.curves.conditioned(wanted, index) for one in channels]
        before = [one.curves.track for one in channels]
        if not _play(channels, tracks, index):
            _play(channels, before, index)
            raise InputError("The instrument rejected the curve for these conditions.")
        for one, old, new in zip(channels, before, tracks, strict=True):
            if text := manual.event_text(old, new, self._loop.programme.kind == "manual"):
                self._loop.journal.event(BY_HAND, text, one.name)

    def _wait(self, number: int, seconds: float) -> None:
        def ring() -> None:
            self._loop.alarms.remove(alarm)
            self._send(self.progress(), number)

        alarm = (self._loop.clock.now() + seconds, ring)
        self._loop.alarms.append(alarm)

    def _channels(self, name: str | None) -> list[RunningChannel]:
        channels = self._loop.channels
        return list(channels.values()) if name is None else [channels[name]]


def _play(channels: list[RunningChannel], tracks: list[Track], index: int) -> bool:
    """Whether every instrument took its curve."""
    for channel, track in zip(channels, tracks, strict=True):
        channel.curves.follow(track)
    return all(channel.load(index) for channel in channels)
