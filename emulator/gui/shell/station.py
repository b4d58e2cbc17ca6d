"""The bench's controller as the views see it: one snapshot a tick, and signals."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from pvemu.control import Controller, Plan, Request, new_start
from pvemu.control.state import PLAYING
from pvemu.errors import CancelledError, InputError, SwitchOffError
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.shell.output_state import NOT_SWITCHED_OFF, output_state, until_switch_on
from pvemu.inputs.bench import Bench
from pvemu.programmes.verification import is_verification

T = TypeVar("T")


class Station(QObject):
    """`now` and `state` are judged once a tick, so that no two views disagree.

    `prepare` leads to `checked`, after which the plan waits for `begin` or `cancel`.
    """

    ticked = Signal()
    checked = Signal(object)
    started = Signal(object)
    ended = Signal(object)
    refused = Signal(object)
    told = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.controller, self._jobs = Controller(), JobQueue()
        # The run that was started, until its end has been told.
        self.running: Plan | None = None
        # Set from a campaign's pre-flight to its end.
        self.campaign = False
        # Set while a command to switch on awaits its answer.
        self.switching_on = False
        # What was doubtful in the last pre-flight.
        self.warnings: list[str] = []
        self._off: Future[dict[str, float]] | None = None
        self._alarmed = False
        # The bench that was last told to switch off.
        self._owing: Bench | None = None
        # Whether an instrument has answered at this bench's address.
        self._reached = False
        # Set until a connection has been tried. Other work, such as a run, tells its own trouble.
        self._connecting = False
        self._judge()
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def bench(self) -> Bench | None:
        """The one that is connected."""
        bench = self.controller.bench
        return bench if self.controller.watching and isinstance(bench, Bench) else None

    @property
    def conductor(self) -> str:
        """What switches the output on and off by itself, from run to run or within one."""
        is_verifying = self.running is not None and is_verification(self.running.programme)
        return "campaign" if self.campaign else "verification" * is_verifying

    def connect_to(self, bench: Bench | None) -> None:
        """Watch this bench's outputs, changing nothing on them. None lets the bench go."""
        self._connecting = self.take(bench)

    def take(self, bench: Bench | None) -> bool:
        """Like `connect_to`, for work that follows. False if the bench cannot be taken now."""
        self._connecting = False
        return self._try(lambda: self.controller.watch(bench))

    def prepare(self, bench: Bench, request: Request) -> None:
        """For a click on Start or Resume, which settles whether a stopped run may go on."""
        new_start()
        if self.take(bench):
            work = self.controller.preparing(replace(request, ask=lambda _: True))
            self._jobs.submit(work, self.checked.emit, self._refuse, warned=self._warned)
            self._show()

    def lend(self, bench: Bench, work: Callable[[], T], done: Callable[[T], object]) -> None:
        """Leave the instruments to work that switches nothing on, such as a check."""
        if self.take(bench):
            self._jobs.submit(self.controller.lending(work), done, self._refuse)
            self._show()

    def begin(self) -> None:
        """The operator has seen the warnings, and wants the run."""
        if self._try(lambda: self.controller.start(accepted=True)):
            self.running, self.switching_on = self.controller.plan, False
            self.started.emit(self.running)

    def begin_campaign(self) -> None:
        self.campaign, self.warnings = True, []
        self._show()

    def end_campaign(self) -> None:
        self._follow_run()
        self.campaign = False
        self._show()

    def cancel(self) -> None:
        if self.running is None:
            self.controller.stop()

    def output_off(self, otherwise: Bench | Path | None) -> None:
        """Switch off the bench that is connected, or else that one, whoever is using it."""
        self.warnings, self._connecting = [], False
        if self.bench is None and otherwise is None:
            self._refuse(InputError("No source is known, so switch it off by hand."))
            return
        off = self.controller.switch_off(
            "The operator pressed OUTPUT OFF.", self.bench or otherwise
        )
        self._off = None if self.running else off
        self._owing = self.bench or (otherwise if isinstance(otherwise, Bench) else None)
        self._show()

    def close(self) -> None:
        """Blocks until a run has ended, and gives up the instruments."""
        self._timer.stop()
        self.controller.stop("The window was closed.")
        self._jobs.close(30.0)
        try:
            self.controller.close()
        except SwitchOffError:
            self._judge()

    def _try(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except InputError as error:
            self._refuse(error)
            return False
        return True

    def _warned(self, notes: list[str]) -> None:
        self.warnings = notes

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, CancelledError):
            self.refused.emit(error)

    def _judge(self) -> None:
        self.now = self.controller.snapshot()
        programme, position = (
            self.running and self.running.programme,
            self.now.progress.profile_time,
        )
        played = programme if programme and (programme.kind != "manual" or self.campaign) else None
        resting = bool(played and all(one.is_off(position) for one in played.tracks.values()))
        going_on = self.switching_on or (played is not None and not resting)
        self._reached = bool(self.now.identities or (self._reached and self.now.alarm))
        self.state = output_state(self.now, self.controller.watching, going_on, self._reached)
        if resting or self.conductor:
            self.state = until_switch_on(self.state, "test" if resting else self.conductor)

    def _show(self) -> None:
        """At once, so that nothing on screen is from before the operator's last action."""
        self._judge()
        self.ticked.emit()

    def _follow_run(self) -> None:
        """A campaign starts its runs itself, and may be at the next one before an end is seen."""
        plan, outcome = self.controller.plan, self.controller.outcome
        if (ended := self.running) and (outcome or plan is not ended):
            self.running, self._alarmed = None, bool(outcome and outcome.output != "off")
            self._owing = self.bench
            self._judge()
            self.ended.emit(ended)
        if self.campaign and not (self.running or outcome) and self.controller.state in PLAYING:
            self.running = self.controller.plan
            self.started.emit(self.running)

    def _tick(self) -> None:
        self._follow_run()
        if (off := self._off) and off.done():
            self._off = None
            if error := off.exception():
                self._alarmed = True
                if not self._reached and (cause := str(error).partition("Channel ")[2]):
                    error = SwitchOffError(f"{NOT_SWITCHED_OFF} Channel {cause}")
                self._refuse(error)
            elif self.bench is None:
                left = ", ".join(f"{volts:.0f} V on {name}" for name, volts in off.result().items())
                self.told.emit(
                    f"Switched off, with {left}." if left else "No simulator is running."
                )
        self._judge()
        if self._connecting and (self.now.trouble or self._reached):
            self._connecting = False
            if not (self._reached or self._alarmed):
                self._refuse(InputError(self.now.trouble, "source.resource"))
        if self._alarmed and not self.now.alarm:
            # The alarm's own message must not stay under a banner that says OFF.
            self._alarmed = False
            same = self.bench and self._owing and self.bench.same_sources(self._owing)
            other = "This source is off. The switch-off of the one before was never confirmed."
            words = "The switch-off is confirmed now." if same else other
            self.told.emit(words * bool(self.now.channels))
        self.ticked.emit()
