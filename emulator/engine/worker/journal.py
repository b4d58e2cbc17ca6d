"""Writing what happens into the run file, stamped with the run's times."""

import logging
from collections.abc import Callable

from pvemu.engine.clock import Clock
from pvemu.engine.worker.timeline import Timeline
from pvemu.record.writer import Event, Writer


class RunFailedError(Exception):
    """The run cannot go on. The message becomes its reason."""


class Journal:
    def __init__(
        self, writer: Writer, clock: Clock, timeline: Timeline, tell: Callable[[Event], None]
    ) -> None:
        self.writer, self.clock, self.timeline = writer, clock, timeline
        self._tell = tell
        self._full = False
        # Each channel's recent curve error in %, and whether its source is at fault.
        self.curve_errors: dict[str, tuple[float | None, bool]] = {}

    def times(self) -> tuple[float, float, float]:
        """Unix, bench and profile time."""
        now = self.clock.now()
        return self.writer.state["start_time"] + now, now, self.timeline.position(now)

    def event(self, kind: str, text: str, channel: str = "", *, final: bool = False) -> bool:
        """False if the file had no room for it."""
        event = Event(*self.times(), kind, channel, text)
        logging.getLogger("pvemu.run").info("%s: %s", f"{kind} {channel}".strip(), text)
        self._tell(event)
        if self.writer.add_event(event, final=final):
            return True
        if not self._full:
            self._full = True
            self.event("warning", "The run file has no room for some events from here.", final=True)
        return False
