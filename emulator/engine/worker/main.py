"""The process that owns the links and the run file.

Its first line of input is the job, and every later one an order. The end of its input means
switch off, so a parent that crashes or is killed leaves the bench safe. Each instrument has a
thread. The main thread only watches them, and switches off.
"""

import gc
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvemu.drivers.contract import SourceError
from pvemu.endings import is_shutting_down, on_request_to_end
from pvemu.engine.child import exit_now, orphan_check, take_input
from pvemu.engine.clock import Clock, FastClock
from pvemu.engine.connections import Connections, addresses_of
from pvemu.engine.latch import SWITCHED_OFF, note_off_by_hand
from pvemu.engine.messages import Command, Job, Outcome, Stop, decode
from pvemu.engine.preflight.link_speed import CHARACTERS_PER_POINT, LONGEST_STALL
from pvemu.engine.switch_off import Handover, SwitchedOff, switch_off
from pvemu.engine.worker.journal import Journal, RunFailedError, SwitchedByHandError
from pvemu.engine.worker.loop import Loop
from pvemu.engine.worker.orders import Orders
from pvemu.engine.worker.outbox import Outbox
from pvemu.engine.worker.timeline import Timeline
from pvemu.errors import InputError
from pvemu.outputs import writing
from pvemu.record.gaps import MOST_MISSING
from pvemu.record.resume import PERSON_STOP, SHUTDOWN
from pvemu.record.setup import Setup
from pvemu.record.writer import WriteError, Writer

# Starts a simulator from its plan, and gives the setup that reaches it.
Simulate = Callable[[dict[str, Any], Setup], Setup]

_ORPHANED = "The program that started the run has ended."


class Worker:
    def __init__(
        self, job: Job, inbox: Iterable[str], outbox: Outbox, simulate: Simulate | None
    ) -> None:
        self._job, self._inbox, self._outbox = job, inbox, outbox
        self._awake, self._is_orphan, self._crashed = ExitStack(), orphan_check(), False
        writer = Writer(Path(job.path))
        if simulate and job.simulation:
            writer.setup = simulate(job.simulation, writer.setup)
        self._earlier, self._elapsed = float(writer.state["duration"]), 0.0
        pace, zero = writer.setup.pace, job.bench_time
        if zero and not pace.fast:
            zero = max(zero, time.time() - writer.state["start_time"])
        clock = FastClock(zero) if pace.fast else Clock(zero)
        timeline = Timeline(writer.programme, pace, zero, job.position)
        self._journal = Journal(writer, clock, timeline, outbox.put)
        connections = Connections(addresses_of(writer.setup))
        self._loop = Loop(self._journal, connections, job.permit, self._start)
        self._orders = Orders(self._loop, outbox.put, job.curves)
        # The first to give a status and a reason decides how the run ended.
        self._endings: list[tuple[str, str]] = []
        self._ended, self._by_person, self._by_key = threading.Event(), False, False
        # Why the system has asked this process to end.
        self.requests: list[str] = []

    def run(self) -> None:
        self._announce()
        teller = threading.Thread(target=self._tell, daemon=True)
        teller.start()
        try:
            self._start(self._listen)
            self._start(self._play)
            self._guarded(self._supervise)
        finally:
            self._loop.end()
            off = self._switch_off()
        for channel in self._loop.channels.values():
            channel.switch_lock.close()
        # A simulator has no key, and a script may rehearse that fault again and again.
        if self._by_key and not self._loop.setup.simulated:
            note_off_by_hand(self._loop.connections.addresses.values())
        outcome = self._close(off)
        self._loop.close_meters()
        self._outbox.put(outcome)
        teller.join(5)
        self._awake.close()

    def _announce(self) -> None:
        journal, setup = self._journal, self._loop.setup
        resumed = bool(journal.clock.zero)
        journal.event("start", "Resumed from the run file." if resumed else "Started.")
        for text in self._job.changes:
            journal.event("resume", text)
        if not setup.pace.fast:
            from wakepy import keep

            awake = self._awake.enter_context(keep.running(on_fail="pass"))
            if not awake.active and not all(map(setup.is_built_in, setup.channels)):
                journal.event("warning", "This computer cannot be kept awake. Turn its sleep off.")

    def _supervise(self) -> None:
        """Until the run must end. A time in which this thread stood still too is not counted."""
        loop, then = self._loop, time.monotonic()
        stalled = [(0.0, -1)] * len(loop.beats())
        points = max(one.shaping.points for one in loop.setup.channels.values())
        longest = LONGEST_STALL + max(
            link.seconds_for(points * CHARACTERS_PER_POINT) for link in loop.connections.links
        )
        while not self._ended.wait(0.05):
            passed, then = time.monotonic() - then, time.monotonic()
            stalled = [
                (seconds + min(passed, 0.5) if before == beats else 0.0, beats)
                for (seconds, before), beats in zip(stalled, loop.beats(), strict=True)
            ]
            self._note_time()
            self._journal.writer.check()
            if max(stalled)[0] > longest:
                cause = "a call to a driver or an instrument has not returned"
                self._end("failed", f"The loop made no progress for {longest:.0f} s: {cause}.")
            if self.requests:
                self._end("stopped", self.requests[0], by_person=True)
            if self._is_orphan():
                self._end("stopped", _ORPHANED)
            self._obey_latch()

    def _obey_latch(self) -> None:
        if self._loop.is_latched_off:
            self._end("failed", SWITCHED_OFF, by_person=True)

    def _end(self, status: str, reason: str, *, by_person: bool = False) -> None:
        self._endings.append((status, reason))
        self._loop.end()
        if by_person and not self._by_person:
            # Written now, because the person may cut the computer's power next.
            self._by_person = True
            self._journal.event(*PERSON_STOP, final=True)
        self._ended.set()

    def _note_time(self) -> None:
        journal, state = self._journal, self._journal.writer.state
        state["duration"] = self._earlier + self._loop.elapsed
        state["position"] = journal.times()[2]
        state["detour"] = self._orders.steering.detour(state["position"])

    def _play(self) -> None:
        self._loop.run()
        self._end("completed", "The programme was played to its end.")

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=self._guarded, args=(work,), daemon=True)
        thread.start()
        return thread

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (RunFailedError, SourceError, InputError, WriteError) as error:
            # A switch-off from elsewhere may show first as a fault of the instrument.
            self._obey_latch()
            by_hand = isinstance(error, SwitchedByHandError)
            self._by_key |= by_hand and not self._loop.is_latched_off
            self._end("failed", str(error), by_person=by_hand)
        except BaseException as error:
            self._end("failed", f"An error in pvemu or in a driver: {error!r}.")
            logging.getLogger(__name__).exception("The loop failed.")

    def _listen(self) -> None:
        try:
            for line in self._inbox:
                number, message = decode(line)
                if isinstance(message, Stop):
                    self._crashed |= message.crashed
                    self._end(message.status, message.reason, by_person=message.by_person)
                elif isinstance(message, Command):
                    self._orders.add(number, message)
        finally:
            self._end("stopped", _ORPHANED)

    def _tell(self) -> None:
        self._outbox.keep_sending(self._orders.progress)

    def _switch_off(self) -> SwitchedOff:
        loop, addresses = self._loop, self._loop.connections.addresses

        def hand_over(resource: str) -> Handover:
            link, channels = loop.hand_over(resource), loop.channels.items()
            return Handover(link, {k: one.unanswered for k, one in channels if one.switching_on})

        if loop.setup.pace.fast:
            # Its one thread moves the clock. If that is stuck, so is a simulator in this process.
            stuck = None in [loop.hand_over(one.link.resource) for one in addresses.values()]
            self._crashed |= stuck and bool(self._job.simulation)
        self._note_time()
        self._elapsed = loop.elapsed
        left = {name: one for name, one in addresses.items() if not self._has_crashed(name)}
        return switch_off(left, clock=loop.clock, hand_over=hand_over)

    def _has_crashed(self, name: str) -> bool:
        return self._crashed and self._loop.setup.is_built_in(name)

    def _close(self, off: SwitchedOff) -> Outcome:
        journal, loop = self._journal, self._loop
        off.problems = {k: why for k, why in off.problems.items() if not self._has_crashed(k)}
        end = off.outcome(*self._endings[0], journal.writer.path)
        try:
            whole = loop.programme.duration / loop.setup.pace.speed + journal.writer.state["detour"]
            played = end.status == "completed" and loop.programme.kind != "manual"
            if played and (missing := journal.writer.missing()) > MOST_MISSING * whole:
                reason = (
                    f"{missing:.1f} s of {whole:.1f} s are missing from the log, more than "
                    f"{100 * MOST_MISSING:g} %. Resume the run to play that part again."
                )
                end = replace(end, status="failed", reason=reason)
            for name in loop.setup.channels:
                self._last_words(name, off)
            if self._endings[0][0] == "stopped" and is_shutting_down():
                journal.event(*SHUTDOWN, final=True)
            journal.event("end", f"{end.status.capitalize()}. {end.reason}", final=True)
            # An alarm must not wait for a reader of the file.
            patient = end.output == "off"
            journal.writer.finish(end.status, end.reason, end.output, end.voltages, patient=patient)
        except WriteError as error:
            reason = end.reason if str(error) in end.reason else f"{end.reason} {error}"
            end = replace(end, status="failed", reason=reason)
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            reason = f"{end.reason} The run file could not be closed: {cause}"
            end = replace(end, status="failed", reason=reason)
        return end

    def _last_words(self, name: str, off: SwitchedOff) -> None:
        journal, channel = self._journal, self._loop.channels.get(name)
        if channel and channel.upkeeps and self._elapsed:
            rate = journal.writer.channels[name].ends["correction_rate"] = (
                channel.upkeeps / self._elapsed
            )
            text = f"pvemu corrected the supply {rate:.1f} times a second."
            journal.event("loop rate", text, name, final=True)
        if name not in off.problems:
            left = (
                f" {off.voltages[name]:.0f} V is on the terminals." if name in off.voltages else ""
            )
            journal.event("output", f"Output off, confirmed.{left}", name, final=True)


def main(simulate: Simulate | None = None) -> None:
    # What a driver prints must not get among the messages.
    inbox, outbox = take_input(), Outbox(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)
    # By default a busy thread keeps the loop waiting for 5 ms.
    sys.setswitchinterval(0.0005)
    # Else each full collection would go through every imported module, and stop all threads.
    gc.freeze()
    if sys.platform == "win32":
        from pvemu import windows

        windows.end_first()
    if (line := inbox.readline()) and isinstance(job := decode(line)[1], Job):
        logging.getLogger("pvemu").setLevel(job.log_level)
        logging.getLogger("pvemu").addHandler(outbox)
        with writing(job.path, patience=1.0):
            worker = Worker(job, inbox, outbox, simulate)
            with on_request_to_end(worker.requests.append):
                worker.run()
    exit_now()


if __name__ == "__main__":
    main()
