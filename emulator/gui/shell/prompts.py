"""Messages, questions and file dialogs. None is modal, so OUTPUT OFF always answers."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QPoint, QSettings, Qt, Signal
from PySide6.QtWidgets import QBoxLayout, QFileDialog, QFrame, QPushButton, QSizePolicy, QWidget

from pvemu.gui.parts.notices import remedy_for
from pvemu.gui.parts.widgets import button, column, frame, label, row, scrolling
from pvemu.gui.wording import OFF, worded

Action = Callable[[], object]
_LONGEST, _BAR, _WIDEST = 4000, 38, 760


class Prompts(QFrame):
    """The message bar, whose room is always kept, and a card over the views for one question.

    Neither moves a control. `field_wanted` gives the target of a message's remedy.
    """

    field_wanted = Signal(str)

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings = settings
        self.message, self.question = label(wrap=True), label(wrap=True)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.answers: dict[str, QPushButton] = {}
        self.remedies: dict[str, QPushButton] = {}
        self.dialog: QFileDialog | None = None
        self._cancelled: Action | None = None
        self._answer_row, self._remedy_row = row(), row()
        self._whole = label(wrap=True)
        self.more = button("Read all", self._toggle_whole)
        self._dismiss = button("Dismiss", self.clear)
        self.setLayout(layout := row((self.message, 1), self.more, self._remedy_row, self._dismiss))
        layout.setContentsMargins(8, 1, 6, 1)
        self.setFixedHeight(_BAR)
        words = scrolling(self.question)
        self._asking = frame(column(words, row(None, self._answer_row), margin=14), "question")
        self._reading = frame(column(scrolling(self._whole), margin=8), "info")
        self._under: QWidget | None = None
        self.clear()

    def lie_over(self, views: QWidget) -> None:
        """Questions and long messages are shown over this widget."""
        self._under = views
        views.installEventFilter(self)
        for card in (self._asking, self._reading):
            card.setParent(views.parentWidget())
            card.hide()

    def tell(self, text: str, style: str = "info", remedies: Mapping[str, Action] = {}) -> None:
        """`remedies` become buttons beside the text."""
        self.message.setText(text if len(text) < _LONGEST else f"{text[:_LONGEST]}…")
        self.remedies = _refill(self._remedy_row, self.remedies, remedies, "")
        self.setObjectName(style if text else "quiet")
        self.style().unpolish(self)
        self.style().polish(self)
        self._dismiss.setVisible(bool(text))
        self._reading.hide()
        self._fit()

    def complain(
        self, error: BaseException, notes: list[str] | None = None, *, fields: bool = True
    ) -> None:
        """Without `fields`, the only action that is offered is to switch off."""
        text, targets = worded(error)
        targets = tuple(one for one in targets if fields or one == OFF)
        remedies = {remedy_for(one): partial(self.field_wanted.emit, one) for one in targets[:2]}
        self.tell(" ".join([text, *(worded(one).text for one in notes or ())]), "error", remedies)

    def warn(self, notes: list[str]) -> None:
        if notes:
            self.tell("\n".join(worded(one).text for one in notes))

    def clear(self) -> None:
        self.tell("")

    def ask(self, text: str, answers: Mapping[str, Action], cancel: Action | None = None) -> None:
        """Cancel is always offered, and has the focus. A new question cancels the one before."""
        self.cancel()
        self._cancelled = cancel
        choices = {**answers, "Cancel": cancel}
        actions = {name: partial(self._answer, action) for name, action in choices.items()}
        self.answers = _refill(self._answer_row, self.answers, actions, "large")
        self.question.setText(text)
        self._asking.show()
        self._fit()
        self.answers["Cancel"].setFocus()

    def cancel(self) -> None:
        self._answer(self._cancelled)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._fit()
        return False

    def open_file(
        self, title: str, kinds: str, then: Callable[[Path], object], folder: Path | None = None
    ) -> None:
        dialog = self._choose(title, f"{kinds};;All files (*)", then)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        if folder and folder.is_dir():
            dialog.setDirectory(str(folder))

    def choose_folder(self, title: str, then: Callable[[Path], object]) -> None:
        self._choose(title, "", then).setFileMode(QFileDialog.FileMode.Directory)

    def save_file(self, title: str, name: str, then: Callable[[Path], object]) -> None:
        """`then` gets a path that is free, or that the user has agreed to replace."""

        def chosen(path: Path) -> None:
            if path.exists():
                self.ask(f"{path} exists.", {"Replace it": lambda: then(path)})
            else:
                then(path)

        suffix = Path(name).suffix
        dialog = self._choose(title, f"*{suffix};;All files (*)", chosen)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix[1:])
        dialog.selectFile(name)

    def place(self, dialog: QWidget) -> None:
        """Below the banner, so that it does not cover OUTPUT OFF."""
        under = self._under or self
        dialog.resize(min(760, under.width()), min(480, under.height()))
        dialog.move(under.mapToGlobal(QPoint((under.width() - dialog.width()) // 2, 0)))

    def _choose(self, title: str, kinds: str, then: Callable[[Path], object]) -> QFileDialog:
        if self.dialog is not None:
            self.dialog.close()
            self.dialog.deleteLater()
        folder = str(self._settings.value("folder", str(Path.cwd())))
        self.dialog = dialog = QFileDialog(self.window(), title, folder, kinds)
        option = QFileDialog.Option
        dialog.setOptions(option.DontUseNativeDialog | option.DontConfirmOverwrite)
        dialog.setWindowModality(Qt.WindowModality.NonModal)

        def accepted() -> None:
            path = Path(dialog.selectedFiles()[0])
            self._settings.setValue("folder", str(path.parent))
            then(path)

        dialog.accepted.connect(accepted)
        self.place(dialog)
        dialog.show()
        return dialog

    def _answer(self, action: Action | None) -> None:
        self._cancelled = None
        self.answers = _refill(self._answer_row, self.answers, {}, "")
        self.question.clear()
        self._asking.hide()
        if action:
            action()

    def _toggle_whole(self) -> None:
        self._whole.setText(self.message.text())
        self._reading.setVisible(self._reading.isHidden())
        self._fit()

    def _fit(self) -> None:
        if self._under is None:
            self.more.hide()
            return
        area = self._under.geometry()
        buttons = (self.more, self._dismiss, *self.remedies.values())
        room = area.width() - 20 - sum(one.sizeHint().width() + 6 for one in buttons)
        cut = self.message.heightForWidth(max(room, 1)) > _BAR - 2
        self.more.setVisible(cut)
        flags = Qt.AlignmentFlag
        self.message.setAlignment(flags.AlignTop if cut else flags.AlignVCenter)
        width = min(area.width() - 16, _WIDEST)
        height = min(self.question.heightForWidth(width - 54) + 88, area.height() - 8)
        self._asking.setGeometry(area.center().x() - width // 2, area.top() + 4, width, height)
        height = min(self._whole.heightForWidth(area.width() - 40) + 24, area.height())
        self._reading.setGeometry(area.left(), area.bottom() + 1 - height, area.width(), height)
        self._reading.raise_()
        self._asking.raise_()


def _refill(
    box: QBoxLayout, old: Mapping[str, QPushButton], actions: Mapping[str, Action], style: str
) -> dict[str, QPushButton]:
    for one in old.values():
        one.hide()
        one.deleteLater()
    made = {name: button(name, action, style) for name, action in actions.items()}
    for one in made.values():
        box.addWidget(one)
    return made
