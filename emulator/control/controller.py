"""The life cycle of a run, for every face."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from pvemu.control import idle_watch
from pvemu.control.off import Outputs, after_dead_run, beyond, outputs_of_bench, switch_outputs_off
from pvemu.control.options import RunOptions
from pvemu.control.plan import Plan
from pvemu.control.request import Request
from pvemu.control.rig import Rig
from pvemu.control.state import AT_REST, TRANSITIONS, Snapshot, State
from pvemu.control.status import Status
from pvemu.control.unattended.live import ended_status, live_status
from pvemu.control.unattended.monitor import Monitor, tell_refusal
from pvemu.endings import uninterrupted
from pvemu.engine.connections import Address
from pvemu.engine.latch import Permit, requesting_off
from pvemu.engine.messages import Command, Outcome, Progress, Stop
from pvemu.engine.process import WorkerProcess, promise
from pvemu.errors import CancelledError, InputError, RunError, SwitchOffError, suggestion, warn
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.bench_tables import SIMULATED, resource_name
from pvemu.outputs import PathLike
from pvemu.record.writer import Event
from pvemu.scoring.run import Run

T = TypeVar("T")
Report = Callable[[float, str], None]

# Seconds between snapshots, between looks at an idle bench, and after a look that failed.
_TICK, _LOOK, _RETRY = 0.05, 0.4, 1.0
_log = logging.getLogger(__name__)


class Controller:
    """One bench. Any thread may call any method. Leaving the `with` block switches a run off.

    `plan`, `outcome` and `events` are those of the present run, or of the last one. `stops` counts
    the calls of `stop`, so that whoever plays several runs notices one that falls between them.
    """

    def __init__(self, bench: Bench | PathLike | None = None) -> None:
        self.bench = bench
        self.plan: Plan | None = None
        self.outcome: Outcome | None = None
        self.watching, self.stops = False, 0
        self._request: Request | None = None
        self._monitor: Monitor | None = None
        self._now, self._read_at = Snapshot(), -math.inf
        self._rig: Rig | None = None
        self._worker: WorkerProcess | None = None
        # The first guards the state and is never held for long. The second lends out the rig.
        self._lock, self._using_rig = threading.RLock(), threading.Lock()
        self._cancel, self._closed = threading.Event(), threading.Event()
        self._permit = Permit()
        # What `bench` was at the last pre-flight, and the bench that was made of it.
        self._loaded: tuple[Bench | PathLike, Bench] | None = None
        # The end comes when the worker, and each bench that is being switched off, has had its say.
        self._end: Future[dict[str, float]] = Future()
        self._end.set_result({})
        self._awaited: list[object] = []
        self._voltages, self._alarms = dict[str, float](), list[str]()
        self._subscribers: list[Callable[[Snapshot], object]] = []
        self._ticker = _in_thread(self._keep_ticking)
        _in_thread(self._keep_watching)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.stop("Interrupted.")
        elif error is not None:
            reason = f"The program that started the run raised {error!r}."
            self.end_run(reason, by_person=isinstance(error, SystemExit))
        if self._request and not self._monitor:
            tell_refusal(self._request.options, self._request.output, error)
        self.close()

    @property
    def state(self) -> State:
        return self._now.state

    @property
    def events(self) -> list[Event]:
        return self._worker.events if self._worker else []

    @property
    def _held(self) -> Mapping[str, Address]:
        return rig.addresses if (rig := self._rig) else {}

    def snapshot(self) -> Snapshot:
        with self._lock:
            now, since = self._now, time.monotonic() - self._read_at
        aged = {name: replace(one, age=one.age + since) for name, one in now.channels.items()}
        return replace(now, channels=aged)

    def status(self) -> Status:
        """How the present run stands, as the status page shows it."""
        assert self.plan is not None
        return live_status(self.plan, self.snapshot(), self.events)

    def outputs_on(self) -> list[str]:
        """Between runs: take the bench, and ask which real outputs are on. Raises `InputError`."""
        if self.bench is None or (bench := as_bench(self.bench)).is_simulated:
            return []
        with self._using_rig:
            rig = self._rig
            rig = rig if rig and rig.bench.same_sources(bench) else self._replace_rig(bench)
            rig.hang_up()
            try:
                return [name for name, one in rig.observe(patient=True)[1].items() if one.output_on]
            finally:
                rig.hang_up()

    @contextmanager
    def after_dead_run(self, path: PathLike) -> Iterator[None]:
        """Between runs: switch off what the dead run or campaign in `path` has left on."""
        with ExitStack() as stack:
            with self._using_rig:
                if self._rig:
                    self._rig.hang_up()
                stack.enter_context(after_dead_run(path, self._held))
            yield

    def subscribe(self, callback: Callable[[Snapshot], object]) -> None:
        """It is called twenty times a second, from a thread that holds up nothing else."""
        self._subscribers.append(callback)

    def watch(self, bench: Bench | None) -> None:
        """Read this bench's outputs between runs, changing nothing. None lets the bench go."""
        with self._lock:
            if self.state not in AT_REST:
                raise InputError("Stop the run first.")
            if not (bench and isinstance(self.bench, Bench) and bench.same_sources(self.bench)):
                if bench and self.watching and self._now.may_be_live:
                    advice = "Switch it off and let it discharge, or disconnect it under Set-up."
                    raise InputError(f"Another source may still be live. {advice}")
                alarm = self._now.alarm if self._now.may_be_live else ""
                self._now = Snapshot(State.UNCONFIRMED if alarm else State.IDLE, alarm=alarm)
            self.bench, self.watching = bench, bench is not None
            self._forget()

    def prepare(self, request: Request, progress: Report | None = None) -> Plan:
        """The pre-flight. It raises `InputError`, and `CancelledError` after `stop`."""
        return self.preparing(request, progress)()

    def preparing(self, request: Request, progress: Report | None = None) -> Callable[[], Plan]:
        """Enter the pre-flight now, and return its work for a thread of the caller's."""
        cancel = self._begin_checking()
        self._request, self._monitor, self._permit = request, None, request.permit or Permit()
        return partial(self._prepare, request, progress, cancel)

    def _begin_checking(self) -> threading.Event:
        with self._lock:
            if not self._move(State.CHECKING, checked=0.0):
                raise InputError("Stop the run first.")
            self._cancel = cancel = threading.Event()
            if self._rig:
                self._rig.interrupt()
        return cancel

    def lending(self, work: Callable[[], T]) -> Callable[[], T]:
        """Like `preparing`, for work that opens the instruments itself and switches nothing on."""
        cancel = self._begin_checking()

        def lent() -> T:
            try:
                with self._using_rig:
                    self._replace_rig(None)
                    return work()
            finally:
                if not cancel.is_set():
                    self.end_run()

        return lent

    def start(self, *, accepted: bool = False) -> None:
        """Begin the run. `accepted`: the operator accepts sources that have no watchdog."""
        # The worker switches on by itself, so Ctrl-C must wait until `stop` can reach it.
        with uninterrupted(), self._lock:
            if self.state is not State.READY or self.plan is None:
                raise CancelledError("The run was stopped before its start.")
            try:
                self._check_permit()
                job = self.plan.commit(accepted, self._permit)
            except InputError:
                self.end_run()
                raise
            module = "pvemu.engine.worker.main"
            if self.plan.setup.pace.fast and self._rig and self._rig.simulator:
                job = replace(job, simulation=self._rig.simulator.plan)
                module = "pvemu.control.rehearsal"
            self._worker = WorkerProcess(job, self.plan.setup, self._hear, module)
            self._await(self._worker)
            self._move(State.STARTING, progress=self._worker.progress, channels={})
            self._monitor = Monitor(self.plan.options, self.status)
            self._monitor.follow(self.events, self.plan.setup.pace.sample_rate)
            self._monitor.start()

    def send(self, command: Command) -> "Future[Progress]":
        """The future's exception is an `InputError` if refused, a `RunError` if the run is over.

        A command cannot be taken back, so cancelling its future has no effect.
        """
        if self._worker is None or self.plan is None:
            raise InputError("No run has been started.")
        name, known = getattr(command, "channel", None), self.plan.setup.channels
        if name is not None and name not in known:
            raise InputError(f"The bench has no channel {name}. {suggestion(name, known)}")
        return self._worker.send(command)

    def ask(self, command: Command) -> Progress:
        """`send`, and wait for the answer."""
        try:
            return _result(self.send(command))
        except RunError:
            self.raise_if_failed()
            raise

    def stop(self, reason: str = "Stopped by the operator.", status: str = "stopped") -> None:
        """End the run at whatever stage it is, without waiting. Before its start nothing is on."""
        with self._lock:
            self.stops += 1
            self.end_run(reason, status, by_person=status == "stopped")

    def end_run(self, reason: str = "", status: str = "stopped", by_person: bool = False) -> None:
        """`stop`, for a program's own purposes. A campaign goes on after it."""
        with self._lock:
            self._cancel.set()
            if self.state is State.READY and self.plan:
                self.plan.close()
            if self.state in (State.CHECKING, State.READY):
                self._move(State.UNCONFIRMED if self._now.alarm else State.IDLE)
            elif self._worker and not self.outcome:
                self._move(State.SWITCHING_OFF)
                self._worker.stop(Stop(status, reason, by_person))

    def switch_off(
        self, reason: str = "Switched off by the operator.", bench: Bench | PathLike | None = None
    ) -> "Future[dict[str, float]]":
        """Switch every output off, as `pvemu.off` does. It never waits behind other work.

        `bench` stands in for the controller's. The future gives the volts that are left on each
        output, or raises `SwitchOffError`.
        """
        with uninterrupted(), self._lock:
            self.stop(reason)
            bench = bench or self.bench
            if self._loaded and bench is self._loaded[0]:
                # Its file may have been moved or changed since.
                bench = self._loaded[1]
            return self._begin_switch_off(bench, latch=True)

    def confirm_off(self) -> None:
        """Once the run has ended, switch off and read that back. Raises `SwitchOffError`.

        It is for a job's own end, and so does not stop other programs as `switch_off` does.
        """
        with suppress(SwitchOffError):
            _result(self._end)
        if self._now.alarm:
            raise SwitchOffError(self._now.alarm)
        with uninterrupted(), self._lock:
            end = self._begin_switch_off(self.bench, latch=False)
        _result(end)

    def wait(self, progress: Report | None = None) -> Run:
        """Until the run ends. Raises `RunError` if it failed. The result's `path` has the rows."""
        assert self.plan is not None
        while not self._end.done():
            now = self._now
            if progress and now.channels:
                watts = sum(one.reading.power for one in now.channels.values())
                text = f"{watts:.0f} W" if now.state is State.RUNNING else now.state.value
                progress(now.progress.profile_time / self.plan.programme.duration, text)
            with suppress(TimeoutError):
                self._end.exception(0.1)
        self.raise_if_failed()
        try:
            return Run(self.plan.path)
        except InputError as error:
            raise RunError(f"The run has ended, and its output is off. {error}") from None

    def raise_if_failed(self) -> None:
        if (outcome := self.outcome) and outcome.output != "off":
            raise SwitchOffError(outcome.reason)
        if outcome and outcome.status == "failed":
            raise RunError(f"{outcome.reason} {outcome.output_words}")

    def close(self) -> None:
        """Stop, wait for the switch-off, and raise `SwitchOffError` if it is unconfirmed."""
        try:
            self._let_go()
        except KeyboardInterrupt:
            # It ends only the wait. In a notebook, the outputs would otherwise stay claimed.
            _in_thread(self._let_go)
            raise
        if self._now.alarm:
            raise SwitchOffError(self._now.alarm)
        if self._monitor:
            self._monitor.wait()

    def _let_go(self) -> None:
        if self.state is not State.SWITCHING_OFF:
            self.stop()
        with suppress(SwitchOffError):
            _result(self._end)
        self.watching = False
        self._closed.set()
        self._ticker.join(5)
        if self._rig:
            self._rig.interrupt()
        with self._using_rig, uninterrupted():
            self._replace_rig(None)

    def _move(self, state: State, **changes: object) -> bool:
        """False where the table has no such change, as for progress that a stop has overtaken."""
        with self._lock:
            if allowed := state in TRANSITIONS[self.state]:
                if state is not self.state:
                    _log.info("The bench is now: %s.", state.value)
                self._now = replace(self._now, state=state, trouble="", **changes)  # type: ignore[arg-type]
                if state in AT_REST:
                    self._forget()
            return allowed

    def _forget(self) -> None:
        """What was read so far no longer counts, nor does a look that is under way."""
        self._read_at, self._now = -math.inf, replace(self._now, trouble="")

    def _check_permit(self) -> None:
        self._permit.check(self._held.values())

    def _load(self, options: RunOptions) -> Bench:
        if (given := self.bench) is None:
            raise InputError("There is no bench.")
        written = as_bench(given, options.set)
        bench = written.with_resource(options.resource)
        # A rehearsal leaves the real source where it is, and a switch-off must still reach it.
        is_rehearsal = resource_name(options.resource or "") == SIMULATED
        self._loaded = given, written if is_rehearsal else bench
        return bench

    def _prepare(self, request: Request, report: Report | None, cancel: threading.Event) -> Plan:
        def progress(share: float) -> None:
            with self._lock:
                if cancel.is_set():
                    raise CancelledError("The pre-flight was cancelled.")
                self._check_permit()
                self._now = replace(self._now, checked=share)
            if report:
                report(0.0, f"pre-flight {100 * share:.0f} %")

        plan, options = None, request.options
        try:
            with self._using_rig, after_dead_run(request.output, self._held):
                bench = self._load(options)
                plan = Plan(request, bench)
                if self._now.may_be_live and self._now.alarm and self._rig:
                    self._rig.hang_up()
                    switch_outputs_off(self._rig.addresses, latch=False)
                rig = self._replace_rig(bench, plan)
                progress(0.0)
                plan.check(rig, progress)
                for text in plan.setup.warnings:
                    warn(text)
            with self._lock:
                progress(1.0)
                channels = plan.setup.channels.items()
                self.plan, self.outcome, self._worker = plan, None, None
                self._move(State.READY, alarm="", identities={k: v.identity for k, v in channels})
            return plan
        except BaseException as error:
            if plan:
                plan.close()
            if cancel.is_set() and isinstance(error, InputError):
                raise CancelledError("The pre-flight was cancelled.") from None
            if not cancel.is_set():
                self.end_run()
            raise

    def _replace_rig(self, bench: Bench | None, plan: Plan | None = None) -> Rig:
        rig, self._rig = self._rig, None
        if rig:
            rig.close()
        if bench:
            self._rig = Rig(bench, plan.programme if plan else None)
        return self._rig  # type: ignore[return-value]

    def _hear(self, message: Progress | Outcome) -> None:
        assert self.plan is not None
        with self._lock:
            if isinstance(message, Progress):
                self.plan.path = Path(message.run_file)
                self._move(State(message.activity))
                self._now = replace(self._now, progress=message, channels=message.channels)
                self._read_at = time.monotonic()
                return
        assert self._worker is not None
        if message.status == "failed" and self._rig and self._rig.simulator:
            complaint = self._rig.simulator.complaint()
            if complaint not in message.reason:
                message = replace(message, reason=f"{message.reason} {complaint}")
        self._move(State.SWITCHING_OFF)
        self._worker.log()
        try:
            self.plan.close()
        except Exception:
            _log.exception("The files of the run could not be given back.")
        with self._lock:
            self.outcome = message
            if self._monitor:
                last = partial(live_status, self.plan, self.snapshot(), self.events)
                self._monitor.end(partial(ended_status, self.plan, last, message))
            alarm = message.reason if message.output != "off" else ""
            self._ended(self._worker, message.voltages, alarm)

    def _begin_switch_off(
        self, bench: Bench | PathLike | None, *, latch: bool
    ) -> "Future[dict[str, float]]":
        if bench not in self._awaited:
            is_running = bool(self._worker and not self.outcome)
            self._await(bench)
            self._move(State.SWITCHING_OFF)
            _in_thread(partial(self._switch_off, bench, self._rig, is_running, latch))
        return self._end

    def _switch_off(
        self, bench: Bench | PathLike | None, rig: Rig | None, running: bool, latch: bool
    ) -> None:
        """The outputs of a run that is `running` are left to its worker, which has their links."""
        voltages, alarm = {}, ""
        held = rig.living_addresses if rig else {}
        try:
            if rig:
                rig.interrupt()
            with requesting_off(held.values() if running else ()):
                others = _beyond_held(bench, held)
                outputs = others if running else {**held, **others}
                voltages = switch_outputs_off(outputs, latch=latch)
        except Exception as error:
            alarm = str(error) if isinstance(error, InputError | RunError) else repr(error)
        self._ended(bench, voltages, alarm)

    def _await(self, part: object) -> None:
        if not self._awaited:
            self._end, self._voltages, self._alarms = promise(), {}, []
        self._awaited.append(part)

    def _ended(self, part: object, voltages: dict[str, float], alarm: str) -> None:
        with self._lock:
            self._awaited.remove(part)
            self._voltages |= voltages
            self._alarms += [alarm] if alarm else []
            if self._awaited:
                return
            alarm = " ".join(self._alarms)
            self._move(State.UNCONFIRMED if alarm else State.IDLE, alarm=alarm)
            if alarm:
                self._end.set_exception(SwitchOffError(alarm))
            else:
                self._end.set_result(self._voltages)

    def _keep_ticking(self) -> None:
        worker, told, last = None, 0, False
        while not last:
            last = self._closed.wait(_TICK)
            worker, told = self._worker, told if worker is self._worker else 0
            simulator = self._rig and self._rig.simulator
            if worker and not self.outcome:
                worker.log()
                if simulator and simulator.crashed:
                    worker.stop(Stop("failed", simulator.complaint(), crashed=True))
            events = tuple(worker.events[told:]) if worker else ()
            told += len(events)
            for callback in self._subscribers:
                try:
                    callback(replace(self.snapshot(), events=events))
                except Exception:
                    _log.exception("A subscriber failed.")

    def _keep_watching(self) -> None:
        while not self._closed.wait(_RETRY if self._now.trouble else _TICK):
            if self.state in AT_REST and time.monotonic() > self._read_at + _LOOK:
                with self._using_rig:
                    self._look(self._now)

    def _look(self, before: Snapshot) -> None:
        bench, rig = self.bench if self.watching else None, self._rig
        if before.state not in AT_REST or not isinstance(bench, Bench):
            # A script's simulator lives on, and only a bench that was let go is given up.
            if self.bench is None and before.state in AT_REST:
                self._replace_rig(None)
            return
        try:
            if not (rig and idle_watch.still_serves(rig, bench, before)):
                rig = self._replace_rig(bench)
            found = idle_watch.look(rig, before)
        except (InputError, SwitchOffError) as error:
            found = -math.inf, replace(before, trouble=str(error))
        with self._lock:
            if found and self._now is before:
                self._read_at, self._now = found


def _beyond_held(bench: Bench | PathLike | None, held: Mapping[str, Address]) -> Outputs:
    """A bench file that cannot be read must not keep the outputs on that we know."""
    try:
        return beyond(outputs_of_bench(bench), held) if bench else {}
    except InputError as error:
        return {f"of {bench}": str(error)}


def _in_thread(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


def _result(future: "Future[T]") -> T:
    """In short waits, because Ctrl-C does not interrupt a long one on Windows."""
    while True:
        with suppress(TimeoutError):
            return future.result(0.2)
