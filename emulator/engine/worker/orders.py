"""Carrying out the commands of an operator or a script."""

import time
from collections import deque
from collections.abc import Callable

from pvemu.engine import messages
from pvemu.engine.messages import ChannelState, Command, Message, Progress, Refused
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.steering import Steering
from pvemu.engine.worker.timeline import PAUSED, WAITING
from pvemu.engine.worker.watchdog_trial import try_watchdog
from pvemu.errors import InputError
from pvemu.programmes.programme import Track
from pvemu.record.played_curves import BY_HAND


class Orders:
    """Each command gets one answer: the progress after it, or its refusal."""

    def __init__(self, loop: Loop, send: Callable[[Message, int], None], curves: bool) -> None:
        self._loop, self._send, self._curves = loop, send, curves
        self._waiting: deque[tuple[int, Command]] = deque()
        self.steering = Steering(loop)
        loop.obey = self._obey

    def add(self, number: int, command: Command) -> None:
        self._waiting.append((number, command))
        self._loop.wake.set()

    def progress(self) -> Progress:
        """The loop's present state. Any thread may ask for it."""
        loop = self._loop
        _, now, position = loop.journal.times()
        channels = {}
        for name, one in tuple(loop.channels.items()):
            if one.reading and (table := one.last_loaded):
                age, points = time.monotonic() - one.read_at, None
                if self._curves:
                    points = table.drawn[0].round(4).tolist(), table.drawn[1].round(4).tolist()
                channels[name] = ChannelState(
                    *(one.reading, age, table.facts, points, dict(one.counts), one.switching_on),
                    *loop.journal.curve_errors.get(name, (None, False)),
                    *(one.loaded_at, one.swap_time.typical, one.read_time.typical),
                )
        holds = loop.timeline.holds
        activity = PAUSED if PAUSED in holds else WAITING if holds else "running"
        activity = activity if loop.begun else "starting"
        activity = "reconnecting" if any(one.recovery for one in loop.instruments) else activity
        activity = "switching off" if loop.stop.is_set() else activity
        meters = {meter.name: meter.latest for meter in loop.meters}
        segment, speed = loop.timeline.segment(position), loop.timeline.pace.speed
        run_file = str(loop.journal.writer.path)
        return Progress(activity, now, position, segment, channels, meters, speed, run_file)

    def _obey(self) -> None:
        while self._waiting and not self._loop.stop.is_set():
            number, command = self._waiting.popleft()
            try:
                if isinstance(command, messages.Wait):
                    self._wait(number, command.seconds)
                else:
                    self._carry_out(command)
                    self._send(self.progress(), number)
            except InputError as error:
                self._send(Refused(str(error), error.field), number)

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
                loop.for_channels(lambda one: self._switch(one, on), self._channels(name))
            case messages.Measure(name):
                keep = loop.journal.rows_needed(loop.setup.pace.sample_rate)
                loop.for_channels(lambda one: one.look(1e-9, keep), self._channels(name))
            case messages.TryWatchdog(name):
                own = loop.channels[name]
                loop.each(lambda one: try_watchdog(one, own, loop.journal, loop.stop), [own])
            case messages.Seek(position):
                self.steering.steer(position, None)
            case messages.SetSpeed(speed):
                self.steering.steer(None, speed)

    def _switch(self, channel: RunningChannel, on: bool) -> None:
        if channel.is_on != on:
            channel.set_output(on, self._loop.stop, reload=True)
            channel.look()

    def _set_conditions(self, wanted: messages.SetConditions) -> None:
        """On every channel, or on none."""
        from pvemu.programmes import manual

        channels = self._channels(wanted.channel)
        tracks = [one.curves.conditioned(wanted, self._index(one)) for one in channels]
        before = [one.curves.track for one in channels]
        if not self._play(channels, tracks):
            self._play(channels, before)
            raise InputError("The instrument rejected the curve for these conditions.")
        for one, old, new in zip(channels, before, tracks, strict=True):
            if text := manual.event_text(old, new, self._loop.programme.kind == "manual"):
                self._loop.journal.event(BY_HAND, text, one.name)

    def _play(self, channels: list[RunningChannel], tracks: list[Track]) -> bool:
        """Whether every instrument took its curve."""

        def play(channel: RunningChannel) -> bool:
            return channel.follow(tracks[channels.index(channel)], self._index(channel))

        return all(self._loop.for_channels(play, channels))

    def _index(self, channel: RunningChannel) -> int:
        """The present slot. The running table may be older, or have been sent early."""
        return max(channel.index, self._loop.timeline.index_of(self._loop.journal.times()[2]))

    def _wait(self, number: int, seconds: float) -> None:
        self._loop.set_alarm(seconds, lambda: self._send(self.progress(), number))

    def _channels(self, name: str | None) -> list[RunningChannel]:
        channels = self._loop.channels
        return list(channels.values()) if name is None else [channels[name]]
