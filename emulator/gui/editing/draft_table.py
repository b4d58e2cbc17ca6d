"""A draft's rows, to be typed over."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from pvemu.gui.parts import theme
from pvemu.gui.parts.text_table import COLOUR, ThemedItems
from pvemu.gui.parts.widgets import choice
from pvemu.programmes.drafts.draft import Column


class _Choices(QStyledItemDelegate):
    def __init__(self, choices: Sequence[str], parent: QWidget) -> None:
        super().__init__(parent)
        self._choices = choices

    def createEditor(self, parent: QWidget, *_: Any) -> QComboBox:
        menu = choice(self._choices)
        menu.setParent(parent)
        menu.activated.connect(lambda _: self.commitData.emit(menu))
        return menu


class DraftTable(QTableWidget):
    """`typed` gives the row, the column's key and the text."""

    typed = Signal(int, str, str)

    def __init__(self, columns: Sequence[Column]) -> None:
        super().__init__(0, len(columns))
        self.keys = [one.key for one in columns]
        self.setItemDelegate(ThemedItems(self))
        for place, one in enumerate(columns):
            self.setHorizontalHeaderItem(place, title := QTableWidgetItem(one.title))
            title.setToolTip(one.tip)
            if one.choices:
                self.setItemDelegateForColumn(place, _Choices(one.choices, self))
        self.setEditTriggers(self.editTriggers() | QAbstractItemView.EditTrigger.SelectedClicked)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.verticalHeader().setDefaultSectionSize(26)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setMinimumSectionSize(76)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setStretchLastSection(True)
        self.itemChanged.connect(
            lambda item: self.typed.emit(item.row(), self.keys[item.column()], item.text())
        )

    def sizeHint(self) -> QSize:
        return QSize(300, 110)

    def show_rows(self, rows: Sequence[tuple[str, Sequence[str | None]]]) -> None:
        self.blockSignals(True)
        self.setRowCount(len(rows))
        self.setVerticalHeaderLabels([number for number, _ in rows])
        for index, (_, cells) in enumerate(rows):
            for place, text in enumerate(cells):
                if (item := self.item(index, place)) is None:
                    self.setItem(index, place, item := QTableWidgetItem())
                flags, editable = item.flags(), Qt.ItemFlag.ItemIsEditable
                item.setFlags(flags & ~editable if text is None else flags | editable)
                item.setData(COLOUR, theme.OVERLAY if text is None else None)
                item.setText("–" if text is None else text)
        for place in range(self.columnCount() - 1):
            self.resizeColumnToContents(place)
        self.blockSignals(False)
