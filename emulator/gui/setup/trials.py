"""Trying the source: connecting to it, checking its commands, and verifying its curves."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from pvemu.control import Plan, RunOptions
from pvemu.control.check import CheckResult, check
from pvemu.errors import InputError
from pvemu.gui.parts import theme
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.widgets import button, column, label, row
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.wording import worded
from pvemu.inputs.bench import Bench
from pvemu.outputs import replacing
from pvemu.programmes.verification import is_verification
from pvemu.workflows.verify import conduct, verify_request

_OK, _FAILED = "ok", "FAILED"


class Trials(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self.jobs = context, JobQueue()
        self.link = button(
            "Connect",
            self._toggle_link,
            "large",
            "Read the instrument's name and the state of its output. Nothing on it is changed.",
        )
        self.check = button(
            "Check",
            self._check,
            "large",
            "Try every command but the one that switches on, and measure the link's speed.",
        )
        self.verify = button(
            "Verify",
            self._verify,
            "large",
            "Switch on, and prove that the source follows its curves. It needs a load: a "
            "resistor, an electronic load or an inverter.",
        )
        self.identity, self.steps = label(wrap=True), TextTable()
        self.steps.currentCellChanged.connect(self._tell_step)
        buttons = row(self.link, self.check, self.verify, None)
        self.setLayout(column(buttons, self.identity, (self.steps, 1), margin=4))
        context.station.started.connect(self._started)
        context.station.ticked.connect(self._tick)

    def _toggle_link(self) -> None:
        station, prompts = self._context.station, self._context.prompts
        prompts.clear()
        if station.bench is None:
            try:
                station.connect_to(self._context.document.checked())
            except InputError as error:
                prompts.complain(error)
        elif station.now.may_be_live:
            text = "The source may be live, and the banner will no longer show it."
            prompts.ask(text, {"Disconnect": lambda: station.connect_to(None)})
        else:
            station.connect_to(None)

    def _check(self) -> None:
        context = self._context
        try:
            bench, path = context.document.checked(), context.free_path("check", ".txt")
        except InputError as error:
            context.prompts.complain(error)
            return
        self.steps.fill((), ())
        context.prompts.tell("Checking the instruments. The output stays off.")
        context.station.lend(bench, partial(_checked, bench, path), partial(self._show, path))

    def _show(self, path: Path, result: CheckResult) -> None:
        rows = [
            (one.subject, one.name, _OK if one.passed else _FAILED, worded(one.detail).text)
            for one in result.steps
        ]
        colours = {_OK: theme.GREEN, _FAILED: theme.CORAL}
        self.steps.fill(("On", "Step", "Result", "Detail"), rows, colours)
        kept = f"The transcript is in {path}."
        if failed := next((one for one in result.steps if not one.passed), None):
            text = f"The check failed at “{failed.name}”. {failed.detail} {kept}"
            field = "source.resource" if failed.name == "connect" else None
            self._context.prompts.complain(InputError(text, field))
        else:
            rate = result.advised_rate
            advice = f"Keep “Tables/s” at {rate:g} or below. " if rate else ""
            self._context.prompts.tell(f"The check has passed. {advice}{kept}")

    def _tell_step(self, number: int) -> None:
        if 0 <= number < len(self.steps.rows):
            self._context.prompts.tell(self.steps.rows[number][-1])

    def _verify(self) -> None:
        context = self._context
        context.start(lambda: verify_request(context.free_path("verify"), None, RunOptions()))

    def _started(self, plan: Plan) -> None:
        controller = self._context.station.controller

        def failed(error: Exception) -> None:
            # A run that has ended says why by itself.
            if controller.plan is plan and controller.outcome is None:
                controller.stop(f"The verification could not go on. {error}", "failed")

        if is_verification(plan.programme):
            self.jobs.submit(partial(conduct, controller), None, failed)

    def _tick(self) -> None:
        station = self._context.station
        self.link.setText("Disconnect" if station.bench else "Connect")
        lines = []
        for name, identity in station.now.identities.items():
            rated = ""
            if most := station.now.ratings.get(name):
                rated = f"; rated {most.voltage:g} V, {most.current:g} A, {most.power:g} W"
            lines.append(f"{name}: {identity.text}{rated}")
        self.identity.setText("\n".join(lines) or "No instrument has answered.")


def _checked(bench: Bench, path: Path) -> CheckResult:
    result = check(bench)
    with replacing(path) as draft:
        draft.write_text(result.transcript(), encoding="utf-8", errors="replace")
    return result
