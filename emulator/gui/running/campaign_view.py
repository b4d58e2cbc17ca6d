"""The Campaign view: a campaign file's steps, its start, and each result as it comes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from pvemu.analysis.mppt.verdict import word_for
from pvemu.control import RunOptions, new_start
from pvemu.errors import CancelledError, InputError
from pvemu.gui.parts import theme
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.verdict import VerdictTile
from pvemu.gui.parts.widgets import button, check_box, column, duration, label, line, row
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.wording import worded
from pvemu.inputs.bench import load_bench
from pvemu.inputs.campaign import read_campaign
from pvemu.record.campaign import RECORD, CampaignResult, StepResult, load_campaign
from pvemu.workflows.campaign import Campaign
from pvemu.workflows.campaign.folder import SUMMARY, pending

_COLOURS = {
    "passed": theme.GREEN,
    "running": theme.SKY,
    **dict.fromkeys(("not played", "skipped"), theme.OVERLAY),
    **dict.fromkeys(("limit missed", "failed"), theme.CORAL),
    **dict.fromkeys(("no verdict", "stopped"), theme.AMBER),
}
_INTRO = "A campaign file lists tests, weather files and programs, to be played in order."


class CampaignView(QWidget):
    """A campaign plays on the bench that its file names, through the window's controller."""

    result_wanted = Signal(Path)

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self.jobs = context, JobQueue()
        self.path: Path | None = None
        self.result: CampaignResult | None = None
        self._live: Campaign | None = None
        self.word, self.name = VerdictTile(), line("No campaign is open.", "large")
        self.about, self.status = line(_INTRO, "dim"), label(style="status", wrap=True)
        self.steps, self.bar = TextTable(), QProgressBar(maximum=1000, textVisible=False)
        self.steps.cellDoubleClicked.connect(lambda *_: self._show_step())
        self.error, self.notes = Mistake(context.go_to), Notes()
        self.fast = check_box("Simulator at full speed", "For a rehearsal on the simulator.")
        opening = partial(context.prompts.open_file, "Campaign", "Campaigns (*.toml)", self.open)
        earlier = partial(context.prompts.choose_folder, "A campaign's folder", self.open_results)
        self._opening = (
            button("Open…", opening, tip="A campaign file. It names its own bench."),
            button("Open results…", earlier, tip="An earlier campaign's folder, to see or resume."),
        )
        self.go = button("Start", self._start, "go", "Check every step, and then play them all.")
        self.resume = button(
            "Resume", self._resume, "large", "Go on from the step that was cut off."
        )
        self.stop = button("Stop", self._stop, "large", "Switch off, and end the campaign.")
        self.show_step = button("Show the step", self._show_step, tip="The chosen step's result.")
        self.report = button("Open report", self._open_report, "large", "The campaign's summary.")
        actions = (self.go, self.resume, self.stop, self.fast, None, self.show_step, self.report)
        self.setLayout(
            column(
                row(self.word, (column(self.name, self.about, (self.status, 1)), 1)),
                row(*self._opening, *actions),
                *(self.bar, (self.steps, 1), self.notes, self.error),
                margin=8,
            )
        )
        context.station.ticked.connect(self._tick)

    def open(self, path: Path) -> None:
        try:
            file = read_campaign(path, RunOptions)
        except InputError as error:
            self.error.show_error(error)
            return
        self.path = path
        self._context.remember("campaign", path)
        self._show(CampaignResult(file.name, "", tuple(map(pending, file.steps))))
        self.about.setText(f"{path.name}, on the bench {file.bench}")

    def open_results(self, folder: Path) -> None:
        try:
            self._show(load_campaign(folder))
        except InputError as error:
            self.error.show_error(error)

    def close_campaign(self) -> None:
        """Blocks until one that is playing has written its reports."""
        if self._live:
            self._live.cancel("The window was closed.")
        self.jobs.close(60.0)

    def _start(self) -> None:
        assert self.path is not None
        stem = self.path.stem[:60]
        self._prepare(lambda: self._context.free_path(stem, ""), fast=self.fast.isChecked())

    def _resume(self) -> None:
        assert self.result is not None
        self._prepare(partial(Path, self.result.folder), resume=True, even_if_stopped=True)

    def _prepare(self, folder: Callable[[], Path], **options: Any) -> None:
        assert self.path is not None
        station = self._context.station
        new_start()
        try:
            bench = load_bench(read_campaign(self.path, RunOptions).bench)
            whole = Campaign(
                self.path, folder(), controller=station.controller, attended=True, **options
            )
        except InputError as error:
            self.error.show_error(error)
            return
        if not station.take(bench):
            return
        self._live = whole
        station.begin_campaign()
        self._context.prompts.clear()
        self.error.show_error(None)
        self.word.show_word("")
        self.status.setText("Checking every step…")
        self.jobs.submit(whole.prepare, self._prepared, self._ended, warned=self._warned)

    def _warned(self, notes: list[str]) -> None:
        self._context.station.warnings = notes
        self.notes.show_notes(notes)

    def _prepared(self, _: object) -> None:
        """A campaign file runs programs, so the operator sees them first, even on the simulator."""
        whole, lines = self._live, []
        assert whole is not None
        if whole.plans and not (whole.is_simulated or whole.options.yes):
            lines.append(self._context.real_question(list(whole.plans.values())))
        for number, spec in whole.commands_to_run.items():
            state, program = "ON" if spec.hold else "off", " ".join(spec.command)
            lines.append(f"Step {number} runs “{program}”, with the output {state}.")
        if lines:
            answers = {"Start the campaign": self._play}
            self._context.prompts.ask("\n".join(lines), answers, partial(self._ended, None))
        else:
            self._play()

    def _play(self) -> None:
        assert self._live is not None
        self.jobs.submit(partial(self._live.play, accepted=True), self._ended, self._ended)

    def _ended(self, outcome: object) -> None:
        whole, self._live, station = self._live, None, self._context.station
        assert whole is not None
        self.jobs.submit(whole.close, None, self._context.prompts.complain)
        if not (whole.folder / RECORD).exists():
            # There is nothing to resume. This comes first, because the end frees the buttons.
            self._show(replace(whole.result, folder=""))
        station.end_campaign()
        self.status.setText("The campaign has not started.")
        if whole.result.status != "running":
            self._show(whole.result)
            self._context.prompts.tell(f"{whole.result.reason} The results are in {whole.folder}.")
        if isinstance(outcome, Exception) and not isinstance(outcome, CancelledError):
            # A campaign's options and bench are in its files, and not in the other views' fields.
            self._context.prompts.complain(outcome, fields=False)

    def _stop(self) -> None:
        self._context.prompts.cancel()
        if self._live:
            self._live.cancel()

    def _show(self, result: CampaignResult) -> None:
        shown = self.result.steps if self.result else ()
        self.result = result
        self.name.setText(" · ".join(filter(None, (result.name, result.device))))
        rows = [
            self.steps.rows[index] if index < len(shown) and step is shown[index] else _row(step)
            for index, step in enumerate(result.steps)
        ]
        self.steps.fill(("Step", "Kind", "Name", "Result", "Time", ""), rows, _COLOURS)
        if self._live is None:
            self.error.show_error(None)
            is_over = result.status != "running"
            word = word_for(result.passed, result.is_measurement)
            self.word.show_word(word if result.folder else "")
            cut_off = "It is still going on elsewhere, or was cut off." * bool(result.folder)
            self.status.setText(worded(result.reason).text[:400] if is_over else cut_off)
            self.bar.setValue(1000 * (result.status == "completed"))

    def _tick(self) -> None:
        idle, result = self._context.idle, self.result
        if (whole := self._live) and any(one.state == "running" for one in whole.result.steps):
            now = whole.status()
            self.bar.setValue(round(10 * now.progress_pct))
            self.status.setText(f"{now.step}. About {duration(now.remaining_s or 0)} left.")
        if whole and whole.result.steps and whole.result is not result:
            self._show(whole.result)
        folder = Path(result.folder) if result and result.folder else None
        for part, enabled in (
            *((one, whole is None) for one in (*self._opening, self.fast)),
            (self.go, idle and self.path is not None),
            (self.resume, bool(idle and self.path and folder and result and result.current)),
            (self.stop, whole is not None),
            (self.show_step, self._chosen_run() is not None),
            (self.report, bool(whole is None and folder and result and result.status != "running")),
        ):
            part.setEnabled(enabled)

    def _chosen_run(self) -> Path | None:
        result, chosen = self.result, self.steps.currentRow()
        step = result.steps[chosen] if result and 0 <= chosen < len(result.steps) else None
        if result and step and step.file and step.state != "pending":
            return Path(result.folder) / step.file
        return None

    def _show_step(self) -> None:
        if path := self._chosen_run():
            self.result_wanted.emit(path)

    def _open_report(self) -> None:
        assert self.result is not None
        self._context.show_page(Path(self.result.folder) / SUMMARY)


def _row(step: StepResult) -> list[str]:
    seconds = step.duration_s or step.planned_s
    took = duration(seconds) if seconds else ""
    return [str(step.number), step.kind, step.name, step.result, took, worded(step.reason).text]
