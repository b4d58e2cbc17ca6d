"""One key of the bench in the form: its box, its unit, and the place for its error."""

import re
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from pvemu.drivers.makers import product_of
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import choice, explained, frame, label, row, say
from pvemu.gui.setup import fields
from pvemu.gui.setup.fields import Field, Group
from pvemu.inputs.typed_numbers import typed_number
from pvemu.model.datasheet import Datasheet

_CAPTION_WIDTH = 140
_WITH_UNIT = re.compile(r"(.*?)\s*(%|m?[AVW])\s*/\s*(?:°|deg)?\s*[KC℃]", re.IGNORECASE)
# What each temperature coefficient is a share of.
_OF = {"alpha_sc": "i_sc", "beta_voc": "v_oc", "gamma_pmp": "p_mp"}


def add_row(form: QFormLayout, caption: str, widget: QWidget) -> None:
    title = label(caption)
    title.setFixedWidth(_CAPTION_WIDTH)
    title.setBuddy(widget)
    title.setToolTip(widget.toolTip())
    form.addRow(title, widget)


def mark(box: QWidget, *, wrong: bool) -> None:
    if bool(box.property("wrong")) != wrong:
        box.setProperty("wrong", wrong)
        box.style().polish(box)


class Entry:
    """`typed` is called after each edit, and `problem` says why the text is no number."""

    def __init__(self, group: Group, field: Field, typed: Callable[["Entry"], None]) -> None:
        self.group, self.field, self.problem = group, field, ""
        self.name = fields.name_of(group, field)
        self.menu = choice(editable=True) if field.offered else None
        self.box = (self.menu and self.menu.lineEdit()) or QLineEdit()
        self.unit = choice(dict.fromkeys(field.units)) if field.units else None
        self.widget: QWidget = self.menu or self.box
        self.error = label(style="wrong", wrap=True)
        self.error.hide()
        self.box.textEdited.connect(lambda _: typed(self))
        if self.menu:
            self.menu.addItems(["", *(product_of(one).title for one in field.offered)])
            self.menu.setMinimumContentsLength(6)
            self.menu.view().setMinimumWidth(190)
            self.menu.activated.connect(lambda _: typed(self))
        if self.unit:
            self.unit.setMinimumContentsLength(1)
            self.unit.setFixedWidth(62)
            self.unit.activated.connect(lambda _: typed(self))
            self.widget = frame(row((self.box, 1), self.unit))
        explained(self.widget, field.tip)

    def value(self) -> Any:
        """For the file. Text that is no number stays text, for the bench to refuse."""
        text, self.problem = self.box.text().strip(), ""
        if not text or self.field.text:
            named = (one for one in self.field.offered if product_of(one).title == text)
            return next(named, text or None)
        if text.lower() in self.field.offered:
            return text.lower() == "true"
        if self.unit:
            text = self._without_unit(text)
        try:
            value: Any = typed_number(text)
        except InputError as error:
            value, self.problem = text, "" if self.field.offered else str(error)
        return f"{value} {self.unit.currentText()}" if self.unit else value

    def show_value(self, value: Any) -> None:
        """Text that already means this value stays: "9," is on its way to 9,15."""
        if self.value() == value:
            return
        text = _text_of(value)
        if self.unit:
            self.unit.setCurrentText(self.field.units[value is not None])
            text = self._without_unit(text)
        self.box.setText(product_of(text).title if self.field.offered else text)
        self.box.setCursorPosition(0)
        self.problem = ""

    def show_beneath(self, value: Any, sheet: Datasheet | None) -> None:
        """In grey, the value that holds while the box is empty."""
        own = getattr(sheet, self.field.key, None)
        if self.unit and sheet and own is not None:
            value = f"{_in_unit(sheet, self.field.key, self.unit.currentText()):.3g}"
        elif own is not None:
            value = own
        self.box.setPlaceholderText(_text_of(value))

    def complain(self, text: str) -> None:
        say(self.error, text)
        mark(self.box, wrong=bool(text))

    def _without_unit(self, text: str) -> str:
        """A unit after the number goes to the chooser."""
        assert self.unit is not None
        found = _WITH_UNIT.fullmatch(text)
        wanted = f"{found[2]}/K".lower() if found else ""
        unit = next((one for one in self.field.units if one.lower() == wanted), None)
        if not (found and unit):
            return text
        self.unit.setCurrentText(unit)
        return found[1]


def in_percent(sheet: Datasheet, key: str) -> float:
    """A temperature coefficient in %/K."""
    value = getattr(sheet, key)
    return value if key == "gamma_pmp" else 100 * value / getattr(sheet, _OF[key])


def _in_unit(sheet: Datasheet, key: str, unit: str) -> float:
    share = 1 if unit == "%/K" else getattr(sheet, _OF[key]) / (0.1 if unit[0] == "m" else 100)
    return in_percent(sheet, key) * share


def _text_of(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text_of, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
