"""The run's own side of --notify and --status-page: it keeps the messenger process informed."""

import atexit
import json
import logging
import os
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from pvemu.control.options import RunOptions
from pvemu.control.programs import find_program, split_command
from pvemu.control.status import Status
from pvemu.control.unattended.status_page import check_page
from pvemu.engine.child import last_words, spawn
from pvemu.errors import CancelledError, InputError, RunError, SwitchOffError, warn
from pvemu.outputs import PathLike
from pvemu.record.writer import Event
from pvemu.scoring.dropouts import together

# Seconds between heartbeats, and from the end for which pvemu waits for the last notifications.
HEARTBEAT, _PATIENCE = 300.0, 10.0
_TICK, _PERIOD = 0.2, 1.0
_log = logging.getLogger(__name__)


def notify_command(options: RunOptions) -> list[str]:
    """Raises `InputError` now, and not in the night, if the program cannot be run."""
    given = options.notify
    if given is None:
        return []
    words = split_command(os.fspath(given)) if isinstance(given, str | os.PathLike) else given
    if not isinstance(words, Sequence) or not all(isinstance(w, str | os.PathLike) for w in words):
        raise InputError("--notify needs a command, as text or as a list of arguments.", "notify")
    try:
        return find_program(words, Path.cwd())
    except InputError as error:
        raise InputError(f"--notify: {error}", "notify") from None


class Monitor:
    """`look` gives the present status, and is called from a thread of this object's own.

    No method raises or waits, apart from `wait`. Without either option it does nothing.
    """

    def __init__(self, options: RunOptions, look: Callable[[], Status]) -> None:
        self._options, self._look = options, look
        # The events and the sample rate of each run that may have drop-outs left to tell.
        self._runs: deque[tuple[Sequence[Event], float]] = deque()
        self._told = 0
        self._ending, self._deadline = threading.Event(), 0.0
        self._last: Callable[[], Status] = look
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._has_begun = not self._ending.is_set()
        if self._options.notify or self._options.status_page:
            self._thread.start()
            atexit.register(self.wait)

    def follow(self, events: Sequence[Event], sample_rate: float) -> None:
        """Report the drop-outs in a run's list of events, which grows until the next is given."""
        self._runs.append((events, sample_rate))

    def end(self, last: Callable[[], Status]) -> None:
        self._last, self._deadline = last, time.monotonic() + _PATIENCE
        self._ending.set()

    def wait(self) -> None:
        """For the last notification, a few seconds at most. A slower one is still delivered."""
        atexit.unregister(self.wait)
        while self._thread.is_alive() and time.monotonic() < self._deadline:
            self._thread.join(_TICK)

    def _run(self) -> None:
        try:
            with tempfile.TemporaryFile() as errors:
                page = self._options.status_page
                settings = {
                    "notify": notify_command(self._options),
                    "page": page and os.path.abspath(page),
                    "heartbeat": self._options.heartbeat or HEARTBEAT,
                    "environment": dict(os.environ),
                }
                with spawn("pvemu.control.unattended.messenger", errors) as child:
                    assert child.stdin is not None and child.stdout is not None
                    self._pipe = child.stdin
                    reader = threading.Thread(target=_pass_on, args=(child.stdout,), daemon=True)
                    reader.start()
                    with suppress(OSError), child.stdin:
                        self._send(settings)
                        self._keep_telling()
                    reader.join()
                if child.returncode:
                    raise RunError(f"Their process has ended. {last_words(errors)}")
        except Exception as error:
            _log.exception("The messenger failed.")
            _warn(f"Notifications and the status page have stopped. {error}")

    def _keep_telling(self) -> None:
        if self._has_begun:
            first = self._look()
            self._tell(first, "start", f"Started: {first.name}.")
        told = time.monotonic()
        while not self._ending.wait(_TICK):
            self._tell_dropouts()
            if time.monotonic() >= told + min(_PERIOD, self._options.heartbeat or _PERIOD):
                told = time.monotonic()
                self._tell(self._look())
        self._tell_dropouts()
        self._send({"status": self._last().summary()})

    def _tell_dropouts(self) -> None:
        while self._runs:
            is_latest = len(self._runs) == 1
            events, sample_rate = self._runs[0]
            dropouts = [event for event in list(events) if event.kind == "dropout"]
            starts = ((event.bench_time, event.channel) for event in dropouts)
            groups = together(starts, sample_rate)
            for number in range(self._told, len(groups)):
                first = dropouts[sum(map(len, groups[:number]))]
                self._tell(self._look(), "dropout", first.text)
            if is_latest:
                self._told = len(groups)
                return
            self._runs.popleft()
            self._told = 0

    def _tell(self, status: Status, event: str = "", message: str = "") -> None:
        """Only the closing word may say that it is over."""
        data = status.summary() | {"state": "alive"}
        self._send({"status": data, "event": event, "message": message})

    def _send(self, line: object) -> None:
        self._pipe.write(json.dumps(line) + "\n")
        self._pipe.flush()


def tell_refusal(options: RunOptions, file: PathLike, error: BaseException | None) -> None:
    """A run that a timer starts at night may be refused, and nobody would know."""
    if not isinstance(error, InputError | RunError) or isinstance(error, CancelledError):
        return
    notify = page = None
    with suppress(InputError):
        notify = notify_command(options) or None
    with suppress(InputError):
        # It may be the page of another run that is still going.
        page = options.status_page and check_page(options.status_page, force=False)
    output = "unconfirmed" if isinstance(error, SwitchOffError) else "unknown"
    reason = f"Refused before the start. {error}"
    status = Status(Path(file).name, os.path.abspath(file), "failed", output, reason)
    monitor = Monitor(RunOptions(notify=notify, status_page=page), lambda: status)
    monitor.end(lambda: status)
    monitor.start()
    if output != "unconfirmed":
        monitor.wait()


def _pass_on(lines: Iterable[str]) -> None:
    with suppress(OSError, ValueError):
        for line in lines:
            _warn(json.loads(line))


def _warn(text: str) -> None:
    """A filter that turns warnings into errors must not end the thread."""
    with suppress(Warning):
        warn(text)
