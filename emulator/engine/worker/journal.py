"""Writing what happens into the run file, stamped with the run's times."""

import logging
import math
import threading
from collections.abc import Callable
from functools import partial

from pvemu.engine.clock import Clock
from pvemu.engine.worker.timeline import Timeline
from pvemu.record.writer import Event, Writer


class RunFailedError(Exception):
    """The run cannot go on. The message becomes its reason."""


class SwitchedByHandError(RunFailedError):
    """A person has switched the output: with `pvemu off`, or on the instrument."""


class Journal:
    def __init__(
        self, writer: Writer, clock: Clock, timeline: Timeline, tell: Callable[[Event], None]
    ) -> None:
        self.writer, self.clock, self.timeline = writer, clock, timeline
        self._tell = tell
        # Each channel's recent curve error in %, and whether its source is at fault.
        self.curve_errors: dict[str, tuple[float | None, bool]] = {}
        self._full, self._lock = False, threading.RLock()
        self.pauses: list[Event] = []
        # Until then, the bench time stands still.
        self.started = False
        writer.warn = partial(self.event, "warning")

    def times(self, ago: float = 0.0) -> tuple[float, float, float]:
        """Unix, bench and profile time, so many seconds ago."""
        now = (self.clock.now() - ago) if self.started else self.clock.zero
        return self.writer.state["start_time"] + now, now, self.timeline.position(now)

    def rows_needed(self, rate: float) -> int:
        """How many samples at this rate the rest of the programme takes."""
        timeline = self.timeline
        left = (timeline.duration - timeline.position(self.clock.now())) / timeline.pace.speed
        return math.ceil(left * rate) + 2

    def event(self, kind: str, text: str, channel: str = "", *, final: bool = False) -> bool:
        """False if the file had no room for it."""
        event = Event(*self.times(), kind, channel, text)
        logging.getLogger("pvemu.run").info("%s: %s", f"{kind} {channel}".strip(), text)
        if kind == "pause":
            self.pauses.append(event)
        with self._lock:
            self._tell(event)
            if self.writer.add_event(event, final=final):
                return True
        if not self._full:
            self._full = True
            self.event(
                "warning",
                "The run file has no room for all events. Some later ones are not recorded.",
                final=True,
            )
        return False
