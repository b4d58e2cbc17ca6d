"""Where in the programme the run is, and when each table is due. All instruments share it."""

import math
import threading
from bisect import bisect_right
from collections.abc import Callable

from pvemu.programmes.programme import Programme
from pvemu.record.setup import Pace

PAUSED, WAITING, REWOUND = "paused", "waiting", "rewound"
# A table is late if it goes live this share of a slot after its time, and this many seconds.
_LATE_SHARE, _LATE_SECONDS = 0.5, 0.01


class Timeline:
    """Slot k runs from profile time k·step to (k+1)·step. Pauses and waits hold the profile.

    A gate is where a test waits for the inverter. The profile stops there until `pass_gate`.
    Any thread may call any method, and `changed` is called after each change.
    """

    def __init__(self, programme: Programme, pace: Pace, now: float, position: float) -> None:
        self.duration, self._segments = programme.duration, programme.segments
        self._starts = [segment.start for segment in self._segments]
        self.holds: frozenset[str] = frozenset()
        self.changed: Callable[[], None] = lambda: None
        self._lock = threading.RLock()
        self._set_pace(pace)
        # A test goes on from the start of a row, with that row's first table.
        if any(segment.row and segment.start == position for segment in self._segments):
            position = self._nearest(position) * self._step
        waits = {
            self._nearest(s.start): s.wait_for_power for s in self._segments if s.wait_for_power
        }
        first = self.index_of(position)
        if waits and position:
            waits.setdefault(first, max(waits.values()))
        # Each gate's first table, and the seconds of its wait.
        self._all_gates = sorted(gate for gate in waits.items() if gate[0] < self.count)
        self._gates = [gate for gate in self._all_gates if first <= gate[0]]
        # What is played before this profile time only leads up to a row that is played again.
        self._scored_from = 0.0
        self.has_gates, self.wait_ends, self.longest_wait = bool(self._all_gates), math.inf, 0.0
        self._set_course(now, position)

    def position(self, now: float) -> float:
        bench, profile, speed, limit = self._course
        return min(profile + (now - bench) * speed, limit) if now > bench else profile

    def segment(self, position: float) -> int:
        """The index of the segment that is being played, or −1."""
        index = bisect_right(self._starts, position) - 1
        inside = index >= 0 and self._scored_from <= position <= self._segments[index].end
        return index if inside and not self.holds else -1

    def index_of(self, position: float) -> int:
        return min(int(position / self._step + 1e-9), self.count - 1)

    def time_of_table(self, index: int) -> float:
        """When it should go live. Infinite if it never does, or if that is not yet known."""
        return self._time_of(index * self._step) if index < self.count else math.inf

    def lateness(self, index: int, position: float) -> float:
        """The bench seconds for which this slot has been due, or 0 if that is still in time."""
        seconds = (position - index * self._step) / self.pace.speed
        return seconds if seconds > self.patience and index < self.count else 0.0

    def end(self) -> float:
        return self._time_of(self.duration)

    def time_of_reaching(self, position: float) -> float:
        """When the programme gets there. If it is held at or beyond it, when the hold began."""
        bench, profile, _, _ = self._course
        return bench if profile >= position else self._time_of(position)

    def gate_time(self) -> float:
        gates = self._gates
        return self._time_of(gates[0][0] * self._step) if gates else math.inf

    def clear_of_swaps(self, moment: float, period: float) -> float:
        """Where to take a reading that stands for `period` seconds around `moment`."""
        bench, profile, speed, _ = self._course
        if not speed:
            return moment
        step = self._step
        start = int((profile + (moment - bench) * speed) / step + 1e-9) * step
        first = bench + (start - profile) / speed
        length = min(step, self.duration - start) / speed
        if length <= period * 1.000001:
            return first + length / 2 if length > 0 else moment
        return min(max(moment, first + period / 4), first + length - period / 4)

    def pass_gate(self, now: float, *, wait: bool) -> None:
        """Go through the gate that has been reached, if no other thread has. `wait` holds there."""
        with self._lock:
            if now >= self.gate_time():
                position, seconds = self.position(now), self._gates.pop(0)[1]
                if wait:
                    self.holds, self.wait_ends = self.holds | {WAITING}, now + seconds
                    self.longest_wait = seconds
                self._set_course(*((now, position) if wait else self._course[:2]))

    def hold(self, reason: str, now: float) -> None:
        with self._lock:
            self.holds |= {reason}
            self._set_course(now, self.position(now))

    def release(self, reason: str, now: float) -> None:
        with self._lock:
            if reason in self.holds:
                self.holds -= {reason}
                self._set_course(now, self._course[1])

    def move(self, now: float, position: float, pace: Pace) -> None:
        """Go on from another position, or at another speed. Only during a hold."""
        with self._lock:
            self._set_pace(pace)
            self._set_course(now, position)

    def rewind(self, now: float, position: float, scored_from: float) -> None:
        """Go back to the table nearest to this position, and stand there until `go_on`."""
        with self._lock:
            first, self._scored_from = self._nearest(position), scored_from
            self._gates = [gate for gate in self._all_gates if first <= gate[0]]
            self.holds = self.holds - {WAITING} | {REWOUND}
            self._set_course(now, first * self._step)

    def lead_in(self, now: float, position: float, scored_from: float) -> None:
        """Before a resumed test starts: begin earlier, and wait for the inverter there."""
        waits = dict(self._all_gates)
        if waits:
            waits.setdefault(self._nearest(position), max(waits.values()))
        self._all_gates = sorted(waits.items())
        self.rewind(now, position, scored_from)
        self.release(REWOUND, now)

    def go_on(self, now: float, zero: float, reason: str = REWOUND) -> None:
        """End a hold from the start of a sample's interval, so that swaps keep clear of samples."""
        grid = 1 / max(self.pace.sample_rate, self.pace.update_rate)
        self.release(reason, now - (now - zero) % grid)

    def _set_pace(self, pace: Pace) -> None:
        self.pace, self._step, self.count = pace, pace.step, pace.updates(self.duration)
        self.patience = max(_LATE_SHARE / pace.update_rate, _LATE_SECONDS)

    def _set_course(self, now: float, position: float) -> None:
        """One assignment, so that readers need no lock."""
        limit = max(self._gates[0][0] * self._step, position) if self._gates else self.duration
        self._course = now, position, 0.0 if self.holds else self.pace.speed, limit
        self.changed()

    def _nearest(self, position: float) -> int:
        return math.ceil(position / self._step - 0.5)

    def _time_of(self, position: float) -> float:
        bench, profile, speed, limit = self._course
        return bench + (position - profile) / speed if speed and position <= limit else math.inf
