"""The Result view: the verdict of one run, large, beside the device's label and a baseline."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from pvemu.analysis.mppt.checks import MET, MISSED, UNDECIDED
from pvemu.analysis.mppt.verdict import NO_VERDICT
from pvemu.control import Plan, Request
from pvemu.gui.parts import theme
from pvemu.gui.parts.notices import Notes
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.verdict import VerdictTile
from pvemu.gui.parts.widgets import button, column, explained, label, line, menu_button, row
from pvemu.gui.review.review_view import RUN_FILES
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import worded
from pvemu.scoring.run import Run
from pvemu.workflows.repeat import repeated
from pvemu.workflows.report import report
from pvemu.workflows.result_sheet import ResultSheet, result_sheet

_AGAIN = "The same run, into a new file. A test gets the limits that it now has under Tests."
_MARKS = {
    MET: theme.GREEN,
    MISSED: theme.CORAL,
    UNDECIDED: theme.AMBER,
    "better": theme.GREEN,
    "worse": theme.CORAL,
}


class ResultView(QWidget):
    """Unless one was chosen for a test, its baseline is the last whole run of it in this window."""

    review_wanted = Signal(Path)
    comparison_wanted = Signal(Path)

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.sheet: ResultSheet | None = None
        self._whole_runs: dict[str, list[Path]] = {}
        # The run that was started last, until it or another one is opened here.
        self._awaited: Plan | None = None
        self.word, self.device, self.about = VerdictTile(), line(style="large"), line(style="dim")
        self.reason, self.baseline_name = label(style="status", wrap=True), line(style="dim")
        self.rows, self.groups, self.missed = TextTable(), TextTable(), TextTable()
        self.notes = Notes()
        self.again = button("Run again", self._run_again, "go", _AGAIN)
        self.serial = QLineEdit(placeholderText="Next serial number", maxLength=80)
        explained(self.serial, "For “Run again” with another device. Empty keeps the last one.")
        self.serial.setFixedWidth(150)
        self.report = button("Open report", self._open_report, "large", "In the web browser.")
        self.review = button("Review", self._review, "large", "Look through the run's charts.")
        self.compare = button("Compare with the log", self._compare, "large", "In the Field view.")
        self.baselines = menu_button(
            "Baseline",
            {
                "Use this run from now on": lambda: self._choose(
                    self.sheet.run.path if self.sheet else None
                ),
                "Choose a run file…": partial(self._ask_for, "Baseline", self._choose),
                "The run before this one": partial(self._choose, None),
            },
            "The earlier run of this test that the result is set beside.",
        )
        other = button(
            "Open run…", partial(self._ask_for, "Run file", self.open), tip="Another result."
        )
        actions = (self.again, self.serial, self.report, self.review, self.compare)
        self.setLayout(
            column(
                row(self.word, (column(self.device, self.about, (self.reason, 1)), 1)),
                row(*actions, None, self.baselines, other),
                *(self.baseline_name, (self.rows, 1), row(self.groups, self.missed), self.notes),
                margin=8,
            )
        )
        context.station.ticked.connect(self._tick)
        context.station.started.connect(self._started)
        self._blank("A test's verdict is shown here when it ends. “Open run” shows an earlier one.")

    def open(self, path: Path) -> None:
        def work() -> ResultSheet:
            name = Run(path).programme.name
            earlier = self._whole_runs.get(name, [])
            before = earlier[: earlier.index(path)] if path in earlier else earlier
            return result_sheet(path, chosen.get(_key(name)) or (before[-1] if before else None))

        settings = self._context.settings
        keys = (key for key in settings.allKeys() if key.startswith("baseline/"))
        chosen = {key: str(settings.value(key)) for key in keys}
        self._blank("Scoring the run…")
        self._context.jobs.submit(work, self._show, self._failed, key="result")

    def _started(self, plan: Plan) -> None:
        self._blank("A run is going on.")
        self._awaited = plan

    def _blank(self, why: str) -> None:
        """No verdict stays on screen that could be taken for the next device's."""
        self._context.jobs.drop("result")
        self.sheet = self._awaited = None
        self.word.show_word("")
        for one in (self.device, self.about, self.baseline_name):
            one.clear()
        self.reason.setText(why)
        for table in (self.rows, self.groups, self.missed):
            table.fill((), ())
        self._fit()
        self.notes.show_notes(())

    def _failed(self, error: Exception) -> None:
        self._blank(worded(error).text)
        self.word.show_word(NO_VERDICT)

    def _show(self, sheet: ResultSheet) -> None:
        self.sheet, run, baseline = sheet, sheet.run, sheet.baseline
        known = self._whole_runs.setdefault(run.programme.name, [])
        if (
            run.status == "completed"
            and run.path in self._context.requests
            and run.path not in known
        ):
            known.append(run.path)
        self.word.show_word(sheet.word)
        self.device.setText(sheet.device or "The device has no label. Give one under Set-up.")
        self.about.setText(sheet.about)
        self.reason.setText(worded(sheet.reason).text[:400])
        beside = f"Baseline: {baseline.path.name} {baseline.device}" if baseline else ""
        self.baseline_name.setText(f"Run: {run.path.name}     {beside}")
        self.rows.fill(*sheet.rows, _MARKS)
        self.groups.fill(*sheet.groups)
        self.missed.fill(*sheet.missed, _MARKS)
        self._fit()
        self.notes.show_notes(sheet.notes)

    def _fit(self) -> None:
        for table in (self.groups, self.missed):
            table.fit_height(4)

    def _tick(self) -> None:
        # Scoring reads the whole run, so it waits until somebody looks.
        if self._awaited and self._context.station.running is None and self.isVisible():
            self.open(self._awaited.path)
        run = self.sheet.run if self.sheet else None
        kind = run.programme.kind if run else ""
        repeatable = run is not None and (run.path in self._context.requests or kind == "sequence")
        self.again.setEnabled(self._context.idle and repeatable)
        for part in (self.report, self.review):
            part.setEnabled(run is not None)
        self.baselines.setEnabled(kind == "sequence")
        self.compare.setVisible(kind == "weather")

    def _run_again(self) -> None:
        assert self.sheet is not None
        run, context, serial = self.sheet.run, self._context, self.serial.text().strip()

        def request() -> Request:
            path = context.free_path(Path(run.programme.origin.path or "manual").stem[:60])
            limits = context.limits_for(run.programme.origin.path)
            made = repeated(run, path, context.requests.get(run.path), limits)
            labels = {**(made.options.set or {}), **({"inverter.serial": serial} if serial else {})}
            return replace(made, options=replace(made.options, set=labels or None))

        context.start(request)
        self.serial.clear()

    def _open_report(self) -> None:
        assert self.sheet is not None
        run, baseline = self.sheet.run.path, self.sheet.baseline
        write = partial(report, run, baseline=baseline and baseline.path)
        self._context.show_report(run.with_suffix(".html"), write)

    def _review(self) -> None:
        assert self.sheet is not None
        self.review_wanted.emit(self.sheet.run.path)

    def _compare(self) -> None:
        assert self.sheet is not None
        self.comparison_wanted.emit(self.sheet.run.path)

    def _ask_for(self, title: str, then: Callable[[Path], object]) -> None:
        self._context.prompts.open_file(title, RUN_FILES, then, self._context.runs_folder)

    def _choose(self, baseline: Path | None) -> None:
        if self.sheet:
            key = _key(self.sheet.run.programme.name)
            self._context.settings.setValue(key, str(baseline or ""))
            if baseline == self.sheet.run.path:
                self._context.prompts.tell("Later runs of this test are set beside this one.")
            self.open(self.sheet.run.path)


def _key(test: str) -> str:
    """A test's name may hold any character, and a setting's may not."""
    return f"baseline/{hashlib.sha256(test.encode()).hexdigest()[:16]}"
