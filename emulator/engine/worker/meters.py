"""Reading a meter during a run. Its troubles are logged, and never end the run."""

import math
from collections.abc import Callable

from pvemu.drivers.contract import Source
from pvemu.drivers.meters.contract import EnergyCounter
from pvemu.drivers.meters.registry import new_meter
from pvemu.engine.worker.agenda import NOTHING, Agenda, Task
from pvemu.engine.worker.journal import Journal
from pvemu.record.columns import MeterSample
from pvemu.record.layout import IDENTITY_EVENT
from pvemu.record.setup import MeterSetup

# Seconds until a lost meter is tried again: at first, and once it has been away for minutes.
_RETRY, _LONGEST_RETRY = 2.0, 10.0
# A meter that comes and goes must leave room in the file for the other events.
_MOST_EVENTS = 100


def meter_readers(journal: Journal) -> list["MeterReader"]:
    """One for each meter that has a link of its own."""
    meters = journal.writer.setup.meters
    return [MeterReader(name, one, journal) for name, one in meters.items() if not one.is_counter]


class CounterReader:
    """A source's energy counter, on the source's own thread. Without one it does nothing."""

    def __init__(self, channel: str, source: Source, journal: Journal) -> None:
        setup, self._journal = journal.writer.setup, journal
        self._name = name = setup.channels[channel].energy_from or ""
        counts = name and setup.meters[name].is_counter
        self._counter = source if counts and isinstance(source, EnergyCounter) else None

    def start(self) -> None:
        if self._counter:
            self._counter.start_counter()

    def read(self, interval: float, segment: int) -> None:
        """Add a row beside the channel's last. May raise `LinkError`."""
        if self._counter:
            (name,) = self._journal.writer.setup.meters[self._name].queries
            row = MeterSample(
                *self._journal.times(), interval, segment, {name: self._counter.energy()}
            )
            self._journal.writer.meters[self._name].append(row)


class MeterReader(Agenda):
    """It has its own agenda, so that a slow meter delays no table."""

    def __init__(self, name: str, setup: MeterSetup, journal: Journal) -> None:
        super().__init__()
        self.name, self._journal = name, journal
        self._setup, self._identity = setup, setup.identity
        self.meter = new_meter(setup.link, setup.settings)
        if self.meter.link:
            self.meter.link.identity = setup.identity
        self._rows = journal.writer.meters[name]
        self._period = 1 / setup.sample_rate
        # Readings fall on the source's own samples. On a swap, the two would see different tables.
        sample = min(1 / journal.writer.setup.pace.sample_rate, self._period)
        first = (math.floor(self._period / sample / 2) + 0.5) * sample
        self._zero, self._sample = journal.clock.zero + first - self._period / 2, sample
        self._slot = self._told = 0
        self._is_open = False
        self._lost_at: float | None = None
        self._due = math.inf
        self.latest: dict[str, float] = {}

    def begin(self) -> None:
        self._due = self._zero + self._period / 2

    def next_task(self) -> Task:
        timeline = self._journal.timeline
        if self._due == math.inf or self._due > timeline.end():
            return NOTHING
        return timeline.clear_of_swaps(self._due, self._sample), self.read

    def do(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self._lose(error)

    def read(self) -> None:
        journal = self._journal
        slot = max(
            math.floor((journal.clock.now() - self._zero) / self._period - 0.5 + 1e-9), self._slot
        )
        interval = self._period * (slot + 1 - self._slot if self._lost_at is None else 1)
        self._slot = slot + 1
        self._due = self._zero + (self._slot + 0.5) * self._period
        if not self._is_open:
            self._open()
        times = journal.times()
        segment = journal.timeline.segment(times[2])
        values = self.meter.read()
        self.latest = {name: values.get(name, math.nan) for name in self._setup.queries}
        if self._lost_at is not None:
            self._tell("is back.", "answers.")
        self._lost_at = None
        needed = journal.rows_needed(1 / self._period) if journal.timeline.holds else 0
        if self._rows.free > needed:
            self._rows.append(MeterSample(*times, interval, segment, self.latest))

    def _open(self) -> None:
        identity = self.meter.open()
        if self.meter.link:
            self._journal.clock.attach(self.meter.link)
        if identity != self._identity:
            self._journal.event(IDENTITY_EVENT, identity.text, self.name)
        self._identity, self._is_open = identity, True

    def _lose(self, error: Exception) -> None:
        now = self._journal.clock.now()
        self.meter.close()
        self._is_open, self.latest = False, {}
        if self._lost_at is None:
            self._lost_at = now
            self._tell(f"is lost. {error}", f"is silent, as it may be without DC power. {error}")
        self._due = max(
            self._due, now + min(max(_RETRY, (now - self._lost_at) / 60), _LONGEST_RETRY)
        )

    def _tell(self, of_an_analyser: str, of_an_inverter: str) -> None:
        """Events of the kind "meter" count as trouble, which an inverter's silence is not."""
        kind, text = "meter", f"Meter {self.name} {of_an_analyser}"
        if self._setup.telemetry:
            kind, text = "telemetry", f"Meter {self.name}: the inverter {of_an_inverter}"
        self._told += 1
        if self._told == _MOST_EVENTS:
            text += " Further losses of this meter get no event. They show as gaps in its rows."
        if self._told <= _MOST_EVENTS:
            self._journal.event(kind, text)
