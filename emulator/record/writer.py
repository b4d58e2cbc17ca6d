"""Filling a run file as the samples come, from a thread that keeps the disk out of the loop."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pvemu.outputs import check_space, draft_of, put_in_place
from pvemu.record import layout
from pvemu.record.columns import Column, MeterSample, Sample
from pvemu.record.gaps import missing_seconds
from pvemu.record.live_file import LiveFile

_PERIOD = 0.4
_LONGEST_STALL = 15.0
# Kept free for the events that end a run.
_LAST_EVENTS = 40
# A reader may let go between a refused write and the look at its lock, but not so often in a row.
_MOST_REFUSALS = 5


class WriteError(Exception):
    """What is measured no longer reaches the run file."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"The run file cannot be written: {' '.join(cause.split())[:300]}.")


class Event(NamedTuple):
    """Something that happened. `channel` is empty where it concerns the whole bench."""

    time: float
    bench_time: float
    profile_time: float
    kind: str
    channel: str
    text: str


class Table:
    """The samples of one channel or meter. If `recent` is set, each new one is also put there."""

    def __init__(self, group: Any, columns: Sequence[Column]) -> None:
        self.columns, self._group = columns, group
        self.recent: deque[Sample | MeterSample] | None = None
        self._superseded: deque[tuple[float, int]] = deque()
        self._attrs, self._datasets = group.attrs, [(one, group[one.name]) for one in columns]
        self._written, self._stored = int(group.attrs["rows"]), dict[str, float]()
        self._space = group["time"].id.get_space()
        self._waiting: deque[Sample | MeterSample] = deque()
        # Those of `layout.ENDS` that are known.
        self.ends: dict[str, float] = {}
        self._room = len(group["time"])
        self.free = self._room - self._written
        self.counts = {key: int(group.attrs[key]) for key in layout.COUNTS if key in group.attrs}

    def append(self, row: Sample | MeterSample) -> None:
        if self.free <= 0:
            raise WriteError("it has no room for more rows")
        self.free -= 1
        self._waiting.append(row)
        if self.recent is not None:
            self.recent.append(row)

    def supersede(self, position: float) -> None:
        """The rows so far from this profile time on are played again, and no longer scored."""
        self._superseded.append((position, self._room - self.free))

    def write_rows(self) -> None:
        # Taken first, so that the rows which they concern are among those that are written now.
        superseded = [self._superseded.popleft() for _ in range(len(self._superseded))]
        if rows := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            # h5py's slices would take ten times as long, and hold up the instruments' threads.
            self._space.select_hyperslab((self._written,), (len(rows),))
            given = h5py.h5s.create_simple((len(rows),))
            for column, dataset in self._datasets:
                values = np.fromiter(map(column.of, rows), column.kind, len(rows))
                dataset.id.write(given, self._space, values)
            self._written += len(rows)
        for position, count in superseded:
            layout.supersede(self._group, position, min(count, self._written), {"segment": -1})

    def write_counts(self) -> None:
        values = {**self.counts, **self.ends, "rows": self._written}
        for key, value in values.items() - self._stored.items():
            self._attrs.modify(key, value)
        self._stored = values


class Writer:
    """Data is flushed before the count that makes it visible, so a reader never sees half a row.

    `warn` is told when a reader holds up the writing, and when the rows have gone into a new file.
    """

    def __init__(self, path: Path) -> None:
        self.warn: Callable[[str], object] = lambda _: None
        self._live = LiveFile(path, self._tell_of_rescue)
        self._file = file = h5py.File(self._live.private, "r+")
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
        self._error: WriteError | None = None
        self._refusals, self._is_held_up = 0, False
        self._flushed = time.perf_counter()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path:
        """Where the rows are now."""
        return self._live.path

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
        """Raise `WriteError` if what is measured no longer reaches the disk."""
        if self._error is not None:
            raise self._error
        if time.perf_counter() - self._flushed > _LONGEST_STALL and self._is_stalled():
            raise WriteError(f"the disk has taken nothing for {_LONGEST_STALL:g} s")

    def missing(self) -> float:
        """Write the last rows, and return the most seconds that any channel has no samples for."""
        self._stop_writing()
        self._flush_all(patient=True)
        groups, position = self._file["channels"].values(), self.state["position"]
        return max(missing_seconds(one, position, self.setup.pace) for one in groups)

    def finish(
        self,
        status: str,
        reason: str,
        output: str,
        voltages: Mapping[str, float],
        *,
        patient: bool = True,
    ) -> None:
        """Write the end, and cut the file to its rows. Only once the output is dealt with.

        If `patient`, it waits for as long as a reader has the file locked. Otherwise the rows
        then go into a new file.
        """
        self._stop_writing()
        for name, volts in voltages.items():
            self.channels[name].ends["end_voltage"] = volts
        self.state |= {"status": status, "reason": reason, "output": output}
        try:
            self._flush_all(patient=patient)
            # Without the space for a copy, the file stays whole, but with its spare rows.
            with suppress(OSError):
                self._trim()
        finally:
            self._close()

    def _flush_all(self, *, patient: bool) -> None:
        # A flush that gives a warning leaves that event for the next one.
        while not (is_written := self._try_flush()) or self._events:
            if not is_written and self._is_held_up and not patient:
                self._live.escape_lock()
                self._is_held_up = False
            time.sleep(_PERIOD)

    def _close(self) -> None:
        self._file.close()
        self._live.close()

    def _trim(self) -> None:
        draft = draft_of(self.path)
        try:
            check_space(self.path, self.path.stat().st_size)
            setup = layout.read_setup(self._file)
            layout.create(draft, setup, self.programme, None, self._file)
            # The copy takes a while, in which another file may have taken the name.
            self._live.publish(sync=False)
            self._close()
            put_in_place(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)

    def _stop_writing(self) -> None:
        self._closing.set()
        self._thread.join(_LONGEST_STALL)
        if self._thread.is_alive():
            raise WriteError("the disk does not answer")

    def _is_stalled(self) -> bool:
        """If the whole process stood still, the writer is due and will show it at once."""
        before = self._flushed
        time.sleep(2 * _PERIOD)
        return self._flushed == before

    def _keep_writing(self) -> None:
        try:
            while not self._closing.wait(_PERIOD):
                self._try_flush()
        except WriteError as error:
            self._error = error

    def _try_flush(self) -> bool:
        """False if the system refused a write. Nothing is lost then, and the next try goes on."""
        try:
            self._flush()
        except PermissionError as error:
            self._note_refusal(error)
            return False
        except Exception as error:
            raise WriteError(getattr(error, "strerror", None) or str(error)) from error
        self._refusals, self._is_held_up = 0, False
        return True

    def _note_refusal(self, error: PermissionError) -> None:
        """Windows gives the same error for a reader's lock as for some faults of a disk."""
        if not self._live.is_locked():
            self._refusals += 1
            if self._refusals >= _MOST_REFUSALS:
                raise WriteError(error.strerror or str(error)) from error
            return
        self._refusals, self._flushed = 0, time.perf_counter()
        if not self._is_held_up:
            self._is_held_up = True
            self.warn(
                f"Another program has locked {self.path}. The new rows are kept, and the run "
                "cannot end until they are written. Close the file in that program."
            )

    def _tell_of_rescue(self, what_happened: str) -> None:
        self.warn(f"{what_happened}. No row is lost: pvemu now keeps all of them in {self.path}.")

    def _flush(self) -> None:
        file, tables = self._file, [*self.channels.values(), *self.meters.values()]
        if self._live.private.pieces:
            # The last try was refused. Until that is made up for, the new rows wait in memory.
            self._live.publish(sync=False)
        # Taken first, so that it is never ahead of the rows.
        state = dict(self.state)
        for table in tables:
            table.write_rows()
        if events := [self._events.popleft() for _ in range(len(self._events))]:
            first = self._event_rows
            file["events"][first : first + len(events)] = np.array(events, layout.EVENT)
            self._event_rows += len(events)
        file.flush()
        self._live.publish(sync=True)
        for table in tables:
            table.write_counts()
        file["events"].attrs.modify("rows", self._event_rows)
        for key, value in state.items():
            size = layout.STATE.get(key)
            file.attrs.modify(key, layout.cut(value, size) if size else value)
        file.flush()
        self._live.publish(sync=False)
        self._flushed = time.perf_counter()
