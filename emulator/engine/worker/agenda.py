"""Work with deadlines, and the two ways to play it: in real time, and on a simulator's clock."""

import heapq
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from pvemu.engine.clock import Clock, FastClock

Task = tuple[float, Callable[[], None]]
NOTHING: Task = math.inf, lambda: None
# The longest wait in one piece, and how long before a deadline a thread changes to a finer timer.
_NAP, _NEAR = 0.25, 0.03


class Agenda(ABC):
    """One after another, the tasks of something that does one thing at a time."""

    def __init__(self) -> None:
        # Set by whoever changes what `next_task` would give.
        self.wake = threading.Event()
        # Goes up for as long as the agenda's thread is making progress.
        self.beats = 0

    @abstractmethod
    def next_task(self) -> Task:
        """The task that is due first, with its bench time."""

    def do(self, task: Callable[[], None]) -> None:
        task()


def play_in_real_time(agenda: Agenda, clock: Clock, stop: threading.Event) -> None:
    """Each agenda has a thread for this, so that none delays another."""
    while not stop.is_set():
        agenda.beats += 1
        agenda.wake.clear()
        due, task = agenda.next_task()
        if (left := due - clock.now()) > _NEAR:
            agenda.wake.wait(min(left - _NEAR + 0.005, _NAP))
        elif clock.wait_until(due, agenda.wake) and not stop.is_set():
            agenda.do(task)


class FastPlayer:
    """All agendas in one thread, in the order of their times, which makes runs repeatable.

    An agenda is busy for as long as its last task took, and the others are not. Before each task,
    `may_go` is asked with its time. Whoever changes an agenda from outside
    holds `lock` and sets `changed`.
    """

    def __init__(self, agendas: Sequence[Agenda], clock: FastClock) -> None:
        self._agendas, self._clock = agendas, clock
        self._free = [-math.inf] * len(agendas)
        self.changed, self.lock, self.beats = threading.Event(), threading.RLock(), 0

    def restart(self) -> None:
        """Start the clock once every instrument is done with its set-up."""
        self._clock.jump(max(self._clock.now(), *self._free))
        self._clock.start()
        self._free[:] = [-math.inf] * len(self._free)

    def play(self, stop: threading.Event, may_go: Callable[[float], bool]) -> None:
        agendas, clock, free, changed = self._agendas, self._clock, self._free, self.changed
        queue: list[tuple[float, int, Callable[[], None]]] = []
        changed.set()
        while not stop.is_set():
            self.beats += 1
            if changed.is_set():
                with self.lock:
                    changed.clear()
                    queue = sorted(map(self._entry, range(len(agendas))))
            due, number, task = queue[0]
            if due == math.inf:
                changed.wait(_NAP)
            elif may_go(due):
                clock.jump(due)
                agendas[number].do(task)
                free[number] = clock.now()
                heapq.heapreplace(queue, self._entry(number))

    def _entry(self, number: int) -> tuple[float, int, Callable[[], None]]:
        due, task = self._agendas[number].next_task()
        free = self._free[number]
        return due if due > free else free, number, task
