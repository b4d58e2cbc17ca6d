"""A run file on screen, live or in review: its charts, its test results and its events."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QTabWidget

from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.tables import MET, MISSED, group_table, row_table
from pvemu.gui.charts.chart_page import ChartPage
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.gui.parts.text_table import COLOUR, TextTable, ThemedItems
from pvemu.gui.parts.widgets import column, duration, frame, label, say
from pvemu.gui.review.overlay import Overlay
from pvemu.gui.review.recording import Fresh, Recording
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.wording import worded
from pvemu.record.writer import Event

_Table = tuple[list[str], list[list[str]]]
TROUBLE = ("link", "gap", "rejected", "warning", "meter", "dropout")
# Seconds between scorings of a running test, at the least.
_SCORING = 1.0


class EventList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.events: list[Event] = []
        self.setWordWrap(True)
        self.setItemDelegate(ThemedItems(self))

    def show_events(self, events: Sequence[Event], *, channels: bool) -> None:
        """Add those that are new."""
        for event in events[len(self.events) :]:
            self.events.append(event)
            whose = f"{event.channel}: " if channels and event.channel else ""
            note = "Note: " * (event.kind in ("note", "mark"))
            text = event.text if note else worded(event.text).text
            item = QListWidgetItem(f"{duration(event.bench_time)}  {note}{whose}{text}")
            if note or event.kind in TROUBLE:
                item.setData(COLOUR, theme.SKY if note else theme.AMBER)
            self.addItem(item)
            self.scrollToBottom()

    def forget(self) -> None:
        self.events = []
        self.clear()


class RunPages(QTabWidget):
    """`opened` follows `open`, and `grew` follows that and each `refresh`."""

    opened = Signal()
    grew = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self.jobs = context, JobQueue()
        self.recording: Recording | None = None
        self.overlay: Overlay | None = None
        self.channel = ""
        self._again = self._scoring = self._score_again = False
        self._score_at = 0.0
        self.chart_page, self.events = ChartPage(context.settings), EventList()
        self.charts, self.results, self.groups = self.chart_page.charts, TextTable(), TextTable()
        self.verdict = label(style="heading", wrap=True)
        self.addTab(self.chart_page, "Charts")
        self.addTab(frame(column((self.results, 1), self.groups, self.verdict)), "Results")
        self.addTab(self.events, "Events")
        self.setTabVisible(1, False)

    @property
    def traces(self) -> Traces:
        return self.recording.traces[self.channel] if self.recording else Traces()

    def open(self, path: Path) -> None:
        self.jobs.submit(partial(Recording, path), self._opened, self._failed, key="open")

    def load_overlay(self, load: Callable[[Recording, Any], Overlay], source: object) -> None:
        recording, prompts = self.recording, self._context.prompts
        assert recording is not None

        def show(overlay: Overlay) -> None:
            if recording is self.recording:
                self.show_overlay(overlay)

        work = partial(load, recording, source)
        self._context.jobs.submit(work, show, prompts.complain, warned=prompts.warn)

    def clear_run(self) -> None:
        self.recording = None
        self.charts.show_traces(Traces())

    def refresh(self, *, final: bool = False) -> None:
        """Read the rows that are new. The `final` time is never passed over."""
        recording = self.recording
        self._again |= final
        if self.jobs.busy or recording is None:
            return
        final, self._again = self._again, False
        # A file that is being written or replaced can fail one read, and give the next.
        failed = self._failed if final else lambda _: self._done()
        self.jobs.submit(
            partial(recording.read, final), partial(self._took, recording, final), failed
        )

    def show_channel(self, name: str) -> None:
        self.channel = name
        self.show_overlay(self.overlay)

    def show_overlay(self, overlay: Overlay | None) -> None:
        self.overlay = overlay
        self.chart_page.name_overlay(overlay.path.name if overlay else "")
        if self.recording:
            beneath = overlay.traces.get(self.channel) if overlay else None
            self.charts.show_traces(self.traces, self.recording.origin, beneath)

    def _opened(self, recording: Recording) -> None:
        again = self.recording is not None and self.recording.went_back
        self.recording, self.overlay, self.charts.following = recording, None, True
        is_test = recording.programme.kind == "sequence"
        self.setTabVisible(1, is_test)
        if not again:
            self.setCurrentIndex(int(is_test))
        self._show_scores(([], []), ([], []), "")
        self.show_channel(recording.run.channels[0])
        self.opened.emit()
        self._took(recording, True, Fresh({}, {}))

    def _took(self, recording: Recording, final: bool, fresh: Fresh) -> None:
        if recording is self.recording:
            recording.take(fresh)
            if recording.went_back:
                self.open(recording.run.path)
            self.grew.emit()
            self._score_again |= final
            self._score()
        self._done()

    def _failed(self, error: Exception) -> None:
        self._context.prompts.complain(error)
        self._done()

    def _done(self) -> None:
        if self._again:
            self.refresh()

    def _score(self) -> None:
        recording, began = self.recording, time.monotonic()
        if self._scoring or recording is None or recording.programme.kind != "sequence":
            return
        if began < self._score_at and not self._score_again:
            return

        def work() -> tuple[_Table, _Table, str]:
            run = ScoredRun(recording.run.path)
            limited = run.verdict.checks or run.programme.test.limits
            return row_table(run), group_table(run), run.verdict.reason if limited else ""

        def finish(found: object) -> None:
            # Scoring reads the whole run, and may have a fifth of the time.
            self._score_at = began + max(_SCORING, 5 * (time.monotonic() - began))
            self._scoring = False
            if isinstance(found, tuple) and recording is self.recording:
                self._show_scores(*found)
            elif isinstance(found, Exception) and final:
                self._context.prompts.complain(found)
            if self._score_again:
                self._score()

        final, self._score_again, self._scoring = self._score_again, False, True
        self._context.jobs.submit(work, finish, finish)

    def _show_scores(self, rows: _Table, groups: _Table, verdict: str) -> None:
        colours = {MET: theme.GREEN, MISSED: theme.CORAL, "to come": theme.OVERLAY}
        self.results.fill(*rows, colours)
        self.groups.fill(*groups)
        self.groups.fit_height(4)
        say(self.verdict, verdict)
