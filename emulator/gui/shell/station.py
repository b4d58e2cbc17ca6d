"""The bench's controller as the views see it: one snapshot a tick, and signals."""

from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from pvemu.control import Controller, Plan, Request
from pvemu.errors import CancelledError, InputError, SwitchOffError
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.shell.output_state import output_state
from pvemu.inputs.bench import Bench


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
        # Set while a command to switch on awaits its answer.
        self.switching_on = False
        # What was doubtful in the last pre-flight.
        self.warnings: list[str] = []
        self._off: Future[dict[str, float]] | None = None
        self._alarmed = False
        self._judge()
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def bench(self) -> Bench | None:
        """The one that is connected."""
        bench = self.controller.bench
        return bench if self.controller.watching and isinstance(bench, Bench) else None

    def connect_to(self, bench: Bench | None) -> bool:
        """Watch this bench's outputs, changing nothing on them. None lets the bench go."""
        return self._try(lambda: self.controller.watch(bench))

    def prepare(self, bench: Bench, request: Request) -> None:
        if self.connect_to(bench):
            work = self.controller.preparing(request)
            self._jobs.submit(work, self.checked.emit, self._refuse, warned=self._warned)

    def begin(self) -> None:
        """The operator has seen the warnings, and wants the run."""
        if self._try(lambda: self.controller.start(accepted=True)):
            self.running, self.switching_on = self.controller.plan, False
            self.started.emit(self.running)

    def cancel(self) -> None:
        if self.running is None:
            self.controller.stop()

    def output_off(self, otherwise: Bench | Path | None) -> None:
        """Switch off the bench that is connected, or else that one, whoever is using it."""
        self.warnings = []
        if self.bench is None and otherwise is None:
            self._refuse(InputError("No source is known, so switch it off by hand."))
            return
        off = self.controller.switch_off(
            "The operator pressed OUTPUT OFF.", self.bench or otherwise
        )
        self._off = None if self.running else off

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
        by_hand = self.running is not None and self.running.programme.kind == "manual"
        going_on = self.switching_on or (self.running is not None and not by_hand)
        self.state = output_state(self.now, self.controller.watching, going_on)

    def _tick(self) -> None:
        if (plan := self.running) and (outcome := self.controller.outcome):
            self.running, self._alarmed = None, outcome.output != "off"
            self._judge()
            self.ended.emit(plan)
        if (off := self._off) and off.done():
            self._off = None
            if error := off.exception():
                self._alarmed = True
                self._refuse(error)
            elif self.bench is None:
                left = ", ".join(f"{volts:.0f} V on {name}" for name, volts in off.result().items())
                self.told.emit(
                    f"Switched off, with {left}." if left else "No simulator is running."
                )
        self._judge()
        if self._alarmed and not self.now.alarm:
            # The alarm's own message must not stay under a banner that says OFF.
            self._alarmed = False
            self.told.emit("The switch-off is confirmed now." * bool(self.now.channels))
        self.ticked.emit()
