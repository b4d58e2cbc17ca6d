"""Colours and type. Sizes are in Qt's logical pixels, which follow the screen's scale."""

import pyqtgraph as pg
from PySide6.QtGui import QColor, QPalette, QPen
from PySide6.QtWidgets import QApplication

BACK, PANEL, FIELD, LINE = "#11161c", "#1a212a", "#0b0f14", "#35414f"
TEXT, DIM = "#eef2f6", "#a3b1c0"
# After Okabe and Ito, whose colours colour-blind readers can tell apart, made lighter.
SKY, AMBER, GREEN, CORAL, PINK, YELLOW = (
    *("#56b4e9", "#f5b32a", "#2fd39a"),
    *("#ff7a59", "#e59ac6", "#f0e442"),
)
OVERLAY = "#7f8c9b"

_SHEET = f"""
QWidget {{ font-size: 13px; }}
QMenuBar, QMenu {{ background: {PANEL}; }}
QMenu::item:selected, QMenuBar::item:selected {{ background: {LINE}; }}
QTabWidget::pane {{ border: none; border-top: 1px solid {LINE}; }}
QTabBar::tab {{ padding: 5px 14px; color: {DIM}; border-bottom: 3px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {SKY}; }}
QTabBar#views::tab {{ font-size: 16px; font-weight: bold; padding: 5px 22px; }}
QPushButton {{ background: #2a3542; border: 1px solid {LINE}; border-radius: 4px;
               padding: 5px 12px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {SKY}; }}
QPushButton:checked {{ background: #1f4d6b; border-color: {SKY}; }}
QPushButton#go {{ background: #1670b0; font-size: 15px; font-weight: bold; padding: 7px 18px; }}
QPushButton#large {{ font-size: 15px; font-weight: bold; padding: 7px 14px; }}
QPushButton:disabled, QPushButton#go:disabled {{ background: {PANEL}; color: #66727f; }}
QPushButton#off {{ background: #ffd60a; color: #a80000; border: 3px solid #111; border-radius: 8px;
                   font-size: 22px; font-weight: bold; padding: 8px 18px; }}
QPushButton#off:pressed {{ background: white; }}
QLineEdit {{ background: {FIELD}; border: 1px solid {LINE}; border-radius: 3px; padding: 2px 4px; }}
QSpinBox, QDoubleSpinBox {{ background: {FIELD}; border: 1px solid {LINE}; border-radius: 3px;
                           padding: 2px; }}
QCheckBox::indicator {{ width: 13px; height: 13px; border: 2px solid {DIM}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {SKY}; }}
QLineEdit:read-only {{ background: {BACK}; border-color: {PANEL}; }}
QLineEdit:focus {{ border-color: {SKY}; }}
QLineEdit:disabled {{ color: #66727f; }}
QLineEdit[wrong="true"] {{ border: 1px solid {CORAL}; }}
QPlainTextEdit#notes {{ color: {AMBER}; background: {PANEL}; border: none; }}
QPlainTextEdit#source {{ font-family: "DejaVu Sans Mono", Consolas, Menlo, monospace; }}
QHeaderView::section {{ background: {PANEL}; color: {DIM}; border: none; padding: 4px 6px; }}
QTableView, QListView {{ border: 1px solid {LINE}; gridline-color: {PANEL}; }}
QTableWidget::item {{ padding-right: 14px; }}
QFileDialog QToolButton {{ background: {DIM}; border-radius: 3px; padding: 2px; }}
QScrollArea {{ border: none; }}
QSlider::groove:horizontal {{ height: 6px; background: {LINE}; border-radius: 3px; }}
QSlider::handle:horizontal {{ width: 20px; margin: -8px 0; background: {SKY}; border-radius: 5px; }}
QFrame#card {{ background: {PANEL}; border-radius: 6px; }}
QFrame#question {{ background: #3d3208; border: 2px solid {AMBER}; }}
QFrame#error {{ background: #47190f; border: 1px solid {CORAL}; }}
QFrame#info {{ background: #12344a; }}
QFrame#question QLabel {{ font-size: 15px; }}
QLabel#heading {{ color: {SKY}; font-size: 14px; font-weight: bold; padding-top: 6px;
                 qproperty-indent: 0; }}
QLabel#status {{ font-size: 15px; font-weight: bold; }}
QPushButton#channel {{ font-size: 20px; font-weight: bold; padding: 3px; }}
QLabel#dim {{ color: {DIM}; }}
QLabel#wrong {{ color: {CORAL}; }}
"""


def pen(colour: str, width: float) -> QPen:
    """For a plot, whose pens count in the screen's own pixels."""
    return pg.mkPen(colour, width=width * QApplication.primaryScreen().devicePixelRatio())


def apply(application: QApplication) -> None:
    """The same dark look on every system."""
    role, palette = QPalette.ColorRole, QPalette(QColor("#2a3542"), QColor(BACK))
    colours = {
        role.Base: FIELD,
        role.AlternateBase: PANEL,
        role.Highlight: "#1670b0",
        role.PlaceholderText: "#8c9bab",
        role.ToolTipBase: PANEL,
        **dict.fromkeys((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), TEXT),
    }
    for key, colour in colours.items():
        palette.setColor(key, QColor(colour))
    for key in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, key, QColor("#66727f"))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_SHEET)
    pg.setConfigOptions(background=BACK, foreground=DIM)
