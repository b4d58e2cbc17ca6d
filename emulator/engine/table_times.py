"""When one channel gets a new table, and for which profile time each is made.

The profile is cut into slots of `Pace.step`. A table lasts for one slot, or for several in which
the curve hardly changes.
"""

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Track
from pvemu.record.setup import Pace

_CHUNK = 1 << 18
# A change of the light is a share of the irradiance plus this many W/m², so that the noise of a
# sensor at night sends few tables.
_DIM = 100.0
# The share by which one kelvin moves a curve.
_PER_KELVIN = 0.004


class TableTimes:
    """Tables are numbered from 0 to below `count`."""

    def __init__(self, programme: Programme, track: Track, pace: Pace) -> None:
        self._step, self._duration = pace.step, programme.duration
        self.count = slots = pace.updates(programme.duration)
        # Each table's first slot, and then the end. None if every slot has its own table.
        self._edges: NDArray[np.intp] | None = None
        if pace.least_change is not None:
            starts = [one.start for one in programme.segments] + [one.start for one in track.scenes]
            cuts = np.ceil(np.append(starts, track.off) / pace.step - 0.5).astype(np.intp)
            changes = self._changes(track, slots, pace.least_change)
            self._edges = np.unique(np.concatenate([[0, slots], cuts.clip(0, slots), *changes]))
            self.count = len(self._edges) - 1

    def number_at(self, slot: int) -> int:
        return slot if self._edges is None else int(self._edges.searchsorted(slot, "right")) - 1

    def first_slot(self, number: int) -> int:
        return number if self._edges is None else int(self._edges[number])

    def next_after(self, slot: int) -> int:
        """The slot in which the next table is due."""
        return self.first_slot(self.number_at(slot) + 1)

    def times(self, first: int, size: int) -> Floats:
        """Of so many tables. Each is made for its middle, so that steps neither lead nor lag."""
        numbers = np.arange(first, min(first + size, self.count) + 1)
        return self._middles(numbers if self._edges is None else self._edges[numbers])

    def _middles(self, edges: NDArray[np.intp]) -> Floats:
        times = np.minimum(edges * self._step, self._duration)
        return (times[:-1] + times[1:]) / 2

    def _changes(self, track: Track, slots: int, least: float) -> list[NDArray[np.intp]]:
        """The slots in which the curve has moved by another share of `least`."""
        starts = [scene.start for scene in track.scenes]
        is_moving = np.array([scene.is_moving for scene in track.scenes])
        found, total = [], 0.0
        for first in range(0, slots - 1, _CHUNK):
            times = self._middles(np.arange(first, min(first + _CHUNK + 1, slots) + 1))
            sun, celsius = track.irradiance.at(times), track.cell_temperature.at(times)
            moved = np.abs(np.diff(sun)) + _PER_KELVIN * np.abs(np.diff(celsius)) * sun[1:]
            moved /= sun[1:] + _DIM
            if least:
                sums = np.append(total, moved).cumsum()
                moved, total = np.diff(sums // least), sums[-1]
            is_due = (moved > 0) | is_moving[np.searchsorted(starts, times[1:], "right") - 1]
            found.append(first + 1 + np.flatnonzero(is_due))
        return found
