"""A form that is made from declared options."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QTabWidget, QWidget

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import choice, column, explained, label, scrolling
from pvemu.gui.wording import worded
from pvemu.inputs.typed_numbers import typed_number
from pvemu.options import Option, pairs


def by_flag(boxes: Mapping[str, QWidget]) -> dict[str, QWidget]:
    """Boxes by the targets under which messages name their options."""
    return {f"--{name.replace('_', '-')}": box for name, box in boxes.items()}


class OptionsForm(QWidget):
    """A box for each option, in `boxes`, on a page for each group. An empty one says `unset`."""

    changed = Signal()

    def __init__(self, options: Iterable[Option], unset: str = "") -> None:
        super().__init__()
        self._options = sorted(options, key=lambda one: one.group)
        self.boxes: dict[str, Any] = {}
        pages = QTabWidget()
        for group, own in groupby(self._options, lambda one: one.group):
            form = QFormLayout()
            form.setContentsMargins(2, 4, 2, 2)
            form.setVerticalSpacing(3)
            for one in own:
                self.boxes[one.name] = box = explained(self._box(one, unset), worded(one.help).text)
                form.addRow(label(", ".join(filter(None, (one.label or one.name, one.unit)))), box)
            pages.addTab(scrolling(form), group.partition(" (")[0] or "General")
        self.setLayout(column(pages))

    def values(self) -> dict[str, Any]:
        """What was given. Raises `InputError`."""
        found = {one.name: _value(one, self.boxes[one.name]) for one in self._options}
        return {name: value for name, value in found.items() if value is not None}

    def _box(self, option: Option, unset: str) -> QWidget:
        box: Any
        if option.kind is bool:
            box = QCheckBox()
            box.setChecked(option.is_on)
            signal = box.toggled
        elif option.choices:
            box = choice((unset, *option.choices))
            signal = box.currentIndexChanged
        else:
            hint = "KEY=VALUE; KEY=VALUE" if option.kind is Mapping else unset
            box = QLineEdit(
                placeholderText=f"such as {option.metavar}" if "," in option.metavar else hint
            )
            signal = box.textChanged
        signal.connect(lambda _: self.changed.emit())
        return box


def _value(option: Option, box: Any) -> Any:
    if isinstance(box, QCheckBox):
        return None if box.isChecked() == option.is_on else box.isChecked()
    if isinstance(box, QComboBox):
        return box.currentText() if box.currentIndex() else None
    text = box.text().strip()
    if option.kind is Mapping:
        return pairs(option.label, [one.strip() for one in text.split(";") if one.strip()]) or None
    if text and option.kind in (int, float):
        try:
            return typed_number(text)
        except InputError as error:
            raise InputError(f"{option.flag}: {error}", option.name) from None
    return option.kind(text) if text else None
