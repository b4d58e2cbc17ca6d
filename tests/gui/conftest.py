import gc
import os
import socket
import time
from pathlib import Path

import pytest
from benches import read_record, steady, write_bench
from PySide6.QtCore import QCoreApplication, QEvent, QSettings, Qt
from PySide6.QtGui import QDesktopServices, QFont
from PySide6.QtWidgets import QLineEdit

from pvemu.gui.parts import theme
from pvemu.gui.window import Window
from pvemu.sim_backend import Simulator, instrument

PATIENCE = float(os.environ.get("PVEMU_TEST_PATIENCE", "90"))


class Operator:
    """Someone at the window, with a mouse and a keyboard."""

    def __init__(self, qtbot, folder):
        self.qtbot, self.folder, self.window = qtbot, folder, None
        # The pages that were given to the web browser.
        self.pages = []
        self.settings = QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat)
        self.settings.setValue("runs", str(folder / "runs"))

    def open(self, bench):
        self.window = Window(bench, self.settings)
        self.window.resize(1366, 700)
        with self.qtbot.waitActive(self.window):
            self.window.show()
        return self.window

    def open_bench(self, simulator=None, **tables):
        """A bench whose simulated inverter starts at once, and whose simulator keeps a record."""
        own = {"record": "record", "start_delay": 0.1, "rate": 100.0} | (simulator or {})
        return self.open(write_bench(self.folder, simulator=own, **tables))

    def open_unplugged(self, **tables):
        """A bench that starts no simulator, and whose address refuses every connection."""
        return self.open(write_bench(self.folder, source={"resource": self.dead_end}, **tables))

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            window = self.window
            shown = window.banner.title, window.banner.detail, window.prompts.message
            assert time.monotonic() < deadline, [one.text() for one in shown]
            self.qtbot.wait(40)

    def banner_says(self, words):
        self.until(lambda: self.window.banner.title.text().startswith(words))

    def told(self, words):
        self.until(lambda: words in self.window.prompts.message.text())

    def look_at(self, view):
        self.window.look_at(view)
        return view

    def click(self, button):
        self.until(lambda: button.isVisible() and button.isEnabled())
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def answer(self, words):
        self.until(lambda: words in self.window.prompts.answers)
        self.click(self.window.prompts.answers[words])

    def remedy(self, words):
        remedies = self.window.prompts.remedies
        self.click(next(one for name, one in remedies.items() if words in name))

    def choose(self, menu, words):
        """An entry of a drop-down list."""
        index = next(one for one in range(menu.count()) if words in menu.itemText(one))
        menu.setCurrentIndex(index)
        menu.activated.emit(index)

    def type(self, box, text):
        """In place of what is there, and then Enter."""
        box.selectAll()
        self.qtbot.keyClick(box, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(box, text)
        self.qtbot.keyClick(box, Qt.Key.Key_Return)

    def choose_file(self, path):
        dialog = self.window.prompts.dialog
        self.until(dialog.isActiveWindow)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def pick(self, owner, words):
        """An entry of a button's menu, or of a menu."""
        menu = owner.menu() if hasattr(owner, "click") else owner
        next(one for one in menu.actions() if words in one.text().replace("&", "")).trigger()

    def start(self, profile=None, rate=10):
        self.window.open_profile(profile or steady(self.folder, 600))
        self.window.profile.pace.sample_rate.setValue(rate)
        self.click(self.window.profile.go)
        return self.window.run

    def switchings(self):
        return [one["delivering"] for one in read_record(self.folder / "record", "switch")]

    def runs(self) -> list[Path]:
        return sorted((self.folder / "runs").glob("*.h5"))


@pytest.fixture(scope="session")
def themed(qapp):
    # Without a screen, Qt on Windows would take whichever font it finds first.
    qapp.setFont(QFont(["Segoe UI", "DejaVu Sans"]))
    theme.apply()


@pytest.fixture
def operator(qtbot, themed, tmp_path, monkeypatch):
    # As in the application, no background thread may collect Qt's objects.
    gc.disable()
    person = Operator(qtbot, tmp_path)
    monkeypatch.setattr(
        QDesktopServices,
        "openUrl",
        lambda url: person.pages.append(Path(url.toLocalFile())) or True,
    )
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        person.dead_end = f"TCPIP0::127.0.0.1::{unheard.getsockname()[1]}::SOCKET"
        yield person
    if person.window:
        person.window.shut_down()
        person.window.hide()
        # Else every later change of the style sheet would restyle this window too.
        person.window.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        person.window = None
    gc.collect()
    gc.enable()


@pytest.fixture
def real_source(tmp_path, monkeypatch):
    """The [source] of a simulator on loopback that does not say that it is one."""
    monkeypatch.setattr(instrument, "MARK", "1.0")
    with Simulator(record=tmp_path / "record") as simulator:

        def add(*faults, driver="keysight-pv8900", **keys):
            return {
                "driver": driver,
                "resource": simulator.add_source(driver, faults=faults),
                **keys,
            }

        yield add
