"""The application around the window: its look, its signals, and what an error in it does."""

import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QSettings
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication

from pvemu.gui.parts import theme
from pvemu.gui.shell.placement import show_as_last_time
from pvemu.gui.shell.shortcut import icon
from pvemu.gui.window import Window


def main(bench: Path | None) -> bool:
    """Show the window until it is closed. False if a switch-off was left unconfirmed."""
    application = QApplication(["pvemu"])
    settings = QSettings("pvemu", "pvemu")
    theme.apply(str(settings.value("theme", theme.SYSTEM)))
    application.setWindowIcon(QPixmap.fromImage(icon()))
    application.setDesktopFileName("pvemu")
    # Qt's objects must not be collected by the threads that work in the background.
    collector = GarbageCollector()
    window = Window(bench, settings)

    def on_error(kind: type[BaseException], error: BaseException, _: TracebackType | None) -> None:
        window.fail(error)
        traceback.print_exception(error)

    sys.excepthook = on_error
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: window.leave_soon())
    show_as_last_time(window, settings)
    application.exec()
    collector.timer.stop()
    if window.station.now.alarm:
        print(window.station.now.alarm, file=sys.stderr)
    return not window.station.now.alarm
