"""The window's hold on the bench: watching it between runs, and taking a run from start to end."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from pvemu.control.plan import RunOptions, Session
from pvemu.control.rig import Rig, Sighting, switch_bench_off
from pvemu.drivers.contract import Identity
from pvemu.errors import InputError, SwitchOffError
from pvemu.gui.shell.job_queue import JobQueue, collecting, words_for
from pvemu.gui.shell.output_state import Level, OutputState, Seen, state_of, unknown
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.programmes.programme import Programme
from pvemu.workflows.mppt_test import at_best_rate

# Seconds between looks, and after which a reading is too old to be shown.
_LOOK, _RETRY, _STALE = 0.4, 1.0, 2.0
# A paused loop on the simulator's own clock measures only when it is left alone for a second.
_FAST_LOOK = 1.5
_BY_HAND = "The switch-off is unconfirmed. Switch off by hand, and treat the bench as live."


class Phase(Enum):
    IDLE = auto()
    CHECKING = auto()
    CHECKED = auto()
    RUNNING = auto()
    CLOSING = auto()


def is_simulated(bench: Bench) -> bool:
    return all(one.source.resource == SIMULATED for one in bench.channels.values())


def same_instruments(one: Bench, other: Bench) -> bool:
    first, second = (
        {name: (c.link_settings(), c.source_settings()) for name, c in bench.channels.items()}
        for bench in (one, other)
    )
    return first == second


class Station(QObject):
    """`bench` is the one that is connected. `alarm` holds while a switch-off is unconfirmed.

    `state` is judged once a tick, so that the banner and the read-outs never disagree.
    `prepare` leads to `checked`, after which the session waits for `begin` or `cancel`.
    """

    ticked = Signal()
    checked = Signal(object)
    started = Signal(object)
    ended = Signal(object)
    refused = Signal(object)
    told = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.phase, self.alarm = Phase.IDLE, ""
        self.bench: Bench | None = None
        self.session: Session | None = None
        self.sightings: dict[str, Sighting] = {}
        self.identities: dict[str, Identity] = {}
        # Set while an order to switch on awaits its answer.
        self.switching_on = False
        # What was doubtful in the last pre-flight, beside what its session knows.
        self.warnings: list[str] = []
        self.jobs = JobQueue()
        # Only the jobs's thread touches the rig.
        self._rig: Rig | None = None
        self._seen = self._asked = -math.inf
        self._trouble = ""
        self._offs = 0
        self._stopping = False
        self._beat: Future[Any] | None = None
        self.state = self._present_state()
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def may_be_live(self) -> bool:
        """Whether a real output was last seen on or charged, or owes its switch-off."""
        real = {k: one for k, one in self.sightings.items() if not one.identity.simulated}
        owing = bool(self.alarm) and not (self.bench and is_simulated(self.bench))
        return owing or (bool(real) and _state_of(real).level > Level.OFF)

    def connect_to(self, bench: Bench) -> None:
        """Watch this bench's outputs, changing nothing on them."""
        if self._take(bench):
            self.jobs.submit(lambda: self._new_rig(bench, None), None, self.refused.emit)

    def let_go(self) -> None:
        if self.phase is Phase.IDLE:
            self.bench, self.sightings, self.identities = None, {}, {}
            self._forget()
            self.jobs.submit(self._close_rig, None, self.refused.emit)

    def prepare(
        self, bench: Bench, programme: Callable[[], Programme], path: Path, options: RunOptions
    ) -> None:
        """Run the pre-flight."""

        def check() -> Session:
            # The view that offered the programme has shown its warnings.
            with collecting():
                made = programme()
            attempt = partial(Session, self._new_rig(bench, made), made, path, attended=True)
            if made.kind == "sequence":
                return at_best_rate(made, options, attempt)
            return attempt(options)

        if self._take(bench):
            self.phase, self._stopping = Phase.CHECKING, False
            self.jobs.submit(check, self._checked, self._not_checked, warned=self._warned)

    def begin(self) -> None:
        """The operator has seen the warnings, and wants the run."""
        if self.phase is not Phase.CHECKED or self.session is None:
            return
        try:
            self.session.start(accepted=True)
        except InputError as error:
            self.cancel()
            self.refused.emit(error)
            return
        self.phase, self._beat, self.switching_on = Phase.RUNNING, None, False
        self.started.emit(self.session)

    def cancel(self) -> None:
        if self.phase is Phase.CHECKED:
            self._close_session()

    def stop(self, reason: str, status: str = "stopped") -> None:
        """End the run, at whatever stage it is."""
        self._stopping = True
        if self.phase is Phase.RUNNING and self.session:
            self.session.stop(reason, status)
        self.cancel()

    def output_off(self, otherwise: Bench | None) -> None:
        """Switch off the bench that is connected, or else that one, whoever is using it."""
        running = self.phase is Phase.RUNNING
        self.stop("The operator pressed OUTPUT OFF.")
        if running or self._offs:
            return
        bench = self.bench or otherwise
        if bench is None:
            self.refused.emit(InputError("No source is known, so switch it off by hand."))
            return

        def switch_off() -> dict[str, float]:
            return self._rig.switch_off() if self._rig else switch_bench_off(bench)

        self._offs += 1
        self._forget()
        self.jobs.submit(switch_off, self._switched_off, self._not_switched_off)

    def close(self) -> None:
        """Blocks until a run has ended, and gives up the instruments."""
        self._timer.stop()
        self.stop("The window was closed.")
        self.jobs.close(30.0)
        try:
            if self.session:
                self.session.close()
        except SwitchOffError as error:
            self.alarm = str(error)
        finally:
            self._close_rig()

    def _take(self, bench: Bench) -> bool:
        if self.phase is not Phase.IDLE:
            return False
        if not (self.bench and same_instruments(self.bench, bench)):
            if self.bench and self.may_be_live:
                advice = "Switch it off and let it discharge, or disconnect it under Set-up."
                self.refused.emit(InputError(f"Another source may still be live. {advice}"))
                return False
            self.sightings, self.identities = {}, {}
        self.bench = bench
        self._forget()
        return True

    def _new_rig(self, bench: Bench, programme: Programme | None) -> Rig:
        if self._rig and self._rig.owes_switch_off and not is_simulated(self._rig.bench):
            self._rig.switch_off()
        self._close_rig()
        self._rig = Rig(bench, programme)
        return self._rig

    def _close_rig(self) -> None:
        rig, self._rig = self._rig, None
        if rig:
            rig.close()

    def _forget(self) -> None:
        """What was read so far no longer counts."""
        self.jobs.drop("look")
        self._seen = self._asked = -math.inf
        self._trouble = ""

    def _tick(self) -> None:
        waited = time.monotonic() - self._asked
        if self.phase is Phase.RUNNING and self.session:
            self._watch_run(self.session, waited)
        watching = self.phase is Phase.IDLE and self.bench and not self.jobs.busy
        if watching and waited > (_RETRY if self._trouble else _LOOK):
            self._asked = time.monotonic()
            self.jobs.submit(self._look, self._looked, self._not_seen, key="look")
        self.state = self._present_state()
        self.ticked.emit()

    def _watch_run(self, session: Session, waited: float) -> None:
        answered = self._beat is None or self._beat.done()
        if session.outcome:
            self._close_session()
        elif answered and waited > (_FAST_LOOK if session.setup.pace.fast else _LOOK):
            # Progress keeps coming while the loop hangs on its link, but an answer does not.
            self._asked, self._beat = time.monotonic(), session.order("wait", seconds=0)

    def _look(self) -> tuple[float, dict[str, Sighting]] | None:
        return (time.monotonic(), self._rig.observe()) if self._rig else None

    def _looked(self, found: tuple[float, dict[str, Sighting]] | None) -> None:
        if found is None:
            self.let_go()
        else:
            (self._seen, self.sightings), self._trouble = found, ""
            self.identities = {name: one.identity for name, one in self.sightings.items()}
            if not any(one.reading.output_on for one in self.sightings.values()):
                self.alarm = ""

    def _not_seen(self, error: Exception) -> None:
        self._trouble = words_for(error)

    def _warned(self, notes: list[str]) -> None:
        self.warnings = notes

    def _checked(self, session: Session) -> None:
        self.session, self.phase, self.alarm = session, Phase.CHECKED, ""
        self.identities = {name: one.identity for name, one in session.setup.channels.items()}
        if self._stopping:
            self.cancel()
        else:
            self.checked.emit(session)

    def _not_checked(self, error: Exception) -> None:
        self.phase = Phase.IDLE
        self.refused.emit(error)

    def _close_session(self) -> None:
        session, self.phase = self.session, Phase.CLOSING
        assert session is not None

        def closed(error: Exception | None) -> None:
            self.session, self.phase = None, Phase.IDLE
            self._forget()
            if isinstance(error, SwitchOffError):
                self.alarm = str(error)
            elif error:
                self.refused.emit(error)
            if session.outcome:
                self.ended.emit(session)

        self.jobs.submit(session.close, closed, closed)

    def _switched_off(self, volts: dict[str, float]) -> None:
        self._offs, self.alarm = self._offs - 1, ""
        if self.bench is None:
            left = ", ".join(f"{value:.0f} V on {name}" for name, value in volts.items())
            self.told.emit(f"Switched off, with {left}." if left else "No simulator is running.")

    def _not_switched_off(self, error: Exception) -> None:
        self._offs, self.alarm = self._offs - 1, words_for(error)
        self.refused.emit(error)

    def _present_state(self) -> OutputState:
        if self.phase is Phase.RUNNING:
            return self._state_in_run()
        if self.alarm:
            return OutputState(Level.ALARM, "MAY STILL BE ON", _BY_HAND)
        if self._offs or self.phase is Phase.CLOSING:
            return OutputState(Level.CHANGING, "SWITCHING OFF", "Treat the bench as live.")
        if self.phase is not Phase.IDLE:
            return OutputState(Level.CHANGING, "PRE-FLIGHT", "The output is not being read.")
        if self.bench is None:
            return OutputState(
                Level.NOT_CONNECTED, "NOT CONNECTED", "The output is not being read."
            )
        if self._trouble:
            return unknown(self._trouble)
        if self._seen == -math.inf:
            return OutputState(Level.CHANGING, "READING…", "The output's state is not known yet.")
        if time.monotonic() - self._seen > _STALE:
            return unknown("The instrument is slow to answer.")
        return _state_of(self.sightings)

    def _state_in_run(self) -> OutputState:
        assert self.session is not None
        now = self.session.progress
        if self._stopping or self.session.outcome or (now and now["state"] == "ending"):
            return OutputState(Level.CHANGING, "SWITCHING OFF", "Treat the bench as live.")
        starting = OutputState(Level.CHANGING, "SWITCHING ON", "Treat the bench as live.")
        if now and now["state"] == "reconnecting":
            return unknown("The link is lost, and is being restored.")
        by_hand = self.session.programme.kind == "manual"
        if not now or len(now["channels"]) < len(self.session.setup.channels):
            return starting._replace(title="STARTING") if by_hand else starting
        if self._beat and not self._beat.done() and time.monotonic() > self._asked + _STALE:
            return unknown("No fresh reading is coming from the instrument.")
        state = state_of(
            {
                name: Seen(one["output_on"], one["dc_voltage"], bool(one.get("night")))
                for name, one in now["channels"].items()
            }
        )
        # The last reading is from before the output went on.
        stale = state.level in (Level.OFF, Level.LIVE) and (self.switching_on or not by_hand)
        return starting if stale else state


def _state_of(sightings: dict[str, Sighting]) -> OutputState:
    return state_of(
        {
            name: Seen(reading.output_on, reading.voltage, trips=reading.trips)
            for name, (_, _, reading) in sightings.items()
        }
    )
