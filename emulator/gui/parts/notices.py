"""Warnings and mistakes inside a view, in the window's words."""

from collections.abc import Callable, Iterable

from PySide6.QtWidgets import QPlainTextEdit, QWidget

from pvemu.gui.parts.widgets import button, label, row
from pvemu.gui.wording import OFF, caption_of, worded


def remedy_for(target: str) -> str:
    """What the button says that leads to this field."""
    return "Switch off" if target == OFF else f"Go to “{caption_of(target)}”"


class Notes(QPlainTextEdit):
    """Warnings in a box of three lines, which is hidden while there are none."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setObjectName("notes")
        self.setFixedHeight(56)
        self.hide()

    def show_notes(self, notes: Iterable[str]) -> None:
        text = "\n".join(dict.fromkeys(worded(one).text for one in notes))
        self.setPlainText(text)
        self.setVisible(bool(text))


class Mistake(QWidget):
    """An error, and a button that calls `go_to` with its field. Hidden while there is none."""

    def __init__(self, go_to: Callable[[str], object]) -> None:
        super().__init__()
        self._words, self._target = label(style="wrong", wrap=True), ""
        self.remedy = button("", lambda: go_to(self._target))
        self.setLayout(row((self._words, 1), self.remedy))
        self.hide()

    def text(self) -> str:
        return self._words.text()

    def show_error(self, error: BaseException | str | None) -> None:
        text, targets = worded(error or "")
        self._target = targets[0] if targets else ""
        self._words.setText(text[:700])
        self.remedy.setText(remedy_for(self._target) if targets else "")
        self.remedy.setVisible(bool(targets))
        self.setVisible(bool(text))
