"""A run from its set-up to its end: the instruments' threads, and what they do together."""

import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from pvemu.drivers.link import Link
from pvemu.engine.clock import FastClock
from pvemu.engine.connections import Connections
from pvemu.engine.latch import SWITCHED_OFF, Permit, switching_on
from pvemu.engine.worker.agenda import NOTHING, Agenda, FastPlayer, Task, play_in_real_time
from pvemu.engine.worker.channel import RunningChannel
from pvemu.engine.worker.curve_buffer import CurveBuffer
from pvemu.engine.worker.instrument import POLL, Instrument
from pvemu.engine.worker.journal import Journal, SwitchedByHandError
from pvemu.engine.worker.meters import MeterReader, meter_readers
from pvemu.engine.worker.power_wait import PowerWait
from pvemu.engine.worker.replays import Replays
from pvemu.engine.worker.timeline import PAUSED

T = TypeVar("T")
# How long an exchange in progress may take to end, once the run is stopped.
_GRACE = 1.0


class StoppedError(Exception):
    """The run was stopped while the instruments were being waited for."""


class Alarms(Agenda):
    """The waits of a script: when each is over, and whom to tell."""

    def __init__(self) -> None:
        super().__init__()
        self.set: list[Task] = []

    def next_task(self) -> Task:
        return min(self.set, key=lambda each: each[0], default=NOTHING)

    def do(self, task: Callable[[], None]) -> None:
        self.set.remove(next(one for one in self.set if one[1] is task))
        task()


class Loop:
    """`start_thread` runs a function whose exception ends the run. `stop` ends every thread.

    `obey` carries out the operator's orders when `wake` is set.
    """

    def __init__(
        self,
        journal: Journal,
        connections: Connections,
        permit: Permit,
        start_thread: Callable[[Callable[[], None]], threading.Thread],
    ) -> None:
        self.journal, self.connections, self._start_thread = journal, connections, start_thread
        self.clock, self.timeline, self._permit = journal.clock, journal.timeline, permit
        self.setup, self.programme = journal.writer.setup, journal.writer.programme
        self.stop, self.wake, self.begun = threading.Event(), threading.Event(), False
        self.obey: Callable[[], None] = lambda: None
        self.channels: dict[str, RunningChannel] = {}
        waiting = PowerWait(journal, self.channels)
        self.instruments = [
            Instrument(k, journal, waiting, self.stop, self._changed) for k in connections.links
        ]
        self.meters, self._alarms = meter_readers(journal), Alarms()
        self._replays = Replays(journal, self.instruments, self._changed)
        self._agendas = [*self.instruments, *self.meters, self._alarms, self._replays]
        self._fast = (
            FastPlayer(self._agendas, self.clock) if isinstance(self.clock, FastClock) else None
        )
        self._lock = self._fast.lock if self._fast else threading.RLock()
        self._threads: dict[Agenda, threading.Thread] = {}
        self._ended_at, self._stuck = 0.0, set[Instrument]()
        self.timeline.changed = self._changed

    def run(self) -> None:
        """Return when the programme is over or stopped, and raise if it fails. The caller
        switches off."""
        self._play()
        try:
            self._begin()
            while not (self.stop.is_set() or self._is_over()):
                self.obey()
                self.wake.wait()
                self.wake.clear()
        except StoppedError:
            return

    def each(
        self, work: Callable[[Instrument], T], channels: Collection[RunningChannel] = ()
    ) -> list[T]:
        """Have the instruments of these channels, or all, do `work` side by side, and wait."""
        chosen = [one for one in self.instruments if not channels or {*one.channels} & {*channels}]
        return self._wait_for(self._submit(work, chosen))

    def for_channels(
        self, work: Callable[[RunningChannel], T], channels: Collection[RunningChannel]
    ) -> list[T]:
        """`each`, for work on single channels."""
        done = self.each(lambda one: [work(c) for c in one.channels if c in channels], channels)
        return [result for results in done for result in results]

    def set_alarm(self, seconds: float, ring: Callable[[], None]) -> None:
        with self._lock:
            self._alarms.set.append((self.clock.now() + seconds, ring))
            self._changed()

    def end(self) -> None:
        self._ended_at = self._ended_at or time.monotonic()
        self.stop.set()
        self._changed()

    @property
    def is_latched_off(self) -> bool:
        """Whether somebody has asked for a switch-off since this run was started."""
        return self._permit.is_revoked(self.connections.addresses.values())

    def beats(self) -> list[int]:
        """For each thread that talks to a source, a number that rises while it makes progress."""
        return [self._fast.beats] if self._fast else [one.beats for one in self.instruments]

    def hand_over(self, resource: str) -> Link | None:
        """After `end`, an instrument's link once its thread has let go, or None if it is stuck."""
        instrument = next(one for one in self.instruments if one.link.settings.resource == resource)
        if (thread := self._threads.get(instrument)) is not None:
            thread.join(max(self._ended_at + _GRACE - time.monotonic(), 0.0))
            if thread.is_alive() or instrument in self._stuck:
                self._stuck.add(instrument)
                instrument.link.retire()
                thread.join(0.3)
                return None
        return instrument.link

    def close_meters(self) -> None:
        """After the switch-off. A meter that hangs is left to the end of the process."""

        def close(reader: MeterReader) -> None:
            if thread := self._threads.get(reader):
                thread.join()
            reader.meter.close()

        closing = [threading.Thread(target=close, args=[one], daemon=True) for one in self.meters]
        deadline = time.monotonic() + _GRACE
        for thread in closing:
            thread.start()
        for thread in closing:
            thread.join(max(deadline - time.monotonic(), 0.0))

    @property
    def elapsed(self) -> float:
        return self.clock.now() - self.clock.zero if self.journal.started else 0.0

    @contextmanager
    def _permitted(self, name: str) -> Iterator[None]:
        with switching_on([self.connections.addresses[name]]):
            if self.is_latched_off:
                raise SwitchedByHandError(SWITCHED_OFF)
            yield

    def _submit(
        self, work: Callable[[Instrument], T], instruments: list[Instrument]
    ) -> "list[Future[T]]":
        with self._lock:
            jobs = [one.submit(partial(work, one)) for one in instruments]
            self._changed()
        return jobs

    def _wait_for(self, jobs: "list[Future[T]]") -> list[T]:
        """The first error is raised at once, however long the other instruments take."""
        while True:
            done, waiting = wait(jobs, 0.05, "FIRST_EXCEPTION")
            results = [job.result() for job in jobs if job in done]
            if not waiting:
                return results
            if self.stop.is_set():
                raise StoppedError

    def _is_over(self) -> bool:
        return self._replays.is_over and all(one.finished.is_set() for one in self.instruments)

    def _changed(self) -> None:
        if self._fast and self._is_over():
            # Else the simulator's clock would run on until the switch-off.
            self.stop.set()
        for event in [self._fast.changed] if self._fast else [one.wake for one in self._agendas]:
            event.set()
        self.wake.set()

    def _play(self) -> None:
        if self._fast:
            thread = self._start_thread(partial(self._fast.play, self.stop, self._may_go))
            self._threads = dict.fromkeys(self._agendas, thread)
            return
        for agenda in self._agendas:
            play = partial(play_in_real_time, agenda, self.clock, self.stop)
            self._threads[agenda] = self._start_thread(play)

    def _may_go(self, due: float) -> bool:
        """Under --fast a pause takes real time, and a script's clock moves only while it waits."""
        assert self._fast is not None
        manual = self.programme.kind == "manual"
        if not (manual or self.timeline.holds) or any(one.jobs for one in self.instruments):
            return True
        if manual and not self._alarms.set:
            if not self._fast.changed.wait(POLL):
                self._look_in()
            return False
        paused = PAUSED in self.timeline.holds
        return not (paused and self._fast.changed.wait(min(due - self.clock.now(), 2 * POLL)))

    def _look_in(self) -> None:
        """Only a simulator in another process can change while its clock stands still."""
        for instrument in self.instruments:
            for channel in instrument.channels:
                if instrument.link.direct:
                    channel.read_at = time.monotonic()
                else:
                    instrument.submit(channel.look)
                    self._changed()

    def _begin(self) -> None:
        self.each(self._prepare)
        ready = {one.name: one for each in self.instruments for one in each.channels}
        self.channels.update({name: ready[name] for name in self.setup.channels})
        automatic = self.programme.kind != "manual"
        starting = [one for one in self.channels.values() if automatic and not one.is_resting]
        if starting:
            self.for_channels(RunningChannel.confirm_guards, starting)
        if not self.clock.zero:
            self.journal.writer.state["start_time"] = time.time()

        def switch_on(instrument: Instrument) -> None:
            for channel in instrument.channels:
                if channel in starting:
                    channel.switch(True, self.stop)
            instrument.begin()

        def start() -> "list[Future[None]]":
            self._fast.restart() if self._fast else self.clock.start()
            self.journal.started = True
            for meter in self.meters:
                meter.begin()
            return self._submit(switch_on, self.instruments)

        # As a job, because only the thread that plays a simulator's clock may set it.
        self._wait_for(self._wait_for(self._submit(lambda _: start(), self.instruments[:1]))[0])
        self.begun = True

    def _prepare(self, instrument: Instrument) -> None:
        link, pace, names = (
            instrument.link,
            self.setup.pace,
            self.connections.names_on(instrument.link),
        )
        self.connections.open(link)
        self.clock.attach(link)
        # The seconds that making a batch of tables may take from the other threads.
        shortest = 1 / max(pace.update_rate, pace.sample_rate)
        budget = 0.05 if pace.fast else min(0.2 * shortest / len(self.setup.channels), 0.02)
        for name in names:
            setup = self.setup.channels[name]
            curves = CurveBuffer(self.programme, name, setup, pace, budget)
            source = self.connections.sources[name]
            permitted = partial(self._permitted, name)
            channel = RunningChannel(name, source, setup, curves, self.journal, permitted)
            channel.skips_nights = link.direct is not None
            channel.prepare()
            instrument.channels.append(channel)
            instrument.beats += 1
        instrument.load_now()
