"""The application around the window: its look, its signals, and what an error in it does."""

import sys
import traceback
from pathlib import Path
from types import TracebackType

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QSettings
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication

from pvemu.endings import on_request_to_end
from pvemu.gui.parts import theme
from pvemu.gui.shell.placement import show_as_last_time
from pvemu.gui.shell.shortcut import icon
from pvemu.gui.window import Window


def main(bench: Path | None, text: str | None = None) -> bool:
    """Show the window until it is closed. False if a switch-off was left unconfirmed.

    `text` takes the place of the bench file's, as changes that are not saved yet.
    """
    application = QApplication(["pvemu"])
    settings = QSettings("pvemu", "pvemu")
    theme.apply(str(settings.value("theme", theme.SYSTEM)))
    application.setWindowIcon(QPixmap.fromImage(icon()))
    application.setDesktopFileName("pvemu")
    # Qt's objects must not be collected by the threads that work in the background.
    collector = GarbageCollector()
    window = Window(bench, settings)
    if text is not None:
        window.document.set_text(text)

    def on_error(kind: type[BaseException], error: BaseException, _: TracebackType | None) -> None:
        window.fail(error)
        traceback.print_exception(error)

    sys.excepthook = on_error
    with on_request_to_end(lambda _: window.leave_soon()):
        show_as_last_time(window, settings)
        application.exec()
    collector.timer.stop()
    if window.station.now.alarm:
        print(window.station.now.alarm, file=sys.stderr)
    return not window.station.now.alarm
