"""What looks at each sample of a channel as it comes, besides the checks that keep it safe."""

from typing import Protocol

from pvemu.engine.worker.curve_watch import CurveWatch
from pvemu.engine.worker.dropout_watch import DropoutWatch
from pvemu.engine.worker.journal import Journal
from pvemu.record.columns import Sample


class Watch(Protocol):
    def observe(self, sample: Sample) -> None:
        """Called on the instrument's thread, so it must be quick. It may write events, and end
        the run with `RunFailedError`."""


def watches_for(channel: str, journal: Journal) -> list[Watch]:
    return [CurveWatch(channel, journal), DropoutWatch(channel, journal)]
