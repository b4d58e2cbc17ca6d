"""Getting one lost link back within a bounded time."""

import threading
from collections.abc import Sequence

from pvemu.drivers.contract import LinkError
from pvemu.drivers.link import Link
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.journal import Journal, RunFailedError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class Recovery:
    """Made when the link is lost. The next `attempt` is `due` at a bench time."""

    def __init__(
        self, error: LinkError, link: Link, channels: Sequence[RunningChannel], journal: Journal
    ) -> None:
        self._link, self._channels, self._journal = link, channels, journal
        several = len(journal.writer.channels) > len(channels)
        self._name = channels[0].name if several else ""
        journal.clock.lose(error.waited)
        self.due = journal.clock.now()
        self._began, self._pause = self.due - error.waited, _FIRST_PAUSE
        self._patience = min(channel.setup.reconnect_time for channel in channels)
        self._deadline = self.due + self._patience
        journal.event("link", f"The link is lost. {error}", self._name)

    def attempt(self, index: int, stop: threading.Event) -> bool:
        """Whether the link is back and has carried this table. Raises `RunFailedError` at last."""
        clock = self._journal.clock
        try:
            self._link.open()
            for channel in self._channels:
                channel.look()
                channel.source.resync()
                channel.play(index, stop)
        except LinkError as error:
            clock.lose(error.waited)
            if clock.now() >= self._deadline:
                reason = f"The link did not come back within {self._patience:g} s. {error}"
                raise RunFailedError(self._channels[0].about(reason)) from None
            self.due = min(clock.now() + self._pause, self._deadline)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            return False
        gap = f"The link is back. The log has a gap of {clock.now() - self._began:.1f} s."
        self._journal.event("gap", gap, self._name)
        return True
