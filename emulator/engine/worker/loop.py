"""The timed loop, the same for hardware and simulator, and for weather, tests and hand control."""

import math
import threading
import time
from collections.abc import Callable
from functools import partial

from pvemu.drivers.contract import LinkError
from pvemu.engine.connections import Connections
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.curve_buffer import CurveBuffer
from pvemu.engine.worker.journal import Journal
from pvemu.engine.worker.meters import meter_readers
from pvemu.engine.worker.power_wait import PowerWait
from pvemu.engine.worker.recovery import recover
from pvemu.engine.worker.timeline import PAUSED

# Whatever the sample rate, the status is read this often, which also feeds the watchdog.
_POLL = 1.0
# A late sample stands for the time since the last, up to this many seconds. More is a gap.
_LONGEST_STRETCH = 2.0

Task = tuple[float, Callable[[], None]]


class Loop:
    """`obey` carries out the operator's orders when `wake` is set. `stop` ends the loop."""

    def __init__(self, journal: Journal, connections: Connections) -> None:
        self.journal, self.connections = journal, connections
        self.clock, self.timeline = journal.clock, journal.timeline
        self.setup, self.programme = journal.writer.setup, journal.writer.programme
        self.channels: dict[str, RunningChannel] = {}
        self.meters = meter_readers(journal)
        self.stop, self.wake = threading.Event(), threading.Event()
        self.obey: Callable[[], None] = lambda: None
        # The waits of a script: when each is over, and whom to tell.
        self.alarms: list[Task] = []
        self.begun = self.reconnecting = self.completed = False
        self._period = 1 / self.setup.pace.sample_rate
        self._slot = 0
        self._polled = self.clock.zero
        self._power_wait = PowerWait(journal)
        self._upkeep: dict[str, float] = {}
        self._earlier: float = journal.writer.state["duration"]

    def run(self) -> None:
        """Return when the programme is over or stopped, and raise if it fails. The caller
        switches off."""
        self._begin()
        while not (self.stop.is_set() or self.completed):
            try:
                if self.wake.is_set():
                    self.wake.clear()
                    self.obey()
                due, task = min(self._tasks(), key=lambda each: each[0])
                if self._wait(due) and not self.stop.is_set():
                    task()
            except LinkError as error:
                self._recover(error)
            self.clock.beats += 1
            self.journal.writer.check()
            self.note_time()

    def note_time(self) -> None:
        state = self.journal.writer.state
        state["duration"] = self._earlier + self.elapsed
        state["position"] = self.timeline.position(self.clock.now())

    @property
    def elapsed(self) -> float:
        return self.clock.now() - self.clock.zero

    def _tasks(self) -> list[Task]:
        """Each piece of work with its deadline. Of equal deadlines, the first here goes first."""
        tasks: list[Task] = [
            (self.clock.zero + (self._slot + 0.5) * self._period, self._measure),
            (self.timeline.next_update(), self._update),
            (self.timeline.end(), self._complete),
        ]
        if self._period > _POLL:
            tasks.append((self._polled + _POLL, self._poll))
        if self.setup.pace.fast:
            tasks += [(meter.due, meter.read) for meter in self.meters]
        tasks += [(due, partial(self._keep_up, name)) for name, due in self._upkeep.items()]
        return tasks + self.alarms

    def _wait(self, due: float) -> bool:
        if self.setup.pace.fast:
            if PAUSED in self.timeline.holds and self.wake.wait(due - self.clock.now()):
                return False
            if self.programme.kind == "manual" and not self.alarms:
                # A script's clock moves only while the script waits.
                if not self.wake.wait(_POLL):
                    self._poll()
                return False
        return self.clock.wait_until(due, self.wake)

    def _begin(self) -> None:
        writer, pace = self.journal.writer, self.setup.pace
        self.connections.open()
        for link in self.connections.links:
            self.clock.attach(link)
        shortest = min(1 / pace.update_rate, self._period)
        budget = 0.05 if pace.fast else min(0.2 * shortest / len(self.setup.channels), 0.02)
        channels = {}
        for name, setup in self.setup.channels.items():
            curves = CurveBuffer(
                self.programme.tracks[name], setup, pace, self.programme.duration, budget
            )
            channels[name] = RunningChannel(
                name, self.connections.sources[name], setup, curves, self.journal
            )
            channels[name].prepare()
            self.clock.beats += 1
            if channels[name].source.upkeep_period:
                self._upkeep[name] = self.clock.zero
        self.channels = channels
        self._update()
        starting = [] if self.programme.kind == "manual" else list(channels.values())
        for channel in starting:
            channel.confirm_guards(self.timeline.index, reload=False)
        if not self.clock.zero:
            writer.state["start_time"] = time.time()
        self.clock.start()
        for channel in starting:
            if not self.stop.is_set():
                channel.switch(True, self.stop)
        self.begun = True
        for meter in [] if pace.fast else self.meters:
            threading.Thread(target=meter.keep_reading, args=(self.stop,), daemon=True).start()

    def _update(self) -> None:
        """Load the table for this moment. Any that were missed are counted, and never sent."""
        timeline, channels = self.timeline, self.channels.values()
        due = timeline.advance(self.clock.now())
        self._power_wait.skip_if_running(self.clock.now())
        for channel in channels:
            channel.counts["updates_due"] += due
            channel.counts["updates_late"] += due - 1
        unsent = list(channels)
        try:
            for channel in channels:
                accepted = channel.load(timeline.index)
                unsent.remove(channel)
                channel.counts["updates_sent" if accepted else "updates_rejected"] += 1
                channel.counts["updates_late"] += accepted and timeline.is_late(self.clock.now())
        finally:
            for channel in unsent:
                channel.counts["updates_late"] += 1
        for channel in channels:
            channel.curves.prepare(timeline.index + 1)

    def _measure(self) -> None:
        """Samples fall in the middle of their intervals, away from the swaps at equal rates."""
        now, timeline = self.clock.now(), self.timeline
        slot = max(math.floor(self.elapsed / self._period - 0.5 + 1e-9), self._slot)
        missed, self._slot = (slot - self._slot) * self._period, slot + 1
        if missed > _LONGEST_STRETCH:
            self.journal.event("gap", f"The loop was held up. The log has a gap of {missed:.1f} s.")
            missed = 0.0
        # However long a pause lasts, it leaves the room that the rest of the programme needs.
        left = (timeline.duration - timeline.position(now)) / self.setup.pace.speed
        keep = math.ceil(left / self._period) + 2 if timeline.holds else 0
        # The last sample stands for the time up to the end, no more and no less.
        to_end = timeline.end() - self.clock.zero - (slot + 0.5) * self._period
        ahead = max(to_end, 0.0) if to_end < self._period * (1 - 1e-9) else self._period / 2
        for channel in self.channels.values():
            channel.look(missed + self._period / 2 + ahead, keep)
        self._looked(now)

    def _poll(self) -> None:
        for channel in self.channels.values():
            channel.look()
        self._looked(self.clock.now())

    def _looked(self, now: float) -> None:
        self._polled = now
        self._power_wait.observe(self.channels.values(), now)

    def _keep_up(self, name: str) -> None:
        channel = self.channels[name]
        period = channel.source.upkeep_period or math.inf
        self._upkeep[name] = max(self._upkeep[name] + period, self.clock.now())
        channel.upkeeps += 1
        if warning := channel.source.upkeep():
            channel.warn(warning)

    def _complete(self) -> None:
        self.completed = True

    def _recover(self, error: LinkError) -> None:
        if self.stop.is_set():
            return
        self.reconnecting = True
        recover(error, self.connections, self.channels, self.journal, self.stop)
        self.reconnecting = False
        # No sample stands for the gap.
        self._slot = max(math.ceil(self.elapsed / self._period - 0.5), self._slot)
        self.wake.set()
