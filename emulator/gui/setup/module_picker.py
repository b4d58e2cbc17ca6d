"""Choosing a module: from the CEC library, from a PAN or model file, or by its datasheet."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from pvemu.gui.parts.widgets import button, column, label, row, say
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.bench_edit import path_from
from pvemu.inputs.library import matching_names, nearest_names

_SHOWN = 200


class ModulePicker(QWidget):
    """`choose` gets the keys that name the module, or none to have its datasheet typed."""

    def __init__(self, context: AppContext, choose: Callable[[Mapping[str, Any]], None]) -> None:
        super().__init__()
        self._context, self._choose = context, choose
        self.search = QLineEdit(placeholderText="Search the CEC library", clearButtonEnabled=True)
        self.search.textChanged.connect(self._search)
        self.found, self.count = QListWidget(), label(style="dim")
        self.found.setFixedHeight(170)
        self.found.setWordWrap(True)
        self.found.setAlternatingRowColors(True)
        self.found.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.found.currentItemChanged.connect(self._picked)
        self.from_file = button(
            "PAN file…",
            lambda: context.prompts.open_file(
                "Module", "Modules (*.PAN *.pan *.toml)", self._filed
            ),
            tip="Take the module from a PVsyst file, or from a model that pvemu saved.",
        )
        self.by_hand = button(
            "Type a data sheet", lambda: choose({}), tip="Start from this module's values."
        )
        ways = row(self.from_file, self.by_hand)
        self.setLayout(column(self.search, self.found, self.count, ways))
        self._list(([], ""))

    def _search(self, text: str) -> None:
        def find() -> tuple[list[str], str]:
            if not text.strip():
                return [], ""
            if names := matching_names(text):
                more = f", the first {_SHOWN} shown" if len(names) > _SHOWN else ""
                return names[:_SHOWN], f"{len(names)} found{more}"
            near = nearest_names(text)
            return near, "None found. These are near." if near else "None found."

        self._context.jobs.submit(find, self._list, self._context.prompts.complain, key="library")

    def _list(self, found: tuple[list[str], str]) -> None:
        names, words = found
        self.found.blockSignals(True)
        self.found.clear()
        self.found.addItems(names)
        self.found.blockSignals(False)
        self.found.setVisible(bool(names))
        say(self.count, words)

    def _picked(self, item: QListWidgetItem | None) -> None:
        if item is not None:
            self._choose({"library": item.text()})

    def _filed(self, path: Path) -> None:
        self._choose({"file": path_from(self._context.document.folder, path)})
