"""Getting a lost link back within a bounded time, while the other links are still watched."""

import threading
from collections.abc import Mapping

from pvemu.drivers.contract import LinkError
from pvemu.drivers.link import Link
from pvemu.engine.connections import Connections
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.journal import Journal, RunFailedError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


def recover(
    error: LinkError,
    connections: Connections,
    channels: Mapping[str, RunningChannel],
    journal: Journal,
    stop: threading.Event,
) -> None:
    """Return once every link works again or the run is stopped, else raise `RunFailedError`."""
    clock = journal.clock
    clock.lose(error.waited)
    began = clock.now() - error.waited
    journal.event("link", f"The link is lost. {error}")
    patience = min(channel.setup.reconnect_time for channel in channels.values())
    deadline, pause = clock.now() + patience, _FIRST_PAUSE
    while not stop.is_set():
        for link in connections.links:
            clock.beats += 1
            own = [channels[name] for name in connections.names_on(link)]
            try:
                _restore(link, own, journal)
            except LinkError as again:
                error = again
                clock.lose(again.waited)
        if all(link.is_open for link in connections.links):
            journal.event(
                "gap", f"The link is back. The log has a gap of {clock.now() - began:.1f} s."
            )
            return
        if clock.now() >= deadline:
            raise RunFailedError(f"The link did not come back within {patience:g} s. {error}")
        clock.wait_until(min(clock.now() + pause, deadline), stop)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _restore(link: Link, channels: list[RunningChannel], journal: Journal) -> None:
    """A link counts as back only when it has carried a table, so one that fails at that is lost."""
    was_open = link.is_open
    if not was_open:
        link.open()
    for channel in channels:
        channel.look()
        if not was_open:
            channel.source.resync()
            channel.load(journal.timeline.index)
