"""The process that owns the links and the run file.

Its first line of input is the job, and every later one an order. The end of its input means
switch off, so a parent that crashes or is killed leaves the bench safe. The loop has a thread, and
the main thread does nothing but wait to switch off.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from pvemu.drivers.contract import SourceError
from pvemu.engine.claims import is_asked_to_stop
from pvemu.engine.clock import Clock, FastClock
from pvemu.engine.connections import Connections, addresses_of
from pvemu.engine.preflight.link_speed import CHARACTERS_PER_POINT, LONGEST_STALL
from pvemu.engine.switch_off import SwitchedOff, switch_off
from pvemu.engine.worker.journal import Journal, RunFailedError
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.orders import Message, Orders, progress
from pvemu.engine.worker.timeline import Timeline
from pvemu.errors import InputError
from pvemu.outputs import quoted, writing
from pvemu.record.gaps import MOST_MISSING
from pvemu.record.writer import Writer

# How long an exchange in progress may take to end, once the run is stopped.
_GRACE = 1.0
_PROGRESS_PERIOD = 0.1
_ORPHANED = "The program that started the run has ended."


class Worker:
    def __init__(self, job: Message, out: TextIO) -> None:
        self._out, self._curves = out, job["curves"]
        self._changes: list[str] = job["changes"]
        self._awake = ExitStack()
        self._parent = os.getppid()
        self._outbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        writer = Writer(Path(job["path"]))
        pace, zero = writer.setup.pace, job["bench_time"]
        if zero and not pace.fast:
            zero = max(zero, time.time() - writer.state["start_time"])
        clock = FastClock(zero) if pace.fast else Clock(zero)
        timeline = Timeline(writer.programme, pace, zero, job["position"])
        self._journal = Journal(
            writer,
            clock,
            timeline,
            lambda event: self._outbox.put({"type": "event", "event": event}),
        )
        self._loop = Loop(self._journal, Connections(addresses_of(writer.setup)))
        self._orders = Orders(self._loop, self._outbox.put)
        # The first to give a status and a reason decides how the run ended.
        self._endings: list[tuple[str, str]] = []

    def run(self) -> None:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                reason = f"The worker process got {name}."
                signal.signal(getattr(signal, name), lambda *_, r=reason: self._end("stopped", r))
        _, teller, player = threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._listen, self._tell, self._play)
        ]
        self._announce()
        for thread in threads:
            thread.start()
        try:
            self._supervise()
        finally:
            off = self._switch_off(player)
        self._outbox.put(self._close(off))
        teller.join(5)
        self._awake.close()

    def _announce(self) -> None:
        journal, setup = self._journal, self._loop.setup
        resumed = bool(journal.clock.zero)
        journal.event("start", "Resumed from the run file." if resumed else "Started.")
        for text in self._changes:
            journal.event("resume", text)
        if not setup.pace.fast:
            from wakepy import keep

            awake = self._awake.enter_context(keep.running(on_fail="pass"))
            if not awake.active and not all(map(setup.is_built_in, setup.channels)):
                journal.event("warning", "This computer cannot be kept awake. Turn its sleep off.")

    def _supervise(self) -> None:
        """Until the run must end. A time in which this thread stood still too is not counted."""
        loop, stalled, beats, then = self._loop, 0.0, -1, time.monotonic()
        points = max(one.shaping.points for one in loop.setup.channels.values())
        longest = LONGEST_STALL + sum(
            link.seconds_for(points * CHARACTERS_PER_POINT) for link in loop.connections.links
        )
        while not self._endings:
            time.sleep(0.05)
            passed, then = time.monotonic() - then, time.monotonic()
            stalled = stalled + min(passed, 0.5) if beats == loop.clock.beats else 0.0
            beats = loop.clock.beats
            if stalled > longest:
                cause = "a call to a driver or an instrument has not returned"
                self._end("failed", f"The loop made no progress for {longest:.0f} s: {cause}.")
            # A child that the parent forked keeps our input open after the parent's death.
            if os.getppid() != self._parent:
                self._end("stopped", _ORPHANED)
            if is_asked_to_stop(loop.connections.addresses.values()):
                self._end("failed", "The outputs were switched off with pvemu off.")

    def _end(self, status: str, reason: str) -> None:
        self._endings.append((status, reason))
        self._loop.stop.set()
        self._loop.wake.set()

    def _play(self) -> None:
        try:
            self._loop.run()
            self._end("completed", "The programme was played to its end.")
        except (RunFailedError, SourceError, InputError) as error:
            self._end("failed", str(error))
        except OSError as error:
            self._end("failed", f"The run file cannot be written: {error.strerror or error}.")
        except BaseException as error:
            self._end("failed", f"An error in pvemu or in a driver: {error!r}.")
            traceback.print_exc()

    def _listen(self) -> None:
        try:
            for line in sys.stdin:
                order = json.loads(line)
                if order["do"] == "stop":
                    self._end(order["status"], order["reason"])
                else:
                    self._orders.add(order)
        finally:
            self._end("stopped", _ORPHANED)

    def _tell(self) -> None:
        """Progress is made only when there is room to send it, so a deaf parent costs nothing."""
        told = 0.0
        with suppress(OSError):
            while True:
                with suppress(queue.Empty):
                    self._write(message := self._outbox.get(timeout=_PROGRESS_PERIOD / 2))
                    if message["type"] == "end":
                        return
                if time.perf_counter() > told + _PROGRESS_PERIOD:
                    told = time.perf_counter()
                    self._write(self._progress())

    def _progress(self) -> Message:
        ending = {"state": "ending"} if self._endings else {}
        return progress(self._loop, curves=self._curves) | ending

    def _write(self, message: Message) -> None:
        self._out.write(json.dumps(message) + "\n")
        self._out.flush()

    def _switch_off(self, player: threading.Thread) -> SwitchedOff:
        loop, connections = self._loop, self._loop.connections
        player.join(_GRACE)
        if stuck := player.is_alive():
            connections.retire()
            player.join(0.3)
        loop.note_time()
        return switch_off(
            connections.addresses,
            clock=loop.clock,
            working=() if stuck else connections.links,
            switching_on=[name for name, one in loop.channels.items() if one.switching_on],
            unanswered=[name for name, one in loop.channels.items() if one.unanswered],
        )

    def _close(self, off: SwitchedOff) -> Message:
        journal, loop = self._journal, self._loop
        (status, reason), output = self._endings[0], "off"
        if off.problems:
            alarm = off.alarm(f"pvemu off {quoted(journal.writer.path)}")
            status, reason, output = "failed", f"{alarm} Before that: {reason}", "unconfirmed"
        try:
            if status == "completed" and loop.programme.kind != "manual":
                missing, whole = (
                    journal.writer.missing(),
                    loop.programme.duration / loop.setup.pace.speed,
                )
                if missing > MOST_MISSING * whole:
                    status = "failed"
                    reason = (
                        f"{missing:.1f} s of {whole:.1f} s are missing from the log, more than "
                        f"{100 * MOST_MISSING:g} %. Resume the run to play that part again."
                    )
            for name in loop.setup.channels:
                self._last_words(name, off)
            journal.event("end", f"{status.capitalize()}. {reason}", final=True)
            self._outbox.put(self._progress())
            journal.writer.finish(status, reason, output)
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            status, reason = "failed", f"{reason} The run file could not be closed: {cause}"
        return {"type": "end", "outcome": [status, reason, output, off.voltages]}

    def _last_words(self, name: str, off: SwitchedOff) -> None:
        journal, channel = self._journal, self._loop.channels.get(name)
        if channel and channel.upkeeps and self._loop.elapsed:
            rate = channel.upkeeps / self._loop.elapsed
            text = f"The host corrected the supply {rate:.1f} times a second."
            journal.event("loop rate", text, name, final=True)
        if name not in off.problems:
            journal.writer.channels[name].end_voltage = off.voltages.get(name)
            left = (
                f" {off.voltages[name]:.0f} V is on the terminals." if name in off.voltages else ""
            )
            journal.event("output", f"Output off, confirmed.{left}", name, final=True)


def main() -> None:
    # What a driver prints must not get among the messages.
    out = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # By default a busy thread keeps the loop waiting for 5 ms.
    sys.setswitchinterval(0.0005)
    if line := sys.stdin.readline():
        job = json.loads(line)
        with writing(job["path"], patience=1.0):
            Worker(job, out).run()
    # Without the clean-up of libraries, which a thread that is stuck in one would block.
    os._exit(0)


if __name__ == "__main__":
    main()
