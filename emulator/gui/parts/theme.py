"""Colours and type, light or dark. Sizes are in Qt's logical pixels, which follow the screen.

A colour is named by its role, such as `SKY`, and `of` gives its value in the present theme.
"""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette, QPen
from PySide6.QtWidgets import QApplication

BACK, PANEL, FIELD, LINE, TEXT, DIM = "back", "panel", "field", "line", "text", "dim"
SKY, AMBER, GREEN, CORAL, PINK, YELLOW = "sky", "amber", "green", "coral", "pink", "yellow"
OVERLAY = "overlay"
SYSTEM, LIGHT, DARK = "system", "light", "dark"

# Dark, and light. The hues are after Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = {
    BACK: ("#11161c", "#eceff3"),
    PANEL: ("#1a212a", "#ffffff"),
    FIELD: ("#0b0f14", "#ffffff"),
    LINE: ("#35414f", "#bcc5cf"),
    TEXT: ("#eef2f6", "#141a21"),
    DIM: ("#a3b1c0", "#4d5966"),
    SKY: ("#56b4e9", "#0067a3"),
    AMBER: ("#f5b32a", "#a05a00"),
    GREEN: ("#2fd39a", "#00704f"),
    CORAL: ("#ff7a59", "#bd2b0f"),
    PINK: ("#e59ac6", "#a03577"),
    YELLOW: ("#f0e442", "#756a00"),
    OVERLAY: ("#7f8c9b", "#97a2ae"),
    "stripe": ("#1a212a", "#f3f5f8"),
    "button": ("#2a3542", "#f8fafc"),
    "chosen": ("#1f4d6b", "#cde6f7"),
    "disabled": ("#66727f", "#8d98a4"),
    "question": ("#3d3208", "#fff3cd"),
    "error": ("#47190f", "#fde0d9"),
    "info": ("#12344a", "#d8ebf8"),
}

_SHEET = """
QMenuBar, QMenu { background: %(panel)s; }
QMenu { border: 1px solid %(line)s; }
QMenu::item:selected, QMenuBar::item:selected { background: %(chosen)s; color: %(text)s; }
QToolTip { background: %(panel)s; color: %(text)s; border: 1px solid %(line)s; padding: 4px; }
QTabWidget::pane { border: none; border-top: 1px solid %(line)s; }
QTabBar::tab { padding: 4px 11px; color: %(dim)s; border-bottom: 3px solid transparent; }
QTabBar::tab:selected { color: %(text)s; border-bottom-color: %(sky)s; }
QTabBar#views::tab { font-size: 14px; font-weight: bold; padding: 4px 13px; }
QPushButton { background: %(button)s; border: 1px solid %(line)s; border-radius: 4px;
              padding: 4px 10px; }
QPushButton:hover, QPushButton:focus { border-color: %(sky)s; }
QPushButton:checked { background: %(chosen)s; border-color: %(sky)s; }
QPushButton#go, QPushButton#large { font-size: 14px; font-weight: bold; padding: 6px 12px; }
QPushButton#go { background: #1670b0; color: white; }
QPushButton:disabled, QPushButton#go:disabled { background: %(back)s; color: %(disabled)s; }
QPushButton#off { background: #ffd60a; color: #a80000; border: 3px solid #111; border-radius: 8px;
                  font-size: 20px; font-weight: bold; padding: 7px 12px; }
QPushButton#off:pressed { background: white; }
QPushButton#channel { font-size: 16px; font-weight: bold; padding: 3px; }
QLineEdit, QSpinBox, QDoubleSpinBox { background: %(field)s; border: 1px solid %(line)s;
                                      border-radius: 3px; padding: 2px 3px; }
QCheckBox::indicator { width: 11px; height: 11px; border: 2px solid %(dim)s; border-radius: 3px; }
QCheckBox::indicator:checked { background: %(sky)s; }
QLineEdit:read-only, QLineEdit:disabled { background: %(back)s; }
QLineEdit:focus { border-color: %(sky)s; }
QLineEdit:disabled { color: %(disabled)s; }
QLineEdit[wrong="true"] { border: 1px solid %(coral)s; background: %(error)s; }
QPlainTextEdit#notes { color: %(amber)s; background: %(panel)s; border: none; }
QPlainTextEdit#source { font-family: "DejaVu Sans Mono", Consolas, Menlo, monospace; }
QHeaderView::section { background: %(back)s; color: %(dim)s; border: none; padding: 4px 6px; }
QTableView, QListView { border: 1px solid %(line)s; gridline-color: %(back)s; }
QTableWidget::item { padding-right: 10px; }
QFileDialog QToolButton { background: %(overlay)s; border-radius: 3px; padding: 2px; }
QScrollArea { border: none; }
QSlider::groove:horizontal { height: 6px; background: %(line)s; border-radius: 3px; }
QSlider::handle:horizontal { width: 16px; margin: -7px 0; background: %(sky)s; border-radius: 5px; }
QSlider::handle:horizontal:disabled { background: %(disabled)s; }
QFrame#card { background: %(panel)s; border-radius: 6px; }
QFrame#question { background: %(question)s; border: 2px solid %(amber)s; border-radius: 6px; }
QFrame#quiet { border-top: 1px solid %(line)s; }
QFrame#error { background: %(error)s; border-top: 1px solid %(coral)s; }
QFrame#info { background: %(info)s; border-top: 1px solid %(sky)s; }
QFrame#question QLabel { font-size: 15px; }
QLabel#heading { color: %(sky)s; font-size: 14px; font-weight: bold; padding-top: 4px;
                 qproperty-indent: 0; }
QLabel#status { font-size: 14px; font-weight: bold; }
QLabel#large { font-size: 20px; font-weight: bold; }
QLabel#dim { color: %(dim)s; }
QLabel#wrong { color: %(coral)s; }
"""


class _Theme(QObject):
    """`changed` follows each switch between light and dark."""

    changed = Signal()
    wanted, dark, applied = SYSTEM, False, False


current = _Theme()


def of(role: str, alpha: int = 255) -> QColor:
    colour = QColor(_COLOURS[role][not current.dark])
    colour.setAlpha(alpha)
    return colour


def pen(role: str, width: float) -> QPen:
    """For a plot, whose pens count in the screen's own pixels."""
    return pg.mkPen(of(role), width=width * QApplication.primaryScreen().devicePixelRatio())


def sheet() -> str:
    """For a finished window, since under a style sheet widgets are slow to put together."""
    return _SHEET % {role: of(role).name() for role in _COLOURS}


def apply(wanted: str = SYSTEM) -> None:
    """`SYSTEM` follows the desktop from now on, and is light where that does not tell."""
    application: Any = QApplication.instance()
    hints = application.styleHints()
    system_is_dark = hints.colorScheme() == Qt.ColorScheme.Dark
    dark = wanted == DARK or (wanted != LIGHT and system_is_dark)
    current.wanted = wanted
    if not current.applied:
        application.setStyle("Fusion")
        (font := application.font()).setPixelSize(13)
        application.setFont(font)
        hints.colorSchemeChanged.connect(lambda _: apply(current.wanted))
    elif dark == current.dark:
        return
    current.dark, current.applied = dark, True
    application.setPalette(_palette())
    current.changed.emit()


def _palette() -> QPalette:
    role, palette = QPalette.ColorRole, QPalette(of("button"), of(BACK))
    colours = {
        role.Base: FIELD,
        role.AlternateBase: "stripe",
        role.Highlight: "chosen",
        role.PlaceholderText: "disabled",
        role.Link: SKY,
        **dict.fromkeys((role.WindowText, role.Text, role.ButtonText, role.HighlightedText), TEXT),
    }
    for key, name in colours.items():
        palette.setColor(key, of(name))
    for key in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, key, of("disabled"))
    return palette
