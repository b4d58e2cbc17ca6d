"""The small parts that the views are made of. Each shows users' text as text, never as markup."""

import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QValidator
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from pvemu.errors import InputError
from pvemu.inputs.typed_numbers import typed_number

# A widget or a layout, alone or with its stretch. None is empty space.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
NOTHING = "–"
WidgetT = TypeVar("WidgetT", bound=QWidget)


def tooltip(text: str) -> str:
    """Qt wraps one only if it is markup."""
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def explained(widget: WidgetT, tip: str) -> WidgetT:
    widget.setToolTip(tooltip(tip))
    return widget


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


def line(text: str = "", style: str = "") -> QLabel:
    """A label of one line, whose text never changes the layout."""
    made = label(text, style)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return made


def say(place: QLabel, text: str) -> None:
    """Show a label only while it has something to say."""
    place.setText(text)
    place.setVisible(bool(text))


def button(text: str, action: Callable[[], object], style: str = "", tip: str = "") -> QPushButton:
    made = QPushButton(text.replace("&", "&&"))
    made.setObjectName(style)
    made.clicked.connect(lambda: action())
    return explained(made, tip)


def menu_button(text: str, actions: Mapping[str, Callable[[], object]], tip: str) -> QPushButton:
    made = QPushButton(text)
    made.setMenu(menu := QMenu(made))
    for name, action in actions.items():
        menu.addAction(name, partial(action))
    return explained(made, tip)


def check_box(text: str, tip: str) -> QCheckBox:
    return explained(QCheckBox(text), tip)


class NumberBox(QDoubleSpinBox):
    """It takes a decimal point or comma, and its value changes once the typing is done."""

    def __init__(self, low: float, high: float, value: float, unit: str = "", width: int = 64):
        super().__init__(decimals=3, minimum=low, maximum=high, suffix=unit and f" {unit}")
        self.setValue(value)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setFixedWidth(width)

    def textFromValue(self, value: float) -> str:
        return f"{value:.10g}"

    def valueFromText(self, text: str) -> float:
        try:
            return typed_number(text.removesuffix(self.suffix()))
        except InputError:
            return self.minimum() if text == self.specialValueText() else math.nan

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        fits = self.minimum() <= self.valueFromText(text) <= self.maximum()
        return (
            QValidator.State.Acceptable if fits else QValidator.State.Intermediate,
            text,
            position,
        )

    def wheelEvent(self, event: object) -> None:
        event.ignore()  # type: ignore[attr-defined]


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


class _Content(QWidget):
    def heightForWidth(self, width: int) -> int:
        """With wrapped text inside, Qt would scroll as soon as the preferred height is too much."""
        layout = self.layout()
        return layout.minimumHeightForWidth(width) if layout else -1


def scrolling(content: QLayout | QWidget) -> QScrollArea:
    made = QScrollArea()
    made.setWidgetResizable(True)
    inside = _Content()
    inside.setLayout(column(content) if isinstance(content, QWidget) else content)
    made.setWidget(inside)
    inside.setAutoFillBackground(False)
    made.viewport().setAutoFillBackground(False)
    return made


def figure(value: float | None, digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{round(value, digits) + 0.0:.{digits}f}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(max(seconds, 0.0)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"
