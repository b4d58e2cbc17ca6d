"""The Tests view: a standard test or a sequence file, its rows, and the start."""

from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QListWidget, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.options_form import OptionsForm, by_flag
from pvemu.gui.parts.text_table import TextTable
from pvemu.gui.parts.widgets import (
    button,
    column,
    duration,
    frame,
    label,
    line,
    row,
)
from pvemu.gui.planning.outlook import Outlook, highest_of, traces_of
from pvemu.gui.planning.pace_form import PaceForm
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.bench import Bench
from pvemu.inputs.sequence_options import LIMIT_OPTIONS, TestOptions
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Segment
from pvemu.programmes.standard_tests import find_sequence
from pvemu.workflows.mppt_test import (
    TEST_NAMES,
    programme_for_test,
    request_for_test,
    unchecked_programme,
)

_PURPOSES = {
    "en50530-static": "MPPT efficiency at steady power levels, with European and CEC weights.",
    "en50530-dynamic": "MPPT efficiency on ramps of irradiance.",
    "en50530-start-up": "The irradiance at which the inverter starts and stops.",
    "shading": "Whether the tracker finds the highest of several peaks, and how soon.",
    "start-stop-voltage": "The DC voltages at which the inverter starts and stops.",
    "mpp-window": "The lowest and highest MPP voltage that the inverter tracks.",
    "clipping": "How the inverter limits its power in an overload, and recovers.",
    "efficiency-map": "Efficiency over voltage and power. It needs a power analyser.",
}


class _Plan(NamedTuple):
    bench: Bench
    programme: Programme
    highest: dict[str, Floats]
    power: Traces
    refusal: InputError | None


class MpptView(QWidget):
    edit_wanted = Signal(Path)

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._stale = context, True
        self.tests = QListWidget()
        self.tests.addItems(list(TEST_NAMES))
        for index, name in enumerate(TEST_NAMES):
            self.tests.item(index).setToolTip(_PURPOSES.get(name, ""))
        self.tests.setCurrentRow(0)
        self.tests.setMaximumHeight(168)
        self.tests.currentRowChanged.connect(self._changed)
        self.choices = OptionsForm(TestOptions.declared(), "as the test has it")
        self.choices.changed.connect(self._changed)
        self.boxes = self.choices.boxes
        self.name, self.rows = line(style="heading"), TextTable()
        self.charts = StripCharts(("p_mp",))
        self.charts.setMaximumHeight(130)
        self.error, self.notes = Mistake(context.go_to), Notes()
        self.pace, self.outlook = PaceForm(test=True), Outlook()
        self.go = button("Start", self.start, "go", "Check the test, switch on and play it.")
        self.go.setMinimumSize(130, 54)
        kinds = "Sequences (*.toml)"
        own = button(
            "Sequence file…",
            lambda: context.prompts.open_file("Sequence", kinds, self.open),
            tip="Add a test of your own to the list.",
        )
        self.edit = button(
            "Edit",
            lambda: self.edit_wanted.emit(Path(self.tests.currentItem().text())),
            tip="Open the chosen test in the editor. A standard test opens as a copy.",
        )
        left = frame(
            column(
                label("Test", "heading"),
                (self.tests, 1),
                row(own, self.edit),
                (self.choices, 1),
            )
        )
        left.setFixedWidth(320)
        right = column(
            *(self.name, (self.charts, 1), (self.rows, 2), self.error, self.notes),
            *(row(None, self.pace), row((self.outlook, 1), self.go)),
        )
        self.setLayout(row(left, (right, 1), margin=6))
        context.offer(by_flag(self.boxes | self.pace.boxes))
        context.limits_for = self._limits_for
        context.document.changed.connect(self._changed)
        context.station.ticked.connect(self._tick)

    def open(self, path: Path) -> None:
        known = [self.tests.item(index).text() for index in range(self.tests.count())]
        if str(path) not in known:
            self.tests.addItem(str(path))
        self.tests.setCurrentRow([*known, str(path)].index(str(path)))
        self._changed()

    def start(self) -> None:
        name = Path(self.tests.currentItem().text()).stem[:60]
        test, new = self.tests.currentItem().text(), partial(self._context.free_path, name)
        self._context.start(
            lambda: request_for_test(
                test, self.pace.path(new), self.pace.options(), self.choices.values()
            )
        )

    def _limits_for(self, file: str) -> dict[str, object] | None:
        if str(find_sequence(self.tests.currentItem().text()).path) != file:
            return None
        return {key: value for key, value in self.choices.values().items() if key in LIMIT_OPTIONS}

    def _changed(self, *_: object) -> None:
        self._stale = True

    def _tick(self) -> None:
        self.go.setEnabled(self._context.idle)
        if not (self._stale and self.isVisible()):
            return
        self._stale = False
        try:
            test, choices = self.tests.currentItem().text(), self.choices.values()
            bench = self._context.document.checked()
        except InputError as error:
            self._refuse(error)
            return

        def work() -> _Plan:
            try:
                programme, refusal = programme_for_test(test, bench, **choices), None
            except InputError as error:
                # The rows of a test that is beyond the limits are shown, for some to be chosen.
                programme, refusal = unchecked_programme(test, bench, **choices), error
            power = traces_of(bench, programme)
            return _Plan(bench, programme, highest_of(bench, programme), power, refusal)

        self._context.jobs.submit(
            work, self._show, self._refuse, warned=self.notes.show_notes, key="test"
        )

    def _show(self, plan: _Plan) -> None:
        bench, programme, highest, power, refusal = plan
        self.error.show_error(refusal)
        purpose = _PURPOSES.get(self.tests.currentItem().text(), "")
        self.name.setText(": ".join(filter(None, (programme.name, purpose))))
        said = self.notes.toPlainText().splitlines()
        self.notes.show_notes([*said, *programme.test.departures, *programme.test.notes])
        self.outlook.show_figures(programme.duration, highest, bench)
        self.rows.fill(("Row", "Step", "Starts at", "Scored for"), _rows(programme))
        self.charts.show_traces(power)
        self.charts.show_span(0, programme.duration)

    def _refuse(self, error: Exception) -> None:
        self.error.show_error(error)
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
