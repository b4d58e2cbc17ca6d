"""Bench time: real and monotonic, or a simulator's, run as quickly as it can go."""

import copy
import threading
import time
from functools import partial

from pvemu.drivers.link import Link

# Linux's usual monotonic clock stands still while the computer sleeps, which would hide the gap.
_BOOT = getattr(time, "CLOCK_BOOTTIME", None)
_seconds = time.perf_counter if _BOOT is None else partial(time.clock_gettime, _BOOT)


class Clock:
    """Real time, which no change of the wall clock moves. It stands at `zero` until `start`."""

    def __init__(self, zero: float = 0.0) -> None:
        self.zero = zero
        self._origin: float | None = None

    def start(self) -> None:
        self._origin = _seconds() - self.zero

    def now(self) -> float:
        return self.zero if self._origin is None else _seconds() - self._origin

    def ticks(self) -> float:
        """Seconds from any origin, for timing an exchange. They run before the start too."""
        return _seconds()

    def wait_until(self, due: float, wake: threading.Event) -> bool:
        """True once it is `due`, and False if `wake` was set before that."""
        while (left := due - self.now()) > 0:
            if wake.is_set():
                return False
            # Not Event.wait, whose time-out has the 16 ms steps of Windows' timer.
            time.sleep(min(left, 0.02))
        return True

    def lose(self, seconds: float) -> None:
        """Take note of time that was spent waiting for a reply."""

    def attach(self, link: Link) -> None:
        """Have the instrument on this link follow the clock."""

    def detach(self, link: Link) -> None:
        """Give the instrument its own time back."""

    def fork(self) -> "Clock":
        """A running clock for another thread."""
        other = copy.copy(self)
        if self._origin is None:
            other.start()
        return other


class FastClock(Clock):
    """Jumps to each deadline, and moves on by as long as the simulator says that it was busy.

    Instruments work side by side, so each piece of work `jump`s to its own start. That may lie
    before the end of another instrument's.
    """

    def __init__(self, zero: float = 0.0) -> None:
        super().__init__(zero)
        # Messages count as sent at `_sent`, and wait their turn in the instrument.
        self._time = self._sent = self._latest = zero
        self._offsets: dict[str, float] = {}
        self._slow: dict[str, bool] = {}

    def start(self) -> None:
        """The time that the set-up took is no bench time."""
        taken = round(max(self._time, self._latest) - self.zero, 6)
        for resource in self._offsets:
            self._offsets[resource] += taken
        self._time = self._sent = self._latest = self.zero

    def now(self) -> float:
        return self._time

    ticks = now

    def jump(self, to: float) -> None:
        self._time = self._sent = to
        if to > self._latest:
            self._latest = to

    def wait_until(self, due: float, wake: threading.Event) -> bool:
        self.jump(max(self._time, due))
        return True

    def lose(self, seconds: float) -> None:
        self.jump(self._time + seconds)

    def attach(self, link: Link) -> None:
        resource, offsets = link.settings.resource, self._offsets
        if resource not in offsets:
            # Only of a slow simulator is it worth asking, after each exchange, how long it took.
            self._slow[resource] = link.query("SIM:SLOW?") == "1"
            offsets[resource] = round(float(link.query("SIM:CLOCK?")) - self._latest, 6)
        link.sent_at = lambda: self._sent + offsets[resource]
        link.on_busy = self._busy if self._slow[resource] or link.direct else None

    def detach(self, link: Link) -> None:
        link.sent_at = link.on_busy = None
        link.query("SIM:CLOCK RUN\n*OPC?")

    def fork(self) -> "FastClock":
        other = copy.copy(self)
        other.jump(max(self._time, self._latest))
        return other

    def _busy(self, seconds: float) -> None:
        if (done := self._sent + seconds) > self._time:
            self._time = done
