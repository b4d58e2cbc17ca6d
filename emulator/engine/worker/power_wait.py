"""Holding a test until the inverter draws power."""

import math
from collections.abc import Collection

from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.journal import Journal
from pvemu.engine.worker.timeline import WAITING

# An inverter has started once it has drawn power for this long: more than charging its DC link.
_STEADY = 2.0


class PowerWait:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._timeline = journal, journal.timeline
        pace = journal.writer.setup.pace
        self._half_step = 0.5 / max(pace.sample_rate, pace.update_rate)
        self._drawing_since = math.inf

    def skip_if_running(self, now: float) -> None:
        """An inverter that has been running all along is not waited for."""
        if now >= self._drawing_since + _STEADY:
            self._timeline.release(WAITING, now)

    def observe(self, channels: Collection[RunningChannel], now: float) -> None:
        """Take note of fresh readings, and end the wait if they or the time say so."""
        waiting = WAITING in self._timeline.holds
        # Darkness ends a wait, but shows nothing about the inverter.
        drawing = all(waiting if one.is_dark else one.draws_power for one in channels)
        self._drawing_since = min(self._drawing_since, now) if drawing else math.inf
        started = now >= self._drawing_since + _STEADY
        if waiting and (started or now >= self._timeline.wait_ends):
            if not started:
                self._journal.event(
                    "warning", "The inverter draws no power, but the wait for it is over."
                )
            # From the start of this sample's interval, so that swaps keep clear of samples.
            self._timeline.release(WAITING, now - self._half_step)
