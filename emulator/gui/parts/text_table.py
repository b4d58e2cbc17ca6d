"""Rows of text that can be selected, but not edited."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
)

from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import tooltip

COLOUR = Qt.ItemDataRole.UserRole
# A cell with more characters may be cut, and has them all in its tooltip.
_LONG = 40


class ThemedItems(QStyledItemDelegate):
    """Paints an item in the theme's colour that its `COLOUR` data names."""

    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        if role := index.data(COLOUR):
            for part in (QPalette.ColorRole.Text, QPalette.ColorRole.HighlightedText):
                option.palette.setColor(part, theme.of(role))


class TextTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.header: list[str] = []
        self.rows: list[list[str]] = []
        self.setItemDelegate(ThemedItems(self))
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(24)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)

    def sizeHint(self) -> QSize:
        return QSize(200, 80)

    def fill(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        colours: Mapping[str, str] | None = None,
    ) -> None:
        """`colours` are for the cells that hold just those words."""
        if (wanted := (list(header), [list(one) for one in rows])) == (self.header, self.rows):
            return
        shown = self.rows if self.header == wanted[0] else []
        self.header, self.rows = wanted
        self.setColumnCount(len(header))
        self.setHorizontalHeaderLabels(self.header)
        self.setRowCount(len(rows))
        # Else each cell that is set has every column measured again.
        self.model().blockSignals(True)
        for number, cells in enumerate(self.rows):
            if number < len(shown) and cells == shown[number]:
                continue
            for place, text in enumerate(cells):
                if (item := self.item(number, place)) is None:
                    self.setItem(number, place, item := QTableWidgetItem())
                item.setText(text)
                item.setToolTip(tooltip(text) if len(text) > _LONG else "")
                item.setData(COLOUR, (colours or {}).get(text))
        self.model().blockSignals(False)
        if rows:
            corners = self.model().index(0, 0), self.model().index(len(rows) - 1, len(header) - 1)
            self.model().dataChanged.emit(*corners)
            self.horizontalHeader().headerDataChanged(Qt.Orientation.Horizontal, 0, len(header) - 1)

    def fit_height(self, most: int) -> None:
        """Room for all rows, up to `most`. With none, the table is hidden."""
        self.setFixedHeight(32 + 24 * min(len(self.rows), most))
        self.setVisible(bool(self.rows))
