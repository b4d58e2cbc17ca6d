"""A form that is made from declared options."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from pvemu.gui.parts.widgets import choice, label
from pvemu.options import Option, pairs


class OptionsForm(QWidget):
    """A box for each option, in `boxes`. One that is left empty says `unset`."""

    changed = Signal()

    def __init__(self, options: Iterable[Option], unset: str = "") -> None:
        super().__init__()
        self._options = sorted(options, key=lambda one: one.group, reverse=True)
        self.boxes: dict[str, Any] = {}
        form, group = QFormLayout(self), ""
        form.setContentsMargins(0, 0, 0, 0)
        for one in self._options:
            if group != (group := one.group):
                form.addRow(label(group.partition(" (")[0], "heading"))
            self.boxes[one.name] = box = self._box(one, unset)
            box.setToolTip(one.help)
            form.addRow(label(", ".join(filter(None, (one.label or one.name, one.unit)))), box)

    def values(self) -> dict[str, Any]:
        """What was given. Text that is no number stays text, for the options to refuse."""
        found = {one.name: _value(one, self.boxes[one.name]) for one in self._options}
        return {name: value for name, value in found.items() if value is not None}

    def _box(self, option: Option, unset: str) -> QWidget:
        box: Any
        if option.kind is bool:
            box = QCheckBox()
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
        return box.isChecked() or None
    if isinstance(box, QComboBox):
        return box.currentText() if box.currentIndex() else None
    text = box.text().strip()
    if option.kind is Mapping:
        return pairs(option.label, [one.strip() for one in text.split(";") if one.strip()]) or None
    with suppress(ValueError):
        return option.kind(text) if text else None
    return text
