"""Playing a row of a test once more, if a fault of the bench has spoilt it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pvemu.engine.worker.agenda import NOTHING, Agenda, Task
from pvemu.engine.worker.instrument import Instrument
from pvemu.engine.worker.journal import Journal
from pvemu.record.writer import Table
from pvemu.scoring.evidence import KEYS, REPLAY, Log, examine, needs_of
from pvemu.scoring.rows import LEAD_IN, RowPlan, Samples, row_plans


class Replays(Agenda):
    """Its task is the end of each row. It also leads into the row at which a test is resumed.

    `changed` wakes the loop.
    """

    def __init__(
        self, journal: Journal, instruments: Sequence[Instrument], changed: Callable[[], None]
    ) -> None:
        super().__init__()
        self._journal, self._instruments, self._changed = journal, instruments, changed
        writer, self._timeline = journal.writer, journal.timeline
        is_judged = writer.programme.test.rows and not writer.setup.has_plain_supply
        rows = row_plans(writer.programme) if is_judged else []
        position = self._timeline.position(journal.clock.zero)
        self._rows = deque(row for row in rows if row.end > position + writer.setup.pace.step)
        if position and self._rows and self._rows[0].restart < self._rows[0].begin:
            self._timeline.lead_in(journal.clock.zero, self._rows[0].restart, self._rows[0].begin)
        self._tables = [*writer.channels.values(), *writer.meters.values()] if rows else []
        for table in self._tables:
            table.recent = deque()
        self._replayed: RowPlan | None = None
        self._reloading, self._lock = 0, threading.Lock()

    @property
    def is_over(self) -> bool:
        return not self._rows

    def next_task(self) -> Task:
        if not (self._rows and self._journal.started) or self._reloading:
            return NOTHING
        return self._timeline.time_of_reaching(self._rows[0].end), self._end_row

    def _end_row(self) -> None:
        row, writer = self._rows[0], self._journal.writer
        if row is not self._replayed:
            channels = {name: _arrays(own, KEYS) for name, own in writer.channels.items()}
            meters = {name: _arrays(own) for name, own in writer.meters.items()}
            log = Log(channels, meters, list(self._journal.pauses))
            fault = examine(row, log, writer.setup, writer.programme).fault
            if fault and self._can_repeat(row):
                self._replay(row, fault)
                return
        self._rows.popleft()
        for table in self._tables:
            while table.recent and table.recent[0].profile_time < row.end - LEAD_IN:
                table.recent.popleft()
        self._changed()

    def _can_repeat(self, row: RowPlan) -> bool:
        """A first row that times the inverter's start or search cannot begin as it did before."""
        is_timed = needs_of(row, self._journal.writer.programme).longest < np.inf
        return row.start > 0 or not is_timed

    def _replay(self, row: RowPlan, fault: str) -> None:
        """The programme stands still until every instrument has the first curve again."""
        self._replayed, self._reloading = row, len(self._instruments)
        self._journal.event(REPLAY, f"Row {row.number} was played again, because {fault}.")
        self._timeline.rewind(self._journal.clock.now(), row.restart, scored_from=row.begin)
        for instrument in self._instruments:
            instrument.submit(partial(self._reload, instrument, row))
        self._changed()

    def _reload(self, instrument: Instrument, row: RowPlan) -> None:
        instrument.finished.clear()
        instrument.load_now()
        instrument.skip_missed_samples()
        with self._lock:
            if self._reloading == 1:
                for table in self._tables:
                    table.supersede(row.begin)
                self._timeline.go_on(self._journal.clock.now(), self._journal.clock.zero)
            self._reloading -= 1
        self._changed()


def _arrays(table: Table, keys: Sequence[str] = ()) -> Samples:
    rows: list[Any] = list(table.recent or ())
    columns = (column for column in table.columns if column.name in keys or not keys)
    return {own.name: np.fromiter(map(own.of, rows), float, len(rows)) for own in columns}
