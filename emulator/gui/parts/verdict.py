"""The verdict in a word, to be read from across the room."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from pvemu.analysis.mppt.verdict import FAIL, MEASURED, NO_VERDICT, PASS

# The ground and the type, which are the same in both themes.
_COLOURS = {
    PASS: ("#14803f", "white"),
    FAIL: ("#c4141c", "white"),
    NO_VERDICT: ("#f5b32a", "black"),
    MEASURED: ("#2f5f8f", "white"),
    "": ("#7f8c9b", "white"),
}


class VerdictTile(QLabel):
    def __init__(self) -> None:
        super().__init__(alignment=Qt.AlignmentFlag.AlignCenter)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFixedSize(380, 108)
        self.show_word("")

    def show_word(self, word: str) -> None:
        ground, ink = _COLOURS[word]
        self.setText(word or "–")
        self.setStyleSheet(
            f"background: {ground}; color: {ink}; border-radius: 8px; font-weight: bold;"
            f"font-size: {50 if word in (NO_VERDICT, MEASURED) else 84}px;"
        )
