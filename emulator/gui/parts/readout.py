"""A figure on a tile."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import NOTHING, explained


class Readout(QWidget):
    """A caption over a figure, which is as large as its room allows and never moves the layout."""

    def __init__(
        self, caption: str, unit: str = "", colour: str = theme.TEXT, size: int = 40, tip: str = ""
    ) -> None:
        super().__init__()
        self.caption, self.text, self.colour = caption, NOTHING, colour
        self._unit, self._usual, self._size = unit, colour, size
        self._margin = 5 if size < 22 else 9
        # Whether a colour other than the usual one fills the whole tile.
        self.fills = False
        self.setAccessibleName(caption)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        explained(self, tip)

    def sizeHint(self) -> QSize:
        return QSize(120, self._size + 3 * self._margin + 6)

    def show_text(self, text: str, colour: str | None = None) -> None:
        if (text, colour or self._usual) != (self.text, self.colour):
            self.text, self.colour = text, colour or self._usual
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        filled, small = self.fills and self.colour != self._usual, self._size < 22
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.of(self.colour if filled else theme.PANEL))
            painter.drawRoundedRect(QRectF(self.rect()), 6, 6)
            painter.setPen(theme.of(theme.FIELD if filled else theme.DIM))
            caption = ", ".join(filter(None, (self.caption, self._unit)))
            self._write(painter, caption, 11 if small else 13, 9 + self._margin, bold=False)
            ink = theme.LINE if self.text == NOTHING else self.colour
            painter.setPen(theme.of(theme.FIELD if filled else ink))
            self._write(painter, self.text, self._size, self.height() - self._margin, bold=True)

    def _write(self, painter: QPainter, text: str, size: int, base: int, *, bold: bool) -> None:
        font, room = self.font(), self.width() - 2 * self._margin
        font.setBold(bold)
        font.setPixelSize(size)
        needed = max(QFontMetricsF(font).horizontalAdvance(text), 1.0)
        font.setPixelSize(max(int(size * min(room / needed, 1)), 8))
        painter.setFont(font)
        painter.drawText(self._margin, base, text)
