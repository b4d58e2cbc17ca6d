"""The window's own help page, and the facts about the program."""

from importlib.metadata import version
from importlib.resources import files

from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

from pvemu import __version__
from pvemu.gui.parts.widgets import button, column, row

TOPICS = {
    "How to do each job": "jobs",
    "What the banner says": "banner",
    "Terms": "terms",
    "Keys": "keys",
}


def about() -> str:
    return (
        f"pvemu {__version__}, a PV array emulator controller, with Qt "
        f"{version('PySide6-Essentials')}. BSD 3-clause licence. "
        "No driver has been tried on hardware."
    )


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Help – pvemu")
        self.page = QTextBrowser()
        self.page.setHtml((files("pvemu.gui") / "help.html").read_text(encoding="utf-8"))
        self.setLayout(column(self.page, row(None, button("Close", self.hide)), margin=8))

    def show_topic(self, anchor: str) -> None:
        self.show()
        self.page.scrollToAnchor(anchor)
