"""Work that blocks, done off the window's thread, one job after another."""

import queue
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from pvemu.errors import InputError, InputWarning, RunError

_heard = threading.local()


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The input warnings of this thread. `warnings.catch_warnings` would take every thread's."""
    if warnings.showwarning is not _route:
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _route
    before, _heard.notes = getattr(_heard, "notes", None), []
    try:
        yield _heard.notes
    finally:
        _heard.notes = before


def _route(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    notes = getattr(_heard, "notes", None)
    if issubclass(category, InputWarning) and notes is not None and str(message) not in notes:
        notes.append(str(message))


@dataclass(eq=False)
class _Job:
    work: Callable[[], Any]
    done: Callable[[Any], object] | None
    failed: Callable[[Exception], object]
    warned: Callable[[list[str]], object] | None
    result: Any = None
    error: Exception | None = None
    notes: list[str] = field(default_factory=list)
    wanted: bool = True


class JobQueue(QObject):
    """A thread of jobs. Their `done`, `failed` and `warned` are called in the window's thread."""

    _finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._latest: dict[str, _Job] = {}
        self._open: list[_Job] = []
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return bool(self._open)

    def submit(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object] | None,
        failed: Callable[[Exception], object],
        *,
        warned: Callable[[list[str]], object] | None = None,
        key: str | None = None,
    ) -> None:
        """A job replaces an earlier one with the same `key`, of which no more is heard."""
        job = _Job(work, done, failed, warned)
        if key is not None:
            self.drop(key)
            self._latest[key] = job
        self._open.append(job)
        self._jobs.put(job)

    def drop(self, key: str) -> None:
        if job := self._latest.pop(key, None):
            job.wanted = False

    def close(self, patience: float = 5.0) -> None:
        """Drop what is waiting, and give the job in hand this many seconds."""
        for job in self._open:
            job.wanted = False
        self._jobs.put(None)
        self._thread.join(patience)

    def _serve(self) -> None:
        while (job := self._jobs.get()) is not None:
            with collecting() as job.notes:
                try:
                    job.result = job.work() if job.wanted else None
                except Exception as error:
                    job.error = error
                    if not isinstance(error, InputError | RunError):
                        traceback.print_exc()
            self._finished.emit(job)

    def _deliver(self, job: _Job) -> None:
        self._open.remove(job)
        if not job.wanted:
            return
        if job.warned:
            job.warned(job.notes)
        if job.error is not None:
            job.failed(job.error)
        elif job.done:
            job.done(job.result)
