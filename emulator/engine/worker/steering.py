"""Seeking in a weather replay, and changing its speed."""

import math
from dataclasses import replace

from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.instrument import Instrument
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.timeline import PAUSED
from pvemu.errors import InputError
from pvemu.record.played_curves import BY_HAND
from pvemu.record.setup import Pace

_SPEEDS = 1e-4, 1e6


class Steering:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._earlier = loop, float(loop.journal.writer.state["detour"])
        # The stretches that were played and not gone back over, as start, end and speed.
        self._way: list[tuple[float, float, float]] = [(0.0, math.inf, loop.setup.pace.speed)]

    def detour(self, position: float) -> float:
        """The bench seconds of the way to here, less those of the way that was planned."""
        taken = sum((min(end, position) - start) / speed for start, end, speed in self._way)
        return self._earlier + taken - position / self._loop.setup.pace.speed

    def steer(self, position: float | None, speed: float | None) -> None:
        """None keeps the present one. Raises `InputError`, and then changes nothing."""
        loop, timeline = self._loop, self._loop.timeline
        pace = timeline.pace if speed is None else replace(timeline.pace, speed=speed)
        self._check(timeline.position(loop.clock.now()) if position is None else position, pace)
        paused = PAUSED in timeline.holds
        timeline.hold(PAUSED, loop.clock.now())
        # A table that is on its way still belongs to the old course.
        loop.each(lambda _: None)
        here = timeline.position(loop.clock.now())
        there = here if position is None else position
        kept = min(here, there)
        way = [(start, min(end, kept), own) for start, end, own in self._way if start < kept]
        self._way = [*way, (there, math.inf, pace.speed)]
        timeline.move(loop.clock.now(), there, pace)

        def follow(instrument: Instrument) -> None:
            for channel in instrument.channels:
                channel.curves.change_pace(pace)
                self._keep_shade(channel, timeline.index_of(there) * pace.step)
            instrument.load_now()

        loop.each(follow)
        if not paused:
            timeline.release(PAUSED, loop.clock.now())
        if position is not None:
            loop.journal.event("seek", f"Moved from {here:.0f} s to {there:.0f} s of the profile.")
        if speed is not None:
            loop.journal.event("speed", f"The speed is now {speed:g} times real time.")

    def _keep_shade(self, channel: RunningChannel, position: float) -> None:
        from pvemu.programmes import manual

        old = channel.curves.track
        if (new := manual.carried_back(old, position)) is not old:
            channel.curves.follow(new)
            self._loop.journal.event(BY_HAND, manual.event_text(old, new, False), channel.name)

    def _check(self, position: float, pace: Pace) -> None:
        loop = self._loop
        duration, writer = loop.programme.duration, loop.journal.writer
        if loop.programme.kind != "weather":
            raise InputError("Only a weather replay can change its position or its speed.")
        if not 0 <= position < duration:
            raise InputError(f"The position must lie from 0 to below {duration:g} s.", "position")
        if not _SPEEDS[0] <= pace.speed <= _SPEEDS[1]:
            raise InputError(f"The speed must lie from {_SPEEDS[0]:g} to {_SPEEDS[1]:g}.", "speed")
        room = min(one.free for one in writer.channels.values()) / pace.sample_rate
        if (needed := (duration - position) / pace.speed) > room - 10 / pace.sample_rate - 5:
            raise InputError(
                f"From there and at that speed, the replay needs another {needed / 60:.0f} min, "
                f"but its run file has room for {room / 60:.0f} min. Start a new run instead."
            )
