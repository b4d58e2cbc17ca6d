"""The Tests view: a standard test or a sequence file, its rows, and the start."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QListWidget, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts.options_form import OptionsForm
from pvemu.gui.parts.widgets import (
    Notes,
    TextTable,
    button,
    column,
    duration,
    frame,
    label,
    row,
    say,
    scrolling,
)
from pvemu.gui.planning.pace_form import Outlook, PaceForm, highest_of, sizes_of
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import words_for
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import LimitsSpec
from pvemu.inputs.sequence_options import TestOptions
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Segment
from pvemu.workflows.mppt_test import TEST_NAMES, programme_for_test, request_for_test


class _Plan(NamedTuple):
    bench: Bench
    programme: Programme
    highest: dict[str, Floats]
    power: Traces
    refusal: str


def _without_limits(bench: Bench) -> Bench:
    free = {"limits": LimitsSpec()}
    channels = {name: one.model_copy(update=free) for name, one in bench.channels.items()}
    return replace(bench, channels=channels)


class MpptView(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._stale = context, True
        self.tests = QListWidget()
        self.tests.addItems(list(TEST_NAMES))
        self.tests.setCurrentRow(0)
        self.tests.setStyleSheet("font-size: 15px")
        self.tests.currentRowChanged.connect(self._changed)
        self.choices = OptionsForm(TestOptions.declared(), "as the test has it")
        self.choices.changed.connect(self._changed)
        self.boxes = self.choices.boxes
        self.name, self.rows = label(style="heading", wrap=True), TextTable()
        self.charts = StripCharts(("p_mp",))
        self.charts.setFixedHeight(140)
        self.error, self.notes = label(style="wrong", wrap=True), Notes()
        self.pace, self.outlook = PaceForm(test=True), Outlook()
        self.go = button("Start", self.start, "go")
        self.go.setMinimumSize(170, 60)
        kinds = "Sequences (*.toml)"
        own = button(
            "Sequence file…", lambda: context.prompts.open_file("Sequence", kinds, self.open)
        )
        left = frame(
            column(
                label("Test", "heading"),
                (self.tests, 2),
                own,
                (scrolling(column(self.choices, margin=2)), 3),
            )
        )
        left.setFixedWidth(340)
        right = column(
            *(self.name, self.charts, (self.rows, 1), self.error, self.notes),
            *(row(None, self.pace), row((self.outlook, 1), self.go)),
        )
        self.setLayout(row(left, (right, 1), margin=8))
        context.document.changed.connect(self._changed)
        context.station.ticked.connect(self._tick)

    def open(self, path: Path) -> None:
        self.tests.addItem(str(path))
        self.tests.setCurrentRow(self.tests.count() - 1)

    def start(self) -> None:
        name = Path(self.tests.currentItem().text()).stem[:60]
        test, new = self.tests.currentItem().text(), partial(self._context.free_path, name)
        self._context.start(
            lambda: request_for_test(
                test, self.pace.path(new), self.pace.options(), self.choices.values()
            )
        )

    def _changed(self, *_: object) -> None:
        self._stale = True

    def _tick(self) -> None:
        self.go.setEnabled(self._context.idle)
        if not (self._stale and self.isVisible()):
            return
        self._stale = False
        make: Callable[[Bench], Programme] = partial(
            programme_for_test, self.tests.currentItem().text(), **self.choices.values()
        )
        try:
            bench = self._context.document.checked()
        except InputError as error:
            self._refuse(error)
            return

        def work() -> _Plan:
            try:
                programme, refusal = make(bench), ""
            except InputError as error:
                # The rows of a test that is beyond the limits are shown, for some to be chosen.
                programme, refusal = make(_without_limits(bench)), str(error)
            times, sizes = sizes_of(bench, programme, next(iter(bench.channels)))
            power = Traces(times, {"p_mp": sizes[2]})
            return _Plan(bench, programme, highest_of(bench, programme), power, refusal)

        self._context.jobs.submit(
            work, self._show, self._refuse, warned=self.notes.show_notes, key="test"
        )

    def _show(self, plan: _Plan) -> None:
        bench, programme, highest, power, refusal = plan
        say(self.error, refusal)
        self.name.setText(programme.name)
        said = self.notes.toPlainText().splitlines()
        self.notes.show_notes([*said, *programme.test.departures, *programme.test.notes])
        self.outlook.show_figures(programme.duration, highest, bench)
        self.rows.fill(("Row", "Step", "Starts at", "Scored for"), _rows(programme))
        self.charts.show_traces(power)
        self.charts.show_span(0, programme.duration)

    def _refuse(self, error: Exception) -> None:
        say(self.error, words_for(error))
        self.name.setText(self.tests.currentItem().text())
        self.outlook.clear()
        self.rows.fill((), ())
        self.charts.show_traces(Traces())


def _rows(programme: Programme) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for plan, segments in zip(programme.test.rows, _by_row(programme), strict=True):
        scored = sum(one.end - one.start for one in segments if one.scored)
        name = ", ".join(filter(None, (plan.group, plan.name)))
        rows.append((str(plan.number), name, duration(segments[0].start), duration(scored)))
    return rows


def _by_row(programme: Programme) -> list[list[Segment]]:
    return [list(own) for name, own in groupby(programme.segments, lambda one: one.row) if name]
