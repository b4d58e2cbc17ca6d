"""The worker as its parent sees it: started, told what to do, and made safe if it dies."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Any, NamedTuple

from pvemu.engine.connections import addresses_of
from pvemu.engine.switch_off import switch_off
from pvemu.errors import InputError, RunError
from pvemu.outputs import quoted
from pvemu.record.setup import Setup
from pvemu.record.writer import Event, Writer

# A worker speaks ten times a second. It is taken to hang after these seconds of silence: before its
# first word, during the run, and once it was told to stop.
_SILENT_START, _SILENT_RUN, _SILENT_STOP = 60.0, 12.0, 5.0
_TICK = 0.2


class Outcome(NamedTuple):
    """How a run ended. `output` is "off" or "unconfirmed". `voltages` are left on each output."""

    status: str
    reason: str
    output: str
    voltages: dict[str, float]

    @property
    def output_words(self) -> str:
        volts = max(self.voltages.values(), key=abs, default=0.0)
        return f"The output is off, with {volts:.0f} V still on the terminals."


def spawn(module: str, errors: IO[bytes]) -> "subprocess.Popen[str]":
    """`python -m module` apart from our console, so that Ctrl-C or closing it does not kill it.

    multiprocessing would not do: on Windows it runs the user's script again.
    """
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    # The child finds what we find, such as a driver or tracker beside a script, and nothing else.
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        text=True,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        **apart,
    )


def last_words(errors: IO[bytes]) -> str:
    """The last line that a child wrote to its standard error."""
    errors.seek(max(errors.seek(0, os.SEEK_END) - 2000, 0))
    return errors.read().decode(errors="replace").strip().rpartition("\n")[2]


class WorkerProcess:
    """`progress` is the latest word of the loop, `events` all so far, and `outcome` the end."""

    def __init__(self, path: Path, setup: Setup, job: dict[str, Any]) -> None:
        self._path, self._setup = path, setup
        self.progress: dict[str, Any] | None = None
        self.events: list[Event] = []
        self.outcome: Outcome | None = None
        self.ended = threading.Event()
        self._replies: dict[int, Future[Any]] = {}
        self._ids, self._lock = count(), threading.Lock()
        self._silence = 0.0
        self._stopping = False
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = spawn("pvemu.engine.worker.main", self._errors)
        self._send({"path": str(path.absolute()), **job})
        for target in (self._listen, self._kill_if_hung):
            threading.Thread(target=target, daemon=True).start()

    def order(self, do: str, **arguments: Any) -> "Future[Any]":
        """The future's exception is an `InputError` if refused, a `RunError` if the run is over."""
        reply: Future[Any] = Future()
        number = next(self._ids)
        self._replies[number] = reply
        self._send({"do": do, "id": number, **arguments})
        if self.ended.is_set():
            self._abandon_orders()
        return reply

    def stop(self, status: str, reason: str) -> None:
        """Ask for the switch-off, and return at once."""
        if not self._stopping:
            self._stopping = True
            self._send({"do": "stop", "status": status, "reason": reason[:1000]})

    def _send(self, message: dict[str, Any]) -> None:
        assert self._child.stdin is not None
        with self._lock, suppress(OSError, ValueError):
            self._child.stdin.write(json.dumps(message) + "\n")
            self._child.stdin.flush()

    def _kill_if_hung(self) -> None:
        """Counted in ticks, not by the clock: a time in which we stood still ourselves is none."""
        while not self.ended.wait(_TICK):
            self._silence += _TICK
            longest = _SILENT_STOP if self._stopping else _SILENT_RUN
            if self._silence > (longest if self.progress else _SILENT_START):
                self._child.kill()

    def _listen(self) -> None:
        """In a thread of its own, so that a parent that is busy or blocked still switches off."""
        child, outcome = self._child, None
        assert child.stdin is not None and child.stdout is not None
        try:
            for line in child.stdout:
                self._silence = 0.0
                with suppress(ValueError):
                    outcome = self._hear(json.loads(line))
                if outcome:
                    break
            if outcome is None:
                child.kill()
            child.wait()
            outcome = outcome or self._after_death()
        finally:
            self.outcome = outcome or Outcome("failed", "The worker was lost.", "unconfirmed", {})
            for stream in (child.stdin, child.stdout, self._errors):
                with suppress(OSError):
                    stream.close()
            self.ended.set()
            self._abandon_orders()

    def _hear(self, message: dict[str, Any]) -> Outcome | None:
        match message["type"]:
            case "progress":
                self.progress = message
            case "event":
                self.events.append(Event(*message["event"]))
            case "reply" if "error" in message:
                error = InputError(message["error"], message["field"])
                self._replies.pop(message["id"]).set_exception(error)
            case "reply":
                self._replies.pop(message["id"]).set_result(message["result"])
            case "end":
                return Outcome(*message["outcome"])
        return None

    def _after_death(self) -> Outcome:
        seen = self.progress["channels"] if self.progress else {}
        # The worker may have died while it was switching any of the others on.
        others = [name for name in self._setup.channels if not seen.get(name, {}).get("output_on")]
        off = switch_off(addresses_of(self._setup), switching_on=others)
        reason = f"The worker process died or hung (status {self._child.returncode})."
        reason = f"{reason} {last_words(self._errors)}".strip()
        outcome = Outcome("failed", reason, "off", off.voltages)
        if off.problems:
            alarm = off.alarm(f"pvemu off {quoted(self._path)}")
            outcome = Outcome("failed", f"{alarm} Before that: {reason}", "unconfirmed", {})
        with suppress(Exception):
            writer = Writer(self._path)
            now, position = (
                self.progress[k] if self.progress else 0.0 for k in ("bench_time", "profile_time")
            )
            event = Event(
                writer.state["start_time"] + now, now, position, "end", "", outcome.reason
            )
            self.events.append(event)
            writer.add_event(event, final=True)
            for name, volts in outcome.voltages.items():
                writer.channels[name].end_voltage = volts
            writer.finish(*outcome[:3])
        return outcome

    def _abandon_orders(self) -> None:
        assert self.outcome is not None
        with suppress(KeyError):
            while True:
                error = RunError(f"The run has ended. {self.outcome.reason}")
                self._replies.popitem()[1].set_exception(error)
