"""The Field view: a run against the log of the real array, and calibration on that log."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from pvemu.analysis.episodes import Episode
from pvemu.analysis.filters import OPTIONAL_FILTERS
from pvemu.control import Plan
from pvemu.errors import InputError
from pvemu.gui.field import findings
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.widgets import (
    NumberBox,
    button,
    check_box,
    column,
    explained,
    figure,
    frame,
    label,
    line,
    row,
    scrolling,
)
from pvemu.gui.planning.profile_view import ProfileView
from pvemu.gui.review.review_view import RUN_FILES
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import CAPTIONS


class FieldView(QWidget):
    """The log is the file under Profile, with the columns and units that it has there."""

    replay_wanted = Signal()
    bench_wanted = Signal(Path)

    def __init__(self, context: AppContext, profile: ProfileView) -> None:
        super().__init__()
        self._context, self._profile = context, profile
        self.run: Path | None = None
        self._episodes: Sequence[Episode] = ()
        self._report: tuple[Path, Callable[[Path], object]] | None = None
        self._calibrated: Path | None = None
        self.log_name, self.run_name = line(style="dim"), line(style="dim")
        self.title, self.method = line("Nothing is compared yet.", "heading"), label(wrap=True)
        self.errors, self.energy, self.episodes = TextTable(), TextTable(), TextTable()
        self.error, self.notes = Mistake(context.go_to), Notes()
        self.replay = button(
            "Replay this episode", self._replay, tip="Choose its time under Profile, with a margin."
        )
        self.report = button("Open report", self._open_report, "large", "With all the plots.")
        self.adopt = button(
            "Use the calibrated bench", self._adopt, "large", "Open it in place of the present one."
        )
        left = scrolling(self._steps())
        left.setFixedWidth(300)
        right = column(
            row((self.title, 1), self.adopt, self.report),
            *(self.error, self.method, row((self.errors, 1), (self.energy, 1))),
            row(label("What went wrong in the field", "heading"), None, self.replay),
            *((self.episodes, 1), self.notes),
        )
        self.setLayout(row(left, (frame(right), 1), margin=6))
        context.station.ticked.connect(self._tick)
        context.station.ended.connect(self._ended)
        self._show(findings.Findings())

    def compare(self, run: Path | None = None) -> None:
        self.run = run or self.run
        played, log = self.run, self._profile.path
        if played is None or log is None:
            self._show(findings.Findings(), InputError("Open the field log first."))
            return
        self._work(f"{played.name} against {log.name}", findings.compared, played, log)

    def _steps(self) -> Any:
        self.least = explained(NumberBox(0, 1500, 100), "Rows in weaker light are left out.")
        self.align = check_box(CAPTIONS["--align"], "Apply the clock offset that pvemu finds.")
        self.keep = check_box(
            CAPTIONS["--keep"], "Also count rows with clipping, an outage or a stuck sensor."
        )
        self.score_start, self.score_end = (
            explained(
                QLineEdit(placeholderText="all other rows"), "Rows that the fit does not see."
            )
            for _ in range(2)
        )
        self.compare_button = button(
            "Compare", self.compare, "go", "Average the run over the log's rows, and score it."
        )
        self.calibrate = button(
            "Calibrate…",
            self._ask_to_calibrate,
            "go",
            "Fit the array's losses to the log between From and To, and save a new bench file.",
        )
        boxes = {"--min-irradiance": self.least, "--align": self.align, "--keep": self.keep}
        scored = {"--score-start": self.score_start, "--score-end": self.score_end}
        self._context.offer(boxes | scored)
        periods = QFormLayout()
        for flag, box in scored.items():
            periods.addRow(label(CAPTIONS[flag]), box)
        return column(
            label("1. Open the log", "heading"),
            row(button("Open log…", self._profile.ask_for_file), (self.log_name, 1)),
            label("2. Replay it", "heading"),
            label(
                "Under Profile, “Pick” finds the hardest hour. A log with no irradiance is "
                "replayed from its DC voltage and current.",
                "dim",
                wrap=True,
            ),
            row(button("Go to Profile", self.replay_wanted.emit), None),
            label("3. Compare the run with it", "heading"),
            row(button("Open run…", self._ask_for_run), (self.run_name, 1)),
            row(label(CAPTIONS["--min-irradiance"]), self.least, None),
            *(self.align, self.keep, row(self.compare_button, None)),
            label("4. Calibrate the array on it", "heading"),
            *(periods, row(self.calibrate, None), None),
            margin=4,
        )

    def _ask_for_run(self) -> None:
        self._context.prompts.open_file("Run", RUN_FILES, self.compare, self._context.runs_folder)

    def _ask_to_calibrate(self) -> None:
        document, log = self._context.document, self._profile.path
        assert log is not None
        try:
            bench = document.checked()
        except InputError as error:
            self._context.prompts.complain(error)
            return
        periods = {
            **self._profile.period(),
            "score_start": self.score_start.text().strip() or None,
            "score_end": self.score_end.text().strip() or None,
        }

        def calibrate(path: Path) -> None:
            self._work(
                f"Calibration on {log.name}", findings.calibrated, bench, log, path, **periods
            )

        name = f"{document.path.stem if document.path else 'bench'}_calibrated.toml"
        self._context.prompts.save_file("Save the calibrated bench", name, calibrate)

    def _work(
        self, title: str, job: Callable[..., findings.Findings], *given: Any, **more: Any
    ) -> None:
        options = {
            "min_irradiance": self.least.value(),
            "align": self.align.isChecked(),
            "keep": OPTIONAL_FILTERS * self.keep.isChecked(),
        }
        work = partial(job, *given, **options, **more, **self._profile.roles.options)
        self._show(findings.Findings(method="Working…"))
        self.title.setText(title)
        failed = partial(self._show, findings.Findings())
        self._context.exports.submit(
            work, self._show, failed, warned=self.notes.show_notes, key="field"
        )

    def _show(self, found: findings.Findings, error: Exception | None = None) -> None:
        self._episodes, self._report, self._calibrated = found.episodes, found.report, found.bench
        self.error.show_error(error)
        self.method.setText(found.method)
        for table, (header, *rows) in ((self.errors, found.errors), (self.energy, found.energy)):
            table.fill(header, rows)
            table.fit_height(7)
        rows = [
            (one.title, one.channel, one.period, figure(one.lost_wh), one.detail)
            for one in found.episodes
        ]
        if found.report and not rows:
            rows = [("No tracker fault, snow, soiling, shade, clipping or outage", "", "", "", "")]
        self.episodes.fill(("Episode", "Channel", "When", "Lost, Wh", "Evidence"), rows)
        self.episodes.setCurrentCell(0, 0)

    def _ended(self, plan: Plan) -> None:
        if plan.programme.kind == "weather":
            self.run = plan.path

    def _tick(self) -> None:
        log = self._profile.path
        self.log_name.setText(log.name if log else "None is open.")
        self.run_name.setText(self.run.name if self.run else "None yet.")
        self.compare_button.setEnabled(bool(log and self.run))
        self.calibrate.setEnabled(log is not None)
        self.replay.setEnabled(0 <= self.episodes.currentRow() < len(self._episodes))
        self.report.setEnabled(self._report is not None)
        self.adopt.setEnabled(self._calibrated is not None and self._context.idle)

    def _replay(self) -> None:
        episode = self._episodes[self.episodes.currentRow()]
        self._profile.choose(episode.replay_start, episode.replay_end)
        self.replay_wanted.emit()

    def _open_report(self) -> None:
        assert self._report is not None
        self._context.show_report(*self._report)

    def _adopt(self) -> None:
        self.bench_wanted.emit(self._calibrated)
