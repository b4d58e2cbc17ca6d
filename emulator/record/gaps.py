"""The time in which the programme went on, and no sample stands for it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.record import layout
from pvemu.record.setup import Pace

# A run with more than this share missing fails.
MOST_MISSING = 0.05
# Its resume goes back to where this share was missing.
_LEFT_MISSING = 0.01


def missing_seconds(group: Any, position: float, pace: Pace) -> float:
    """Bench seconds without samples in a channel's `group`, up to a profile time."""
    expected = position / pace.speed + group.file.attrs.get("detour", 0.0)
    missing = expected - sum(float(one.sum()) for _, one in _counted(group))
    # A run can end between two samples.
    return round(missing, 6) if missing > 0.75 / pace.sample_rate else 0.0


def start_of_gaps(group: Any, duration: float, pace: Pace) -> float:
    """The profile time from which to play again, if too much is missing between the rows."""
    parts = list(_counted(group))[::-1]
    # Where the operator has steered the replay, profile time says nothing about gaps.
    if not parts or group.file.attrs.get("detour"):
        return math.inf
    position, interval = (np.concatenate(each) for each in zip(*parts, strict=True))
    ends = np.append(0.0, position + pace.speed / pace.sample_rate / 2)
    missing = (ends[1:] - pace.speed * interval.cumsum()) / duration
    if not missing.size or missing[-1] <= MOST_MISSING:
        return math.inf
    return float(ends[np.argmax(missing > _LEFT_MISSING)])


def _counted(group: Any) -> Iterator[tuple[Floats, Floats]]:
    """Profile times and intervals in pieces, the last first. A moment counts once, however long
    it was held or often it was played."""
    later, rows = math.inf, int(group.attrs["rows"])
    for first in reversed(range(0, rows, layout.CHUNK)):
        part = slice(first, min(first + layout.CHUNK, rows))
        position = layout.read_column(group, "profile_time", part)
        interval = layout.read_column(group, "interval", part)
        position, interval = position[interval > 1e-6], interval[interval > 1e-6]
        following = np.minimum.accumulate(np.append(position, later)[::-1])[::-1]
        later, kept = following[0], position < following[1:]
        yield position[kept], interval[kept]
