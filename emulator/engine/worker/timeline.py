"""Where in the programme the run is, and which table is due."""

import math
from bisect import bisect_right

from pvemu.programmes.programme import Programme
from pvemu.record.setup import Pace

PAUSED, WAITING = "paused", "waiting"


class Timeline:
    """Table k runs from profile time k·step to (k+1)·step. Pauses and waits hold the profile."""

    def __init__(self, programme: Programme, pace: Pace, now: float, position: float) -> None:
        self.duration, self._segments = programme.duration, programme.segments
        self._step, self._speed = pace.step, pace.speed
        self._count = pace.updates(self.duration)
        # A test goes on from the start of a row, with that row's first table.
        if any(segment.row and segment.start == position for segment in self._segments):
            position = self._nearest(position) * self._step
        self.index = self._next = min(int(position / self._step + 1e-9), self._count - 1)
        self._bench, self._profile = now, position
        self._starts = [segment.start for segment in self._segments]
        self.holds: set[str] = set()
        # Where to wait for the inverter, as the first table of a segment, and for how long.
        waits = {
            self._nearest(s.start): s.wait_for_power for s in self._segments if s.wait_for_power
        }
        if waits and position:
            waits.setdefault(self._next, max(waits.values()))
        self._gates = sorted(one for one in waits.items() if self._next <= one[0] < self._count)
        self.wait_ends = math.inf

    def position(self, now: float) -> float:
        moved = 0.0 if self.holds else (now - self._bench) * self._speed
        return min(self._profile + moved, self.duration)

    def segment(self, position: float) -> int:
        """The index of the segment that is being played, or −1."""
        index = bisect_right(self._starts, position) - 1
        inside = index >= 0 and position <= self._segments[index].end
        return index if inside and not self.holds else -1

    def next_update(self) -> float:
        return self._time_of(self._next * self._step) if self._next < self._count else math.inf

    def end(self) -> float:
        return self._time_of(self.duration)

    def advance(self, now: float) -> int:
        """Move `index` to the table for this moment, and return how many fell due."""
        index = int(self.position(now) / self._step + 1e-9)
        self.index = min(max(index, self._next), self._count - 1)
        if self._gates and self.index >= self._gates[0][0]:
            self.index, seconds = self._gates.pop(0)
            self._profile, self.wait_ends = self.index * self._step, now + seconds
            self.holds.add(WAITING)
        due, self._next = self.index + 1 - self._next, self.index + 1
        return due

    def is_late(self, now: float) -> bool:
        """Whether the time of the present table is already over."""
        return now > self._time_of(self._next * self._step)

    def hold(self, reason: str, now: float) -> None:
        self._profile = self.position(now)
        self.holds.add(reason)

    def release(self, reason: str, now: float) -> None:
        if reason in self.holds:
            self.holds.remove(reason)
            self._bench = now

    def _nearest(self, position: float) -> int:
        return math.ceil(position / self._step - 0.5)

    def _time_of(self, position: float) -> float:
        return math.inf if self.holds else self._bench + (position - self._profile) / self._speed
