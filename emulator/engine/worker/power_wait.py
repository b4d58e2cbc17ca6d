"""Holding a test until the inverter draws power."""

import math
import threading
from collections.abc import Mapping

from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.journal import Journal
from pvemu.engine.worker.timeline import WAITING

# An inverter has started once it has drawn power for this long: more than charging its DC link.
_STEADY = 2.0


class PowerWait:
    """Each instrument's thread calls it, and it judges by the last readings of all `channels`."""

    def __init__(self, journal: Journal, channels: Mapping[str, RunningChannel]) -> None:
        self._journal, self._timeline, self._channels = journal, journal.timeline, channels
        self._drawing_since = math.inf
        self._lock = threading.Lock()

    def reach_gate(self) -> None:
        """An inverter that has been running all along is not waited for."""
        now = self._journal.clock.now()
        self._timeline.pass_gate(now, wait=now < self._drawing_since + _STEADY)

    def observe(self, now: float) -> None:
        """Take note of fresh readings, and end the wait if they or the time say so."""
        with self._lock:
            waiting = WAITING in self._timeline.holds
            used = [one for one in self._channels.values() if not one.is_resting]
            # Darkness ends a wait, but shows nothing about the inverter.
            drawing = all(waiting if one.is_dark else one.draws_power for one in used)
            drawing &= waiting or bool(used)
            self._drawing_since = min(self._drawing_since, now) if drawing else math.inf
            started = now >= self._drawing_since + _STEADY
            if waiting and (started or now >= self._timeline.wait_ends):
                if not started:
                    self._journal.event(
                        "warning",
                        f"The inverter has not started after {self._timeline.longest_wait:g} s. "
                        "The test goes on without it.",
                    )
                self._timeline.go_on(now, self._journal.clock.zero, WAITING)
