"""Where the window opens, and how a field is brought into view."""

from itertools import pairwise

from PySide6.QtCore import QByteArray, QSettings, Qt
from PySide6.QtWidgets import QDialog, QScrollArea, QStackedWidget, QTabWidget, QWidget

_USUAL = 1500, 900
# Room for the title bar and the borders, whose size is not known before the window is shown.
_FRAME = 16, 48


def show_as_last_time(window: QWidget, settings: QSettings) -> None:
    """A window that would not fit the screen with its title bar is maximised."""
    saved = settings.value("geometry")
    if not (isinstance(saved, QByteArray) and window.restoreGeometry(saved)):
        window.resize(*_USUAL)
    room = window.screen().availableGeometry()
    width, height = room.width() - _FRAME[0], room.height() - _FRAME[1]
    if window.width() > width or window.height() > height:
        window.resize(min(window.width(), width), min(window.height(), height))
        window.setWindowState(Qt.WindowState.WindowMaximized)
    if not room.contains(window.geometry()):
        window.move(room.topLeft())
    window.show()


def reveal(field: QWidget) -> None:
    """Turn to every page that it lies on, and give it the keyboard."""
    parts = [field]
    while parent := parts[-1].parentWidget():
        parts.append(parent)
    for inner, outer in reversed(list(pairwise(parts))):
        if isinstance(outer, QStackedWidget):
            tabs = outer.parentWidget()
            (tabs if isinstance(tabs, QTabWidget) else outer).setCurrentWidget(inner)
        elif isinstance(outer, QDialog):
            outer.show()
            outer.activateWindow()
    for one in parts:
        if isinstance(one, QScrollArea):
            one.ensureWidgetVisible(field)
    field.setFocus()
    getattr(field, "selectAll", lambda: None)()
