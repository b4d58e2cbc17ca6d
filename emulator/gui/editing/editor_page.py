"""One draft on screen: its table, the plot that follows each edit, and its file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit, QTabWidget, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.traces import Traces
from pvemu.gui.editing.draft_table import DraftTable
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.widgets import button, choice, column, explained, label, line, row
from pvemu.gui.planning.outlook import Outlook, highest_of, traces_of
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.bench import Bench
from pvemu.inputs.text import read_text
from pvemu.model.circuit import Floats
from pvemu.outputs import replacing
from pvemu.programmes.drafts.draft import Column, Draft
from pvemu.programmes.programme import Programme


@dataclass(frozen=True)
class FileKind:
    """`read` gives a file's draft, and whether saving may replace that file.

    With `from_text`, the file's text can be edited too.
    """

    noun: str
    suffix: str
    charts: tuple[str, ...]
    new: Callable[[], Draft]
    read: Callable[[Path], tuple[Draft, bool]]
    from_text: Callable[[str], Draft] | None = None


class EditorPage(QWidget):
    """`used` gives the saved file that the operator wants to run."""

    used = Signal(Path)

    def __init__(self, context: AppContext, kind: FileKind) -> None:
        super().__init__()
        self._context, self._kind, self._stale = context, kind, True
        self.draft = self._saved = draft = kind.new()
        self.path: Path | None = None
        self.programme: Programme | None = None
        self._history: list[Draft] = []
        self.table, self.text, self.name = DraftTable(draft.columns), QPlainTextEdit(), line()
        self.table.typed.connect(lambda *cell: self._change(lambda one: one.with_cell(*cell)))
        self.table.currentCellChanged.connect(lambda *_: self._mark_row())
        self.settings = {one.key: self._setting(one) for one in draft.settings}
        self.charts, self.outlook = StripCharts(kind.charts), Outlook()
        self._marks = self.charts.add_marks(
            lambda: pg.LinearRegionItem(movable=False, brush=(86, 180, 233, 45), pen=(0, 0, 0, 0))
        )
        self.error, self.notes = Mistake(context.go_to), Notes()
        self.buttons = self._buttons()
        self.use = button("Save and use", self._use, "go", f"Save the {kind.noun}, to start it.")
        named = list(self.buttons.values())
        for one in named:
            one.setMinimumWidth(36)
        titles = [label(one.title) for one in draft.settings]
        pairs = zip(titles, self.settings.values(), strict=True)
        self.setLayout(
            column(
                row(*named[:4], (self.name, 1), *named[4:]),
                row(*(part for pair in pairs for part in pair)),
                *((self._editors(), 4), (self.charts, 5), self.notes, self.error),
                row((self.outlook, 1), self.use),
                margin=6,
            )
        )
        context.document.changed.connect(self._outdate)
        context.station.ticked.connect(self._tick)
        self._show()

    @property
    def modified(self) -> bool:
        return self.draft != self._saved

    def if_saved(self, then: Callable[[], object]) -> None:
        if self.modified:
            text = f"The {self._kind.noun} in the editor has changes that are not saved."
            self._context.prompts.ask(text, {"Save": partial(self.save, then), "Discard": then})
        else:
            then()

    def open(self, path: Path) -> None:
        prompts, notes = self._context.prompts, list[str]()

        def read() -> None:
            work = partial(self._kind.read, path)
            self._context.jobs.submit(work, opened, prompts.complain, warned=notes.extend)

        def opened(found: tuple[Draft, bool]) -> None:
            draft, is_own = found
            self._begin(draft, path if is_own else None)
            copy = f"This is a copy of {path.name}. Save it under a new name."
            prompts.clear()
            prompts.warn([*[copy] * (not is_own), *notes])

        self.if_saved(read)

    def save(self, then: Callable[[], object] | None = None, *, rename: bool = False) -> None:
        prompts, kind = self._context.prompts, self._kind

        def write(path: Path) -> None:
            try:
                with replacing(path) as file:
                    file.write_text(self.draft.text, encoding="utf-8")
            except InputError as error:
                prompts.complain(error)
                return
            self.path, self._saved = path, self.draft
            self._show()
            prompts.tell(f"Saved {path}.")
            if then:
                then()

        # A cell that is still being typed counts.
        self.use.setFocus()
        if rename or (path := self.path) is None:
            name = self.path.name if self.path else f"{kind.noun}{kind.suffix}"
            prompts.save_file(f"Save the {kind.noun}", name, write)
        elif self._changed_on_disk(path):
            text = f"Another program has changed {path} since it was opened."
            prompts.ask(text, {"Replace it": partial(write, path)})
        else:
            write(path)

    def _changed_on_disk(self, path: Path) -> bool:
        try:
            return read_text(path).splitlines() != self._saved.text.splitlines()
        except InputError:
            return path.exists()

    def _buttons(self) -> dict[str, Any]:
        kind, prompts = self._kind, self._context.prompts
        files = f"{kind.noun.capitalize()} (*{kind.suffix})"
        actions: dict[str, tuple[Callable[[], object], str]] = {
            "New": (lambda: self.if_saved(lambda: self._begin(kind.new(), None)), "Start again."),
            "Open…": (partial(prompts.open_file, "Open", files, self.open), "Edit a saved file."),
            "Save": (self.save, f"Write the {kind.noun} to its file."),
            "Save as…": (partial(self.save, rename=True), "Write it to another file."),
            **{
                f"+ {name.capitalize()}": (partial(self._add, name), f"Add a row. {tip}")
                for name, tip in self.draft.kinds.items()
            },
            "Remove": (self._remove, "Remove the chosen row."),
            "Up": (partial(self._move, -1), "Move the chosen row up."),
            "Down": (partial(self._move, 1), "Move the chosen row down."),
            "Undo": (self._undo, "Take back the last change."),
        }
        return {name: button(name, action, tip=tip) for name, (action, tip) in actions.items()}

    def _setting(self, one: Column) -> Any:
        def typed(text: str) -> None:
            self._change(lambda draft: draft.with_setting(one.key, text))

        box: Any = choice(one.choices) if one.choices else QLineEdit()
        if one.choices:
            box.textActivated.connect(typed)
        else:
            box.editingFinished.connect(lambda: typed(box.text()))
            box.setMaximumWidth(9999 if one.key == "name" else 70)
        return explained(box, one.tip)

    def _editors(self) -> QWidget:
        if (from_text := self._kind.from_text) is None:
            return self.table
        self.text.setObjectName("source")
        self.text.textChanged.connect(
            lambda: self._change(lambda _: from_text(self.text.toPlainText()))
        )
        self.pages = QTabWidget()
        self.pages.addTab(self.table, "Steps")
        self.pages.addTab(self.text, "File text")
        return self.pages

    def _begin(self, draft: Draft, path: Path | None) -> None:
        self.draft = self._saved = draft
        self.path, self._history = path, []
        self._show()

    def _change(self, edit: Callable[[Draft], Any]) -> None:
        """`edit` gives a draft, or a draft and the row to choose."""
        try:
            found = edit(self.draft)
        except InputError as error:
            self._context.prompts.complain(error)
            self._show()
            return
        draft, chosen = found if isinstance(found, tuple) else (found, None)
        if draft != self.draft:
            self._history.append(self.draft)
            self.draft = draft
            self._context.prompts.clear()
        self._show()
        if chosen is not None:
            self.table.setCurrentCell(chosen, max(self.table.currentColumn(), 0))

    @property
    def _row(self) -> int:
        chosen = self.table.currentRow()
        return chosen if chosen >= 0 else self.table.rowCount() - 1

    def _add(self, kind: str) -> None:
        self._change(lambda one: one.with_row(self._row, kind))

    def _remove(self) -> None:
        if self.table.rowCount():
            self._change(lambda one: one.without_row(self._row))

    def _move(self, by: int) -> None:
        if self.table.rowCount():
            self._change(lambda one: one.with_moved(self._row, by))

    def _undo(self) -> None:
        if self._history:
            self.draft = self._history.pop()
            self._show()

    def _use(self) -> None:
        self.save(lambda: self.used.emit(self.path))

    def _show(self) -> None:
        draft, self._stale = self.draft, True
        title = self.path.name if self.path else f"New {self._kind.noun}"
        self.name.setText(f" {title}{' (changed)' * self.modified}")
        self.buttons["Undo"].setEnabled(bool(self._history))
        if self._kind.from_text and self.text.toPlainText() != draft.text:
            self.text.blockSignals(True)
            self.text.setPlainText(draft.text)
            self.text.blockSignals(False)
        try:
            self.table.show_rows(draft.rows())
            for key, box in self.settings.items():
                show = box.setCurrentText if isinstance(box, QComboBox) else box.setText
                show(draft.setting(key))
        except InputError:
            self.table.show_rows([])

    def _outdate(self) -> None:
        self._stale = True

    def _tick(self) -> None:
        if not (self._stale and self.isVisible()):
            return
        self._stale, draft = False, self.draft

        def work() -> tuple[Bench, Programme, Traces, dict[str, Floats]]:
            programme = draft.programme(bench)
            return bench, programme, traces_of(bench, programme), highest_of(bench, programme)

        try:
            bench = self._context.document.checked()
        except InputError as error:
            self._refuse(error)
        else:
            key, warned = f"draft{self._kind.suffix}", self.notes.show_notes
            self._context.jobs.submit(work, self._plot, self._refuse, warned=warned, key=key)

    def _plot(self, found: tuple[Bench, Programme, Traces, dict[str, Floats]]) -> None:
        bench, self.programme, traces, highest = found
        self.error.show_error(None)
        self.outlook.show_figures(found[1].duration, highest, bench)
        self.charts.show_traces(traces)
        self.charts.show_span(0, found[1].duration)
        self._mark_row()

    def _refuse(self, error: Exception) -> None:
        self.programme = None
        self.error.show_error(error)
        self.outlook.clear()
        self.charts.show_traces(Traces())
        self._mark_row()

    def _mark_row(self) -> None:
        chosen = self.table.currentRow()
        for one in self._marks:
            one.setVisible(self.programme is not None and chosen >= 0)
            if self.programme and chosen >= 0:
                one.setRegion(self.draft.span(chosen, self.programme))
