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
        # Goes up for as long as the thread that waits on this clock is making progress.
        self.beats = 0

    def start(self) -> None:
        self._origin = _seconds() - self.zero

    def now(self) -> float:
        return self.zero if self._origin is None else _seconds() - self._origin

    def wait_until(self, due: float, wake: threading.Event) -> bool:
        """True once it is `due`, and False if `wake` was set before that."""
        while (left := due - self.now()) > 0:
            if wake.is_set():
                return False
            self.beats += 1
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
    """Jumps to each deadline. The simulator hears of it ahead of the next message."""

    def __init__(self, zero: float = 0.0) -> None:
        super().__init__(zero)
        self._time = zero
        self._offsets: dict[str, float] = {}

    def now(self) -> float:
        return self._time

    def wait_until(self, due: float, wake: threading.Event) -> bool:
        self._time = max(self._time, due)
        return True

    def lose(self, seconds: float) -> None:
        self._time += seconds

    def attach(self, link: Link) -> None:
        resource = link.settings.resource
        if resource not in self._offsets:
            self._offsets[resource] = float(link.query("SIM:CLOCK?")) - self._time
        told = None

        def preamble() -> str:
            nonlocal told
            before, told = told, self._time
            return "" if before == told else f"SIM:CLOCK {told + self._offsets[resource]!r}"

        link.preamble, link.hurried = preamble, True

    def detach(self, link: Link) -> None:
        link.preamble, link.hurried = None, False
        link.query("SIM:CLOCK RUN\n*OPC?")
