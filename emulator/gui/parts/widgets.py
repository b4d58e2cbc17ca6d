"""The small parts that the views are made of. Each shows users' text as text, never as markup."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from pvemu.gui.parts import theme

# A widget or a layout, alone or with its stretch. None is empty space.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
NOTHING = "–"


def label(text: str = "", style: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setObjectName(style)
    made.setWordWrap(wrap)
    made.setText(text)
    if wrap:
        # A long path has nowhere to break, and must not widen the window.
        made.setMinimumWidth(1)
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def say(place: QLabel, text: str) -> None:
    """Show a label only while it has something to say."""
    place.setText(text)
    place.setVisible(bool(text))


def button(text: str, action: Callable[[], object], style: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setObjectName(style)
    made.clicked.connect(lambda: action())
    return made


def choice(items: Iterable[str] = (), *, editable: bool = False) -> QComboBox:
    made = _Choice()
    made.setEditable(editable)
    made.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(10)
    made.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    made.addItems(list(items))
    return made


class _Choice(QComboBox):
    def wheelEvent(self, event: object) -> None:
        """Scrolling through a form must not change its values."""
        event.ignore()  # type: ignore[attr-defined]


def row(*parts: Part, margin: int = 0) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, margin)


def column(*parts: Part, margin: int = 0) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, margin)


def _filled(box: QBoxLayout, parts: Sequence[Part], margin: int) -> QBoxLayout:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(6)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box


def frame(layout: QLayout, style: str = "") -> QFrame:
    made = QFrame()
    made.setObjectName(style)
    made.setLayout(layout)
    return made


def scrolling(layout: QLayout) -> QScrollArea:
    made = QScrollArea()
    made.setWidgetResizable(True)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    made.setWidget(frame(layout))
    return made


def figure(value: float | None, digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{round(value, digits) + 0.0:.{digits}f}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(max(seconds, 0.0)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


class Readout(QWidget):
    """A caption over a figure, which is as large as its room allows and never moves the layout."""

    def __init__(self, caption: str, unit: str = "", colour: str = theme.TEXT, size: int = 40):
        super().__init__()
        self.caption, self.text, self.colour = caption, NOTHING, colour
        self._unit, self._usual, self._size = unit, colour, size
        # Whether a colour other than the usual one fills the whole tile.
        self.fills = False
        self.setAccessibleName(caption)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(120, self._size + 32)

    def show_text(self, text: str, colour: str | None = None) -> None:
        if (text, colour or self._usual) != (self.text, self.colour):
            self.text, self.colour = text, colour or self._usual
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            filled = self.fills and self.colour != self._usual
            painter.setBrush(QColor(self.colour if filled else theme.PANEL))
            painter.drawRoundedRect(QRectF(self.rect()), 6, 6)
            painter.setPen(QColor(theme.FIELD if filled else theme.DIM))
            painter.drawText(10, 18, ", ".join(filter(None, (self.caption, self._unit))))
            font = self.font()
            font.setBold(True)
            font.setPixelSize(self._size)
            needed = max(QFontMetricsF(font).horizontalAdvance(self.text), 1.0)
            font.setPixelSize(max(int(self._size * min((self.width() - 20) / needed, 1)), 8))
            painter.setFont(font)
            ink = theme.LINE if self.text == NOTHING else self.colour
            painter.setPen(QColor(theme.FIELD if filled else ink))
            painter.drawText(10, self.height() - 12, self.text)


class TextTable(QTableWidget):
    """Rows of text that can be selected, but not edited."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(24)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)

    def fill(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        colours: Mapping[str, str] | None = None,
    ) -> None:
        """`colours` are for the cells that hold just those words."""
        self.setColumnCount(len(header))
        self.setHorizontalHeaderLabels(list(header))
        self.setRowCount(len(rows))
        for number, cells in enumerate(rows):
            for place, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if colours and text in colours:
                    item.setForeground(QColor(colours[text]))
                self.setItem(number, place, item)


class Notes(QPlainTextEdit):
    """Warnings in a box of three lines, which is hidden while there are none."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setObjectName("notes")
        self.setFixedHeight(58)
        self.hide()

    def show_notes(self, notes: Iterable[str]) -> None:
        text = "\n".join(dict.fromkeys(notes))
        self.setPlainText(text)
        self.setVisible(bool(text))
