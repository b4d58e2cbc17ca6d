"""The timed work of one instrument: the same for hardware and simulator, and for every programme.

An instrument does one thing at a time. So each table is sent early by as long as a swap takes,
and each reading is taken clear of the swaps.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from operator import itemgetter
from typing import Any

from pvemu.drivers.contract import LinkError
from pvemu.drivers.link import Link
from pvemu.engine.worker.agenda import NOTHING, Agenda, Task
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.journal import Journal
from pvemu.engine.worker.power_wait import PowerWait
from pvemu.engine.worker.recovery import Recovery
from pvemu.errors import InputError

# Whatever the sample rate, the status is read this often, which also feeds the watchdog.
POLL = 1.0
# A late sample stands for the time since the last, up to this many seconds. More is a gap.
_LONGEST_STRETCH = 2.0
# Each sample is taken this share of its period later than the last, modulo 1. The golden ratio
# keeps in step with no tracker's scan.
_DITHER = (math.sqrt(5) - 1) / 2
_DEADLINE = itemgetter(0)


class Instrument(Agenda):
    """The outputs on one link. Until `begin`, it only does the jobs that are `submit`ted."""

    def __init__(
        self,
        link: Link,
        journal: Journal,
        power_wait: PowerWait,
        stop: threading.Event,
        on_finish: Callable[[], None],
    ) -> None:
        super().__init__()
        self.link, self.channels = link, list[RunningChannel]()
        self.recovery: Recovery | None = None
        self.finished, self._on_finish = threading.Event(), on_finish
        self.jobs: deque[tuple[float, Callable[[], Any], Future[Any]]] = deque()
        self._journal, self._power_wait, self._stop = journal, power_wait, stop
        self._clock, self._timeline = journal.clock, journal.timeline
        self._period = 1 / self._timeline.pace.sample_rate
        # A row that times the inverter, or pairs its samples with a meter's, needs even spacing.
        measures = {row.measure for row in journal.writer.programme.test.rows}
        self._dithers = self._timeline.pace.least_change is not None
        self._dithers &= measures <= {None}
        self._begun, self._slot, self._polled = False, 0, self._clock.zero
        self._upkeep: dict[RunningChannel, float] = {}
        # How long before its time a table is sent.
        self._lead = 0.0
        # How long the readings of all outputs take, and the room that is left before a swap.
        self._reading = self._margin = 0.0

    def submit(self, work: Callable[[], Any]) -> "Future[Any]":
        """Have the instrument's thread do this next. After a lost link, it is done again.

        The future takes an `InputError`. Any other error ends the run.
        """
        done: Future[Any] = Future()
        self.jobs.append((self._clock.now(), work, done))
        return done

    def load_now(self) -> None:
        """Load the table for the present position, wherever the last one was."""
        index = self._timeline.index_of(self._journal.times()[2])
        for channel in self.channels:
            channel.jump_to(index)
        self._update(timed=False)

    def begin(self) -> None:
        self._upkeep = {one: self._clock.zero for one in self.channels if one.source.upkeep_period}
        self._begun = True

    def next_task(self) -> Task:
        """Of equal deadlines, the first here goes first."""
        if self.recovery:
            return self.recovery.due, self._reconnect
        if self.jobs:
            return self.jobs[0][0], self._do_job
        if not self._begun:
            return NOTHING
        timeline, end = self._timeline, self._timeline.end()
        swap = timeline.time_of_table(self._next_index)
        tasks: list[Task] = [(swap - self._lead, self._update)]
        middle, finished = self._middle(self._slot), self.finished.is_set()
        if timeline.has_gates:
            tasks.append((timeline.gate_time(), self._power_wait.reach_gate))
        if middle <= end and not finished:
            tasks.append((self._reading_due(middle, swap, end), self._measure))
        elif not finished:
            tasks.append((end, self._finish))
        if self._period > POLL or middle > end or finished:
            tasks.append((self._polled + POLL, self._poll))
        for channel, due in self._upkeep.items():
            tasks.append((due, partial(self._keep_up, channel)))
        return min(tasks, key=_DEADLINE)

    def do(self, task: Callable[[], None]) -> None:
        try:
            task()
        except LinkError as error:
            if not self._begun:
                raise
            if not self._stop.is_set():
                self.recovery = Recovery(error, self.link, self.channels, self._journal)

    def skip_missed_samples(self) -> None:
        """After a known gap, for which no sample is to stand."""
        elapsed = self._clock.now() - self._clock.zero
        self._slot = max(math.ceil(elapsed / self._period - 0.5), self._slot)

    @property
    def _next_index(self) -> int:
        return min(channel.next_index for channel in self.channels)

    def _middle(self, slot: int) -> float:
        return self._clock.zero + (slot + 0.5) * self._period

    def _reading_due(self, middle: float, swap: float, end: float) -> float:
        """When to start a sample, if the next table should go live at `swap`."""
        if self._dithers:
            shift = (self._slot * _DITHER + 0.5) % 1 - 0.5
            middle = min(middle + shift * self._period, (middle + end) / 2)
        last_swap = max(channel.loaded_at for channel in self.channels)
        if not self._dithers or min(swap - middle, middle - last_swap) < self._period:
            middle = self._timeline.clear_of_swaps(middle, self._period)
        due, sending = middle - self._reading / 2, swap - self._lead
        if middle < swap:
            return min(due, sending - self._reading - self._margin)
        return max(due, sending)

    def _update(self, timed: bool = True) -> None:
        """Load the tables that are due. Any that were missed are counted, and never sent."""
        clock, timeline = self._clock, self._timeline
        ahead = timeline.index_of(timeline.position(clock.now() + self._lead)) if timed else 0
        index = max(ahead, self._next_index)
        waiting = deque((one, self._count_due(one, index)) for one in self._due_at(index))
        try:
            while waiting:
                channel, first = waiting[0]
                late = timeline.time_of_table(first) + timeline.patience if timed else math.inf
                accepted = channel.play(index, self._stop)
                waiting.popleft()
                channel.counts["updates_sent" if accepted else "updates_rejected"] += 1
                channel.counts["updates_late"] += accepted and channel.loaded_at > late
                if not accepted:
                    channel.next_index = index + 1
        finally:
            for channel, _ in waiting:
                channel.counts["updates_late"] += 1
        self._plan()
        for channel in self.channels:
            channel.curves.prepare(channel.next_index)

    def _due_at(self, index: int) -> list[RunningChannel]:
        return [channel for channel in self.channels if channel.next_index <= index]

    def _count_due(self, channel: RunningChannel, index: int) -> int:
        """Count the tables up to this slot, and return the slot in which the last was due."""
        times, due = channel.curves.times, channel.next_index
        number = times.number_at(index)
        missed = number - times.number_at(due)
        channel.counts["updates_due"] += missed + 1
        channel.counts["updates_late"] += missed
        channel.next_index = times.first_slot(number + 1)
        return max(times.first_slot(number), due)

    def _plan(self) -> None:
        """Outputs swap one after another, so the lead centres their swaps on the table's time."""
        swaps = lead = reading = 0.0
        for channel in self.channels:
            swaps += channel.swap_time.typical
            lead += swaps
            reading += channel.read_time.typical
        self._lead = min(lead / len(self.channels), 1 / self._timeline.pace.update_rate)
        self._reading, self._margin = reading, 0.15 * reading + 0.03 * swaps

    def _measure(self) -> None:
        """Each sample stands for its own slot of time, and for those in which none can be taken."""
        now, timeline, period = self._clock.now(), self._timeline, self._period
        zero, end = self._clock.zero, timeline.end()
        slot = max(math.floor((min(now, end) - zero) / period - 0.5 + 1e-9), self._slot)
        missed = (slot - self._slot) * period
        if missed > _LONGEST_STRETCH:
            gap = f"The control loop was held up. The log has a gap of {missed:.1f} s."
            self._journal.event("gap", gap, self.channels[0].name)
            missed = 0.0
        last, swap = slot, timeline.time_of_table(self._next_index)
        if now + 2 * self._reading + self._margin > swap - self._lead:
            # The present curve runs on until the swap, but the instrument is busy with the next.
            last = max(math.ceil((swap - zero) / period - 0.5 - 1e-9) - 1, slot)
        self._slot = last + 1
        # The last sample stands for the time up to the end, no more and no less.
        until = end - zero if self._middle(self._slot) > end else self._slot * period
        # However long a pause lasts, it leaves the room that the rest of the programme needs.
        keep = self._journal.rows_needed(1 / period) if timeline.holds else 0
        for channel in self.channels:
            channel.look(missed + max(until - slot * period, period / 2), keep)
        self._looked(now)

    def _poll(self) -> None:
        now = self._clock.now()
        for channel in self.channels:
            channel.look()
        self._looked(now)

    def _looked(self, now: float) -> None:
        self._polled = now
        if self._timeline.has_gates:
            self._power_wait.observe(now)

    def _keep_up(self, channel: RunningChannel) -> None:
        period = channel.source.upkeep_period or math.inf
        self._upkeep[channel] = max(self._upkeep[channel] + period, self._clock.now())
        channel.upkeeps += 1
        if warning := channel.source.upkeep():
            channel.warn(warning)

    def _finish(self) -> None:
        self.finished.set()
        self._on_finish()

    def _do_job(self) -> None:
        _, work, done = self.jobs[0]
        try:
            result = work()
        except InputError as error:
            self.jobs.popleft()
            done.set_exception(error)
        else:
            self.jobs.popleft()
            done.set_result(result)

    def _reconnect(self) -> None:
        assert self.recovery is not None
        index = self._timeline.index_of(self._timeline.position(self._clock.now()))
        index = max(index, *(channel.index for channel in self.channels))
        if self.recovery.attempt(index, self._stop):
            self.recovery = None
            self.skip_missed_samples()
