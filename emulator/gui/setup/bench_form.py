"""The bench as a form: each edit goes into the file's text, and each error beside its field."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import choice, column, label, row, say
from pvemu.gui.setup import fields
from pvemu.gui.setup.fields import Field, Group
from pvemu.gui.setup.module_picker import ModulePicker
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.bench_edit import Keys, value_at, without_table
from pvemu.model.datasheet import Datasheet

# A library name or a file settles these, and they settle the module without one.
_RATINGS = ("i_sc", "v_oc", "i_mp", "v_mp")


def value_of(text: str) -> Any:
    """A number or truth value if the text is one, else the text, for the bench to judge."""
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(text)):
                return number
    return {"true": True, "false": False}.get(text.lower(), text)


def _text_of(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text_of, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


class Entry:
    """One field's box, and the place for its error."""

    def __init__(self, group: Group, field: Field) -> None:
        self.group, self.field = group, field
        self.menu = choice(("", *field.offered), editable=True) if field.offered else None
        self.box = (self.menu and self.menu.lineEdit()) or QLineEdit()
        self.widget: QWidget = self.menu or self.box
        self.error = label(style="wrong", wrap=True)
        self.error.hide()
        keys = (*group.table, field.key)
        self.name = ".".join(str(key + 1 if isinstance(key, int) else key) for key in keys)
        self.widget.setToolTip(self.name)

    def complain(self, text: str) -> None:
        say(self.error, text)
        if bool(self.box.property("wrong")) != bool(text):
            self.box.setProperty("wrong", bool(text))
            self.box.style().polish(self.box)


class BenchForm(QWidget):
    """With a `channel`, the form edits that channel's own keys, over the shared ones in grey."""

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._document = context, context.document
        self.channel: str | None = None
        self.sheet: Datasheet | None = None
        self.entries: dict[str, Entry] = {}
        self._typing: Entry | None = None
        self.picker = ModulePicker(context, self._set_module)
        columns = [column(*map(self._group, groups), None) for groups in fields.COLUMNS]
        layout = row(*((one, 1) for one in columns), margin=4)
        layout.setSpacing(18)
        self.setLayout(layout)

    def refresh(self) -> None:
        """Show what the document holds."""
        tables = self._document.tables or {}
        sheet = asdict(self.sheet) if self.sheet else {}
        named = any(value_at(tables, self._keys(fields.MODULE, way)) for way in ("library", "file"))
        for entry in self.entries.values():
            group, key = entry.group, entry.field.key
            text = _text_of(value_at(tables, self._keys(group, key)))
            beneath = value_at(tables, (*group.table, key))
            if group is fields.MODULE:
                beneath = sheet.get(key, beneath)
                entry.box.setReadOnly(named and key in _RATINGS and not text)
            entry.box.setPlaceholderText(_text_of(beneath))
            # "9." is on its way to 9.15, and must not be put back as 9.
            typed = entry.box.text().strip()
            if entry is not self._typing and _text_of(value_of(typed)) != text != typed:
                entry.box.setText(text)
                entry.box.setCursorPosition(0)

    def show_error(self, field: str | None, text: str) -> Entry | None:
        """Put the text beside the field that it is about, if the form has that one."""
        names = (field, f"module.{field}", f"{field}.library")
        found = next((self.entries[name] for name in names if name in self.entries), None)
        for entry in self.entries.values():
            entry.complain(text.removeprefix(f"{field}: ") if entry is found else "")
        return found

    def _group(self, group: Group) -> QFormLayout:
        form = QFormLayout()
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.addRow(label(group.title, "heading"))
        if group is fields.MODULE:
            form.addRow(self.picker)
        for field in group.fields:
            entry = Entry(group, field)
            self.entries[entry.name] = entry
            entry.box.textEdited.connect(lambda _, one=entry: self._typed(one))
            if entry.menu:
                entry.menu.activated.connect(lambda _, one=entry: self._typed(one))
            caption = label(field.caption)
            caption.setFixedWidth(150)
            caption.setBuddy(entry.widget)
            form.addRow(caption, entry.widget)
            form.addRow(entry.error)
        return form

    def _scope(self, group: Group) -> Keys:
        return ("channels", self.channel) if self.channel and not group.shared else ()

    def _keys(self, group: Group, key: str) -> Keys:
        return (*self._scope(group), *group.table, key)

    def _typed(self, entry: Entry) -> None:
        text = entry.box.text().strip()
        value = (text if entry.field.text else value_of(text)) if text else None
        self._typing = entry
        try:
            self._edit({self._keys(entry.group, entry.field.key): value})
            self._drop_empty_shade()
        finally:
            self._typing = None

    def _drop_empty_shade(self) -> None:
        keys = (*self._scope(fields.SHADE), "shade")
        if value_at(self._document.tables, keys) == {"patch": [{}]}:
            self._document.set_text(without_table(self._document.text, keys))

    def _set_module(self, way: Mapping[str, Any]) -> None:
        """Name another module. With no `way`, the present one's datasheet becomes editable."""
        if not way and self.sheet:
            way = {
                key: float(f"{value:.6g}") if isinstance(value, float) else value
                for key, value in asdict(self.sheet).items()
                if value and key != "name"
            }
        earlier = value_at(self._document.tables, (*self._scope(fields.MODULE), "module"))
        changes = dict.fromkeys(earlier if isinstance(earlier, dict) else ()) | dict(way)
        self._edit({self._keys(fields.MODULE, key): value for key, value in changes.items()})

    def _edit(self, changes: Mapping[Keys, Any]) -> None:
        try:
            self._document.edit(changes)
        except InputError as error:
            self._context.prompts.complain(error)
