"""How a file is read: the column and unit for each role, and the options that settle its clock."""

from typing import Any, cast

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QGridLayout, QLineEdit, QWidget

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import check_box, choice, column, explained, label, row
from pvemu.gui.wording import CAPTIONS
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series
from pvemu.inputs.timeseries.roles import ROLES
from pvemu.inputs.timeseries.spacing import STAMPS
from pvemu.inputs.timeseries.stamps import ORDERS
from pvemu.inputs.typed_numbers import typed_number
from pvemu.inputs.units import OURS

_ALL = "All channels"
_OPTIONS = {
    "timezone": ("The clock of the file, such as Europe/Berlin or UTC+1.", ()),
    "stamp": ("Whether a row's time is an instant, or which part of its interval.", tuple(STAMPS)),
    "time_offset": ("Seconds that are added to every time, for a clock that was wrong.", ()),
    "step": ("For a file whose rows have no times.", ()),
    "date_order": ("The order of day, month and year.", ORDERS),
    "decimal": ("The decimal mark of the file's numbers.", (".", ",")),
    "missing": ("Numbers that mean “no value”, such as -999, with spaces between them.", ()),
    "sheet": ("The sheet of a workbook.", ()),
    "device": ("One inverter, in a file that has several.", ()),
}


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _box(menu: QComboBox) -> QLineEdit:
    return cast(QLineEdit, menu.lineEdit())


class RolesForm(QWidget):
    """`options` holds what the user has said. What was guessed shows in grey behind it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.options: ReadOptions = {}
        self._series: Series | None = None
        self.channels = choice()
        self.channels.activated.connect(lambda _: self._refresh())
        self.columns = {role: choice(editable=True) for role in ("time", *ROLES)}
        self.units = {role: QLineEdit() for role in self.columns}
        self.means = {role: label(style="dim") for role in self.columns}
        self.settings = {
            key: choice(("", *offered), editable=True) for key, (_, offered) in _OPTIONS.items()
        }
        grid, form = QGridLayout(), QFormLayout()
        for place, title in enumerate(("Role", "Column", "Unit", "Mean")):
            grid.addWidget(label(title, "heading"), 0, place)
        for number, (role, menu) in enumerate(self.columns.items(), 1):
            explained(menu, f"The column that holds {role}. What pvemu guessed is in grey.")
            explained(self.units[role], "The column's unit, if the guess in grey is wrong.")
            menu.setMinimumContentsLength(5)
            self.units[role].setFixedWidth(50)
            self.means[role].setFixedWidth(76)
            for place, part in enumerate((label(role), menu, self.units[role], self.means[role])):
                grid.addWidget(part, number, place)
            self._on_edit(menu, "columns", role)
            self._on_edit(self.units[role], "units", role)
        form.addRow(label("Reading the file", "heading"))
        for key, menu in self.settings.items():
            form.addRow(label(CAPTIONS[_flag(key)]), explained(menu, _OPTIONS[key][0]))
            self._on_edit(menu, key)
        self.trust = check_box(CAPTIONS["--trust-values"], "Also play values that look wrong.")
        self.trust.clicked.connect(lambda on: self._edited(on, "trust_values", None))
        form.addRow(self.trust)
        grid.setColumnStretch(1, 1)
        grid.setVerticalSpacing(3)
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.setLayout(column(row(self.channels), grid, form, None))

    def targets(self) -> dict[str, QWidget]:
        """The boxes, as messages name them."""
        found: dict[str, QWidget] = {_flag(key): box for key, box in self.settings.items()}
        for flag, boxes in (("--column", self.columns), ("--unit", self.units)):
            found |= {flag: boxes["irradiance"], **{f"{flag} {k}": v for k, v in boxes.items()}}
        return found | {"--trust-values": self.trust}

    def show_file(self, offered: list[str], series: Series | None, channels: list[str]) -> None:
        """`series` is None for a file that cannot be read as it is."""
        self._series, wanted = series, self.channels.currentText()
        self.channels.clear()
        self.channels.addItems([_ALL, *channels])
        self.channels.setCurrentText(wanted)
        self.channels.setVisible(len(channels) > 1)
        for role, menu in self.columns.items():
            self._offer(menu, [*["none"] * (role != "time"), *offered])
        self._offer(self.settings["device"], list(series.devices) if series else [])
        self._refresh()

    def _offer(self, menu: QComboBox, names: list[str]) -> None:
        if [menu.itemText(index) for index in range(1, menu.count())] != names:
            menu.clear()
            menu.addItems(["", *names])
            menu.view().setMinimumWidth(300)

    def _key(self, role: str) -> str:
        own = self.channels.currentIndex() > 0 and role != "time"
        return f"{self.channels.currentText()}.{role}" if own else role

    def _refresh(self) -> None:
        series, given = self._series, cast(dict[str, Any], self.options)
        for role, menu in self.columns.items():
            key = self._key(role)
            found = series.choice(role, key.rpartition(".")[0] or None) if series else None
            name = series.time_column if series and role == "time" else found.name if found else ""
            _put(_box(menu), (given.get("columns") or {}).get(key), name)
            _put(self.units[role], (given.get("units") or {}).get(key), found.unit if found else "")
            known = found.values[np.isfinite(found.values)] if found else np.empty(0)
            self.means[role].setText(
                f"{known.mean():.4g} {OURS[ROLES[role]]}" if len(known) else ""
            )
        for key, menu in self.settings.items():
            value = " ".join(map(str, given.get(key) or ())) if key == "missing" else given.get(key)
            _put(_box(menu), value, str(getattr(series, key, None) or ""))
        self.trust.setChecked(bool(given.get("trust_values")))

    def _on_edit(self, part: QComboBox | QLineEdit, option: str, role: str | None = None) -> None:
        box = _box(part) if isinstance(part, QComboBox) else part
        box.editingFinished.connect(lambda: self._edited(box.text().strip(), option, role))
        if isinstance(part, QComboBox):
            part.activated.connect(lambda _: self._edited(box.text().strip(), option, role))

    def _edited(self, text: Any, option: str, role: str | None) -> None:
        given: dict[str, Any] = dict(self.options)
        value: Any = text.split() if option == "missing" else text
        if text and option in ("time_offset", "step"):
            try:
                value = typed_number(text)
            except InputError:
                # The reader refuses it, with a message that asks for a number.
                value = np.nan
        if role is not None:
            named = {**(given.get(option) or {}), self._key(role): text}
            value = {key: one for key, one in named.items() if one}
        given = {key: one for key, one in (given | {option: value}).items() if one}
        if given != {key: one for key, one in self.options.items() if one}:
            self.options = cast(ReadOptions, given)
            self.changed.emit()


def _put(box: QLineEdit, given: object, guessed: str) -> None:
    box.setPlaceholderText(guessed)
    if not (box.hasFocus() and box.isModified()):
        box.setText("" if given is None else str(given))
        box.setCursorPosition(0)
