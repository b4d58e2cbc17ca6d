"""Messages, questions and file dialogs. None is modal, so OUTPUT OFF always answers."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QFileDialog, QFrame, QPushButton, QWidget

from pvemu.gui.parts.widgets import button, column, frame, label, row
from pvemu.gui.shell.job_queue import words_for

Action = Callable[[], object]
_LONGEST = 1500


class Prompts(QWidget):
    """A strip under the banner, for one message and one question at a time."""

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings = settings
        self.message, self.question = label(wrap=True), label(wrap=True)
        self.answers: dict[str, QPushButton] = {}
        self.dialog: QFileDialog | None = None
        self._cancelled: Action | None = None
        self._buttons = row()
        self._notice = frame(row((self.message, 1), button("Dismiss", self.clear), margin=6))
        self._asking = frame(row((self.question, 1), self._buttons, margin=10), "question")
        self.setLayout(column(self._notice, self._asking))
        self._reveal(self._notice, False)
        self._reveal(self._asking, False)

    def tell(self, text: str, style: str = "info") -> None:
        self.message.setText(text if len(text) < _LONGEST else f"{text[:_LONGEST]}…")
        self._notice.setObjectName(style)
        self.style().unpolish(self._notice)
        self.style().polish(self._notice)
        self._reveal(self._notice, bool(text))

    def complain(self, error: BaseException) -> None:
        self.tell(words_for(error), "error")

    def warn(self, notes: list[str]) -> None:
        if notes:
            self.tell("\n".join(notes))

    def clear(self) -> None:
        self.tell("")

    def ask(self, text: str, answers: Mapping[str, Action], cancel: Action | None = None) -> None:
        """Cancel is always offered, and has the focus. A new question cancels the one before."""
        self.cancel()
        self._cancelled = cancel
        for name, action in {**answers, "Cancel": cancel}.items():
            self.answers[name] = button(name, lambda then=action: self._answer(then), "large")  # type: ignore[misc]
            self._buttons.addWidget(self.answers[name])
        self.question.setText(text)
        self._reveal(self._asking, True)
        self.answers["Cancel"].setFocus()

    def cancel(self) -> None:
        self._answer(self._cancelled)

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
        dialog.resize(760, 460)
        dialog.show()
        return dialog

    def _answer(self, action: Action | None) -> None:
        self._cancelled = None
        for one in self.answers.values():
            one.hide()
            one.deleteLater()
        self.answers = {}
        self.question.clear()
        self._reveal(self._asking, False)
        if action:
            action()

    def _reveal(self, part: QFrame, shown: bool) -> None:
        part.setVisible(shown)
        self.setVisible(not (self._notice.isHidden() and self._asking.isHidden()))
