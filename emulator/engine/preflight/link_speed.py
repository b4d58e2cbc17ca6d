"""How quickly an instrument takes tables and gives readings, timed with its output off."""

import time
from collections.abc import Callable
from typing import NamedTuple

from pvemu.drivers.contract import Source
from pvemu.model.circuit import Floats

# The share of the time that the links may be busy, all together.
BUSIEST = 0.8
# A loop that makes no progress for this many seconds ends in a switch-off.
LONGEST_STALL = 12.0
# About what one point of a table takes on the wire.
CHARACTERS_PER_POINT = 17


class LinkSpeed(NamedTuple):
    """Seconds for one swap of the curve, and for one reading."""

    swap: float
    read: float

    def share(self, update_rate: float, sample_rate: float) -> float:
        """The share of the time that the link is busy at these rates."""
        return self.swap * update_rate + self.read * max(sample_rate, 1.0)

    def highest_rate(self, channels: int = 1) -> float:
        """Tables a second, each with a reading, with a margin, to two digits."""
        return min(float(f"{0.9 * BUSIEST / channels / (self.swap + self.read):.2g}"), 1000.0)


def time_link(source: Source, curve: tuple[Floats, Floats]) -> LinkSpeed:
    return LinkSpeed(quickest(lambda: source.load(*curve)), quickest(source.read))


def quickest(exchange: Callable[[], object]) -> float:
    """The best of a few tries, since a busy computer makes some slow. A slow link gets fewer."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        began = time.perf_counter()
        exchange()
        times.append(time.perf_counter() - began)
    return min(times)
