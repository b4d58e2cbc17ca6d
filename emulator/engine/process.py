"""The worker as its parent sees it: started, told what to do, and made safe if it dies."""

import logging
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TypeVar

from pvemu.engine.child import last_words, spawn
from pvemu.engine.connections import addresses_of
from pvemu.engine.latch import switching_on
from pvemu.engine.messages import (
    Command,
    Job,
    Logged,
    Message,
    Outcome,
    Progress,
    Refused,
    Stop,
    decode,
    encode,
)
from pvemu.engine.switch_off import Handover, switch_off
from pvemu.engine.tracker_output import TrackerOutput
from pvemu.errors import InputError, RunError
from pvemu.record.resume import PERSON_STOP
from pvemu.record.setup import Setup
from pvemu.record.writer import Event, Writer

# A worker speaks ten times a second. It is taken to hang after these seconds of silence: before its
# first word, during the run, and once it was told to stop.
_SILENT_START, _SILENT_RUN, _SILENT_STOP = 60.0, 12.0, 5.0
_TICK = 0.2
_MOST_RECORDS = 50_000

T = TypeVar("T")


def promise() -> "Future[T]":
    """A future for work that has begun. Whoever stops waiting for it cannot cancel that work."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()
    return future


class WorkerProcess:
    """`progress` is the latest word of the loop, heard at `heard_at`. `events` has all so far.

    `tell` gets each `Progress` and at last the `Outcome`, in a thread of this object's own.
    """

    def __init__(
        self,
        job: Job,
        setup: Setup,
        tell: Callable[[Progress | Outcome], None],
        module: str = "pvemu.engine.worker.main",
    ) -> None:
        self._setup, self._tell = setup, tell
        self.progress, self.heard_at = Progress(profile_time=job.position, run_file=job.path), -1.0
        self.events: list[Event] = []
        self._outcome: Outcome | None = None
        self._records: deque[tuple[float, str, int, str]] = deque()
        self._replies: dict[int, Future[Progress]] = {}
        self._numbers, self._lock = count(1), threading.Lock()
        self._silence, self._dropped, self._logging = 0.0, 0, threading.Lock()
        self._stopping = self._by_person = False
        # A simulator inside the worker ends with it, and what its tracker prints is shown.
        self._inside = job.simulation["channels"] if job.simulation else ()
        self._output = TrackerOutput() if job.simulation else None
        self._errors = self._output.pipe if self._output else tempfile.TemporaryFile()  # noqa: SIM115
        self._child = spawn(module, self._errors)
        if self._output:
            self._errors.close()
        self._send(job)
        for target in (self._listen, self._kill_if_hung):
            threading.Thread(target=target, daemon=True).start()

    def send(self, command: Command) -> "Future[Progress]":
        """The future's exception is an `InputError` if refused, a `RunError` if the run is over."""
        reply: Future[Progress] = promise()
        number = next(self._numbers)
        self._replies[number] = reply
        self._send(command, number)
        if self._outcome:
            self._abandon_commands()
        return reply

    def stop(self, stop: Stop) -> None:
        """Ask for the switch-off, and return at once. The first reason counts."""
        self._stopping, self._by_person = True, self._by_person or stop.by_person
        self._send(replace(stop, reason=stop.reason[:1000]))

    def log(self) -> None:
        """Pass on what the worker has logged. A slow handler then holds up only the caller."""
        with self._logging:
            if dropped := self._dropped:
                self._dropped -= dropped
                logging.getLogger("pvemu").warning("%d lines came too quickly to be kept.", dropped)
            for _ in range(len(self._records)):
                created, name, level, text = self._records.popleft()
                record = logging.LogRecord(name, level, "", 0, text, (), None)
                record.created, record.msecs = created, created % 1 * 1000
                # A user's handler that fails must not keep the run from ending.
                with suppress(Exception):
                    logging.getLogger(name).handle(record)

    def _send(self, message: Message, number: int = 0) -> None:
        assert self._child.stdin is not None
        with self._lock, suppress(OSError, ValueError):
            self._child.stdin.write(encode(message, number))
            self._child.stdin.flush()

    def _kill_if_hung(self) -> None:
        """Counted in ticks, not by the clock: a time in which we stood still ourselves is none."""
        while not self._outcome:
            time.sleep(_TICK)
            self._silence += _TICK
            longest = _SILENT_STOP if self._stopping else _SILENT_RUN
            if self._silence > (longest if self.heard_at > 0 else _SILENT_START):
                self._child.kill()

    def _listen(self) -> None:
        """In a thread of its own, so that a parent that is busy or blocked still switches off."""
        child, outcome = self._child, None
        assert child.stdin is not None and child.stdout is not None
        try:
            outcome = self._hear_all(child.stdout)
            if outcome is None:
                child.kill()
            child.wait()
            outcome = self._with_complaint(outcome) if outcome else self._after_death()
        finally:
            for stream in (child.stdin, child.stdout, self._errors):
                with suppress(OSError):
                    stream.close()
            outcome = outcome or Outcome("failed", "The worker was lost.", "unconfirmed")
            self._tell(outcome)
            self._outcome = outcome
            self._abandon_commands()

    def _hear_all(self, lines: Iterable[str]) -> Outcome | None:
        """None if the worker dies, or if we can no longer follow it."""
        try:
            for line in lines:
                self._silence = 0.0
                with suppress(ValueError):
                    if outcome := self._hear(*decode(line)):
                        return outcome
        except Exception:
            logging.getLogger(__name__).exception("A message of the worker could not be handled.")
        return None

    def _hear(self, number: int, message: Message) -> Outcome | None:
        match message:
            case Progress():
                self.progress, self.heard_at = message, time.monotonic()
                self._tell(message)
                if number:
                    self._replies.pop(number).set_result(message)
            case Refused(reason, field):
                self._replies.pop(number).set_exception(InputError(reason, field))
            case Event():
                self.events.append(message)
            case Logged(records):
                if len(self._records) < _MOST_RECORDS:
                    self._records.extend(records)
                else:
                    self._dropped += len(records)
            case Outcome():
                return message
        return None

    def _with_complaint(self, outcome: Outcome) -> Outcome:
        if self._output:
            self._output.drain()
            if outcome.status == "failed" and (complaint := self._output.complaint(None)):
                return replace(outcome, reason=f"{outcome.reason} {complaint}")
        return outcome

    def _after_death(self) -> Outcome:
        last = self.progress
        self._tell(replace(last, activity="switching off"))
        on = [name for name, one in last.channels.items() if one.reading.output_on]
        # The worker may have died while it was switching any of the others on.
        doubtful = [k for k in self._setup.channels if k not in on and k not in self._inside]
        handover = Handover(None, dict.fromkeys(doubtful, False))
        outside = {k: v for k, v in addresses_of(self._setup).items() if k not in self._inside}
        with ExitStack() as stack:
            with suppress(InputError, OSError):
                stack.enter_context(switching_on(outside[name] for name in doubtful))
            off, status = switch_off(outside, hand_over=lambda _: handover), self._child.returncode
        if self._output:
            reason = self._output.complaint(status or 1)
        else:
            reason = (
                f"The worker process died or hung (status {status}). {last_words(self._errors)}"
            )
        outcome = off.outcome("failed", reason.strip(), last.run_file)
        with suppress(Exception):
            writer = Writer(Path(last.run_file))
            times = writer.state["start_time"] + last.bench_time, last.bench_time, last.profile_time
            if self._by_person:
                writer.add_event(Event(*times, PERSON_STOP[0], "", PERSON_STOP[1]), final=True)
            self.events.append(Event(*times, "end", "", outcome.reason))
            writer.add_event(self.events[-1], final=True)
            end = outcome.status, outcome.reason, outcome.output, outcome.voltages
            writer.finish(*end, patient=False)
            self._tell(replace(last, activity="switching off", run_file=str(writer.path)))
        return outcome

    def _abandon_commands(self) -> None:
        assert self._outcome is not None
        with suppress(KeyError):
            while True:
                error = RunError(f"The run has ended. {self._outcome.reason}")
                self._replies.popitem()[1].set_exception(error)
