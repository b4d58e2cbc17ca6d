"""OUTPUT OFF while a menu or a drop-down list is open, which would swallow the click or key."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

_PRESSES = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick, QEvent.Type.KeyPress)


class OffGuard(QObject):
    """Install it as an event filter of the application."""

    def __init__(self, button: QWidget, output_off: Callable[[], None]) -> None:
        super().__init__(button)
        self._button, self._output_off = button, output_off

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in _PRESSES or QApplication.activePopupWidget() is None:
            return False
        if isinstance(event, QMouseEvent):
            place = self._button.mapFromGlobal(event.globalPosition().toPoint())
            pressed = self._button.isVisible() and self._button.rect().contains(place)
        else:
            pressed = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_F12
        if pressed:
            self._output_off()
            while (popup := QApplication.activePopupWidget()) and popup.close():
                pass
        return pressed
