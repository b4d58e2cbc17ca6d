"""The Tests view: a standard test or a sequence file, its rows, and the start."""

from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtWidgets import QFormLayout, QLineEdit, QListWidget, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts.widgets import (
    Notes,
    TextTable,
    button,
    choice,
    column,
    duration,
    frame,
    label,
    row,
    say,
)
from pvemu.gui.planning.pace_form import Outlook, PaceForm, highest_of, sizes_of
from pvemu.gui.setup.bench_form import value_of
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import words_for
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import LimitsSpec
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Segment
from pvemu.workflows.mppt_test import TEST_NAMES, programme_for_test

_AS_WRITTEN = "as the test has it"
_MENUS = {
    "generator": ("Curves", ("en50530", "array")),
    "technology": ("Technology", ("crystalline", "thin-film")),
}
_NUMBERS = {
    "rows": "Rows, as 1-4, 7",
    "settle": "Settling time, s",
    "max_hold": "Longest hold, s",
    "max_repeats": "Most repeats",
    "min_efficiency": "Pass: each row, %",
    "min_overall": "Pass: overall, %",
}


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
        self.menus = {key: choice((_AS_WRITTEN, *items)) for key, (_, items) in _MENUS.items()}
        self.boxes = {key: QLineEdit(placeholderText=_AS_WRITTEN) for key in _NUMBERS}
        form = QFormLayout()
        form.addRow(label("Changes to the test", "heading"))
        for key, menu in self.menus.items():
            form.addRow(label(_MENUS[key][0]), menu)
            menu.currentIndexChanged.connect(self._changed)
        for key, box in self.boxes.items():
            form.addRow(label(_NUMBERS[key]), box)
            box.textChanged.connect(self._changed)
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
        left = frame(column(label("Test", "heading"), (self.tests, 1), own, form))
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
        self._context.start(self._maker(), self.pace.options(), name)

    def _maker(self) -> "partial[Programme]":
        choices: dict[str, Any] = {
            key: menu.currentText() for key, menu in self.menus.items() if menu.currentIndex()
        }
        typed = {key: box.text().strip() for key, box in self.boxes.items()}
        choices |= {key: value_of(text) for key, text in typed.items() if text}
        return partial(programme_for_test, self.tests.currentItem().text(), **choices)

    def _changed(self, *_: object) -> None:
        self._stale = True

    def _tick(self) -> None:
        self.go.setEnabled(self._context.idle)
        if not (self._stale and self.isVisible()):
            return
        self._stale, make = False, self._maker()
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
