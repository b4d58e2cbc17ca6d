"""How quickly an instrument takes tables and gives readings, timed with its output off."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import NamedTuple

from pvemu.drivers.contract import Source
from pvemu.drivers.link import Link
from pvemu.engine.clock import FastClock
from pvemu.errors import InputError
from pvemu.model.circuit import Floats
from pvemu.record.setup import Pace

# The share of the time that one instrument may be busy, with all its outputs.
BUSIEST = 0.8
# A loop that makes no progress for this many seconds ends in a switch-off.
LONGEST_STALL = 12.0
# About what one point of a table takes on the wire.
CHARACTERS_PER_POINT = 17
# A table of half the size must save this share of the instrument's time to be worth it.
_WORTH_SAVING = 0.05

Stopwatch = Callable[[], float]


class LinkSpeed(NamedTuple):
    """Seconds for one swap of the curve, for one reading, and for one correction of a supply."""

    swap: float
    read: float
    correction: float = 0.0

    def share(self, update_rate: float, sample_rate: float) -> float:
        """The share of the time that the link is busy at these rates."""
        return self.swap * update_rate + self.read * max(sample_rate, 1.0)

    def highest_rate(self, channels: int = 1) -> float:
        """Tables a second, each with a reading, for so many outputs of this instrument.

        It has a margin, and two digits.
        """
        share = BUSIEST / channels
        rate = share / max(self.swap + self.read, 1e-9)
        if rate < 1:
            # However few the samples are, the output is read once a second.
            rate = max(share - self.read, 0.0) / max(self.swap, 1e-9)
        return min(float(f"{0.9 * rate:.2g}"), 1000.0)

    def correction_rate(self, pace: Pace, wanted: float, channels: int = 1) -> float:
        """How many of the `wanted` corrections a second fit between the tables and readings."""
        left = 1 / channels - self.share(pace.update_rate, pace.sample_rate)
        return min(wanted, left / self.correction) if self.correction else wanted


def time_link(
    source: Source, curves: Sequence[tuple[Floats, Floats]], watch: Stopwatch = time.perf_counter
) -> LinkSpeed:
    """The curves must differ, because a driver need not send values that it has sent before."""
    source.load(*curves[-1])
    turns = cycle(curves)
    swap, read = quickest(lambda: source.load(*next(turns)), watch), quickest(source.read, watch)
    # With the output off a correction only asks. In a run it also sets, which takes as long.
    correction = 2 * quickest(source.upkeep, watch) if source.upkeep_period else 0.0
    return LinkSpeed(swap, read, correction)


def quickest(exchange: Callable[[], object], watch: Stopwatch = time.perf_counter) -> float:
    """The best of a few tries, since a busy computer makes some slow. A slow link gets fewer."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        began = watch()
        exchange()
        times.append(round(watch() - began, 6))
    return min(times)


@contextmanager
def stopwatch(link: Link, fast: bool) -> Iterator[Stopwatch | None]:
    """Under --fast it is the simulator's clock, or None for a simulator that takes no time."""
    if not fast:
        yield time.perf_counter
    elif link.query("SIM:SLOW?") != "1":
        yield None
    else:
        (clock := FastClock()).attach(link)
        try:
            yield clock.ticks
        finally:
            if link.is_open:
                clock.detach(link)


def fit_to_link(
    timed: Callable[[int], LinkSpeed], sizes: Sequence[int], pace: Pace, outputs: int
) -> tuple[int, LinkSpeed]:
    """The first of these table sizes at which an instrument with so many outputs keeps up."""
    speeds: list[LinkSpeed] = []
    shares = [float("inf")]
    for points in sizes:
        speeds.append(timed(points))
        shares.append(outputs * speeds[-1].share(pace.update_rate, pace.sample_rate))
        if shares[-1] > (1 - _WORTH_SAVING) * shares[-2]:
            break
        if shares[-1] <= BUSIEST:
            return points, speeds[-1]
    speed, each = speeds[0], f", on each of {outputs} outputs" * (outputs > 1)
    advice = f"Lower --update-rate and --sample-rate to {speed.highest_rate(outputs):g}."
    if not speed.highest_rate(outputs):
        advice = "Each output must be read once a second, so use a quicker link or fewer outputs."
    raise InputError(
        f"The link is too slow for {pace.update_rate:g} tables and {pace.sample_rate:g} samples a "
        f"second: a table takes {speed.swap * 1e3:.3g} ms and a sample {speed.read * 1e3:.3g} ms"
        f"{each}. {advice}",
        "update_rate",
    )
