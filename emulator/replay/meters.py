"""Reading a power analyser during a run. Its troubles are logged, and never end the run."""

import math
import threading

from pvemu.drivers.contract import SourceError
from pvemu.drivers.meter import Meter
from pvemu.record.setup import MeterSetup
from pvemu.replay.journal import Journal

_RETRY = 2.0


class MeterReader:
    """In real time `keep_reading` has a thread, so that a slow meter delays no table. On a
    simulator's clock no reading takes time, and the loop calls `read` when it is `due`."""

    def __init__(self, name: str, setup: MeterSetup, journal: Journal) -> None:
        self.name, self._journal = name, journal
        self.meter = Meter(setup.link, setup.queries, setup.commands)
        self.meter.link.identity = setup.identity
        self._rows = journal.writer.meters[name]
        self._period = 1 / setup.sample_rate
        # Readings fall on the source's own samples. On a swap, the two would see different tables.
        sample = min(1 / journal.writer.setup.pace.sample_rate, self._period)
        first = (math.floor(self._period / sample / 2) + 0.5) * sample
        self._zero = journal.clock.now() + first - self._period / 2
        self._slot = 0
        self._lost = False
        self.due = self._zero + self._period / 2
        self.latest: dict[str, float] = {}

    def keep_reading(self, stop: threading.Event) -> None:
        while not stop.is_set() and self._journal.clock.wait_until(self.due, stop):
            self.read()

    def read(self) -> None:
        journal = self._journal
        slot = max(
            math.floor((journal.clock.now() - self._zero) / self._period - 0.5 + 1e-9), self._slot
        )
        interval = self._period * (1 if self._lost else slot + 1 - self._slot)
        self._slot = slot + 1
        self.due = self._zero + (self._slot + 0.5) * self._period
        try:
            if not self.meter.link.is_open:
                self.meter.open()
                journal.clock.attach(self.meter.link)
            times = journal.times()
            segment = journal.timeline.segment(times[2])
            self.latest = self.meter.read()
        except SourceError as error:
            if not self._lost:
                journal.event("meter", f"Meter {self.name} is lost. {error}")
            self._lost, self.latest = True, {}
            self.due = max(self.due, journal.clock.now() + _RETRY)
            return
        if self._lost:
            journal.event("meter", f"Meter {self.name} is back.")
        self._lost = False
        needed = (
            (journal.timeline.duration - times[2]) / journal.writer.setup.pace.speed / self._period
        )
        if self._rows.free > (needed + 1 if journal.timeline.holds else 0):
            self._rows.append((*times, *self.latest.values(), interval, segment))
