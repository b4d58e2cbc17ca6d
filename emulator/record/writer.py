"""Filling a run file as the samples come, from a thread that keeps the disk out of the loop."""

import os
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pvemu.outputs import check_space, draft_of, put_in_place
from pvemu.record import layout
from pvemu.record.columns import Column, MeterSample, Sample
from pvemu.record.gaps import missing_seconds

_PERIOD = 0.4
_LONGEST_STALL = 15.0
# Kept free for the events that end a run.
_LAST_EVENTS = 40


class Event(NamedTuple):
    """Something that happened. `channel` is empty where it concerns the whole bench."""

    time: float
    bench_time: float
    profile_time: float
    kind: str
    channel: str
    text: str


class Table:
    """The samples of one channel or meter."""

    def __init__(self, group: Any, columns: Sequence[Column]) -> None:
        self._attrs, self._datasets = group.attrs, [(one, group[one.name]) for one in columns]
        self._written, self._stored = int(group.attrs["rows"]), dict[str, float]()
        self._space = group["time"].id.get_space()
        self._waiting: deque[Sample | MeterSample] = deque()
        # Those of `layout.ENDS` that are known.
        self.ends: dict[str, float] = {}
        self.free = len(group["time"]) - self._written
        self.counts = {key: int(group.attrs[key]) for key in layout.COUNTS if key in group.attrs}

    def append(self, row: Sample | MeterSample) -> None:
        if self.free <= 0:
            raise OSError(0, "the run file has no room for more rows")
        self.free -= 1
        self._waiting.append(row)

    def write_rows(self) -> None:
        if rows := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            # h5py's slices would take ten times as long, and hold up the instruments' threads.
            self._space.select_hyperslab((self._written,), (len(rows),))
            given = h5py.h5s.create_simple((len(rows),))
            for column, dataset in self._datasets:
                values = np.fromiter(map(column.of, rows), column.kind, len(rows))
                dataset.id.write(given, self._space, values)
            self._written += len(rows)

    def write_counts(self) -> None:
        values = {**self.counts, **self.ends, "rows": self._written}
        for key, value in values.items() - self._stored.items():
            self._attrs.modify(key, value)
        self._stored = values


class Writer:
    """Data is flushed before the count that makes it visible, so a reader never sees half a row."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = file = layout.open_file(path, "r+")
        self._plain = path.open("rb+")
        self.setup, self.programme = layout.read_setup(file), layout.read_programme(file)
        tables = {k: Table(file[k], one[0]) for k, one in layout.tables_of(self.setup).items()}
        self.channels = {name: tables[f"channels/{name}"] for name in self.setup.channels}
        self.meters = {name: tables[f"meters/{name}"] for name in self.setup.meters}
        # Root attributes as the loop wants them, written with the next rows.
        self.state: dict[str, Any] = {
            key: float(file.attrs[key]) for key in ("start_time", *layout.PROGRESS)
        }
        self._events: deque[tuple[Any, ...]] = deque()
        self._event_rows = int(file["events"].attrs["rows"])
        self._free_events = len(file["events"]) - self._event_rows
        self._error: Exception | None = None
        self._flushed = time.perf_counter()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    def add_event(self, event: Event, *, final: bool = False) -> bool:
        """False if the file has no room for it. A long text goes on in events of kind "more"."""
        rows: list[tuple[Any, ...]] = []
        kind, text = event.kind, layout.cut(event.text, 1 << 20).decode()
        while text or not rows:
            part = layout.cut(text, layout.TEXT_BYTES)
            rows.append((*event[:3], kind.encode(), event.channel.encode(), part))
            kind, text = "more", text[len(part.decode()) :]
        if len(rows) > self._free_events - (0 if final else _LAST_EVENTS):
            return False
        self._free_events -= len(rows)
        self._events.extend(rows)
        return True

    def check(self) -> None:
        """Raise `OSError` if what is measured no longer reaches the disk."""
        if self._error is not None:
            raise OSError(0, " ".join(str(self._error).split())[:200])
        if time.perf_counter() - self._flushed > _LONGEST_STALL and self._is_stalled():
            raise OSError(0, f"the disk has taken nothing for {_LONGEST_STALL:g} s")

    def missing(self) -> float:
        """Write the last rows, and return the most seconds that any channel has no samples for."""
        self._stop_writing()
        self._flush()
        groups, position = self._file["channels"].values(), self.state["position"]
        return max(missing_seconds(one, position, self.setup.pace) for one in groups)

    def finish(self, status: str, reason: str, output: str, voltages: Mapping[str, float]) -> None:
        """Write the end, and cut the file to its rows. Only once the output is dealt with."""
        self._stop_writing()
        for name, volts in voltages.items():
            self.channels[name].ends["end_voltage"] = volts
        self.state |= {"status": status, "reason": reason, "output": output}
        self._flush()
        # Without the space for a copy, the file stays as it is: whole, but with its spare rows.
        draft = draft_of(self.path)
        try:
            with suppress(OSError):
                check_space(self.path, self.path.stat().st_size)
                setup = layout.read_setup(self._file)
                layout.create(draft, setup, self.programme, None, self._file)
                self._close()
                put_in_place(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)
            self._close()

    def _stop_writing(self) -> None:
        self._closing.set()
        self._thread.join(_LONGEST_STALL)
        if self._thread.is_alive():
            raise OSError(0, "the disk does not answer")

    def _close(self) -> None:
        self._file.close()
        self._plain.close()

    def _is_stalled(self) -> bool:
        """If the whole process stood still, the writer is due and will show it at once."""
        before = self._flushed
        time.sleep(2 * _PERIOD)
        return self._flushed == before

    def _keep_writing(self) -> None:
        try:
            while not self._closing.wait(_PERIOD):
                self._flush()
        except Exception as error:
            self._error = error

    def _flush(self) -> None:
        file, tables = self._file, [*self.channels.values(), *self.meters.values()]
        # Taken first, so that it is never ahead of the rows.
        state = dict(self.state)
        for table in tables:
            table.write_rows()
        if events := [self._events.popleft() for _ in range(len(self._events))]:
            first = self._event_rows
            file["events"][first : first + len(events)] = np.array(events, layout.EVENT)
            self._event_rows += len(events)
        file.flush()
        os.fsync(self._plain.fileno())
        for table in tables:
            table.write_counts()
        if events:
            file["events"].attrs.modify("rows", self._event_rows)
        for key, value in state.items():
            size = layout.STATE.get(key)
            file.attrs.modify(key, layout.cut(value, size) if size else value)
        file.flush()
        self._flushed = time.perf_counter()
