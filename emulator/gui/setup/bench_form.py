"""The bench as a form: each edit goes into the file's text, and each error beside its field."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLayout, QWidget

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import column, frame, label, row
from pvemu.gui.setup import fields
from pvemu.gui.setup.connection_form import ConnectionForm
from pvemu.gui.setup.entry import Entry, add_row, in_percent
from pvemu.gui.setup.fields import Group
from pvemu.gui.setup.module_picker import ModulePicker
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import target_of
from pvemu.inputs.bench_edit import Keys, value_at, without_table
from pvemu.model.datasheet import Datasheet

# A library name or a file settles these, and they settle the module without one.
_RATINGS = ("i_sc", "v_oc", "i_mp", "v_mp")
_COEFFICIENTS = ("alpha_sc", "beta_voc", "gamma_pmp")


class BenchForm:
    """With a `channel`, the form edits that channel's own keys, over the shared ones in grey.

    Its `pages` are by title. `trials` lies under the source's fields.
    """

    def __init__(self, context: AppContext, trials: QWidget) -> None:
        self._context, self._document = context, context.document
        self.channel: str | None = None
        self.sheet: Datasheet | None = None
        self.entries: dict[str, Entry] = {}
        self.picker = ModulePicker(context, self._set_module)
        self._cold = label(style="dim", wrap=True)
        layouts = {
            "Array": self._columns((fields.MODULE,), (fields.ARRAY, fields.SHADE, fields.SITE)),
            "Source": column(
                self._columns((fields.SOURCE,), (fields.LIMITS,), 3), (trials, 1), margin=0
            ),
            "Inverter": self._columns((fields.INVERTER,), (fields.METER, fields.SIMULATOR)),
        }
        self.pages = {title: frame(layout) for title, layout in layouts.items()}
        context.offer({name: one.box for name, one in self.entries.items()})
        source = self.connection
        context.offer({"source.driver": source.instrument, "source.resource": source.place})

    def refresh(self) -> None:
        """Show what the document holds."""
        tables, sheet = self._document.tables or {}, self.sheet
        named = any(value_at(tables, self._keys(fields.MODULE, way)) for way in ("library", "file"))
        for entry in self.entries.values():
            group, key = entry.group, entry.field.key
            value = value_at(tables, self._keys(group, key))
            entry.show_value(value)
            beneath = value_at(tables, (*self._table(group), key))
            entry.show_beneath(beneath, sheet if group is fields.MODULE else None)
            entry.box.setReadOnly(named and key in _RATINGS and value is None)
        source = {
            key: value_at(tables, ("source", key)) if own is None else own
            for key in ("driver", "resource")
            for own in [value_at(tables, self._keys(fields.SOURCE, key))]
        }
        self.connection.show_values(
            source["driver"], source["resource"], (self._document.path, self.channel)
        )
        self._cold.setText(
            f"Voc changes by {in_percent(sheet, 'beta_voc'):.3g} %/K, or {sheet.beta_voc:.3g} V/K."
            if sheet
            else ""
        )

    def problem_of(self, name: str) -> str:
        """Why what was typed for a key is no number or address, if it is not."""
        if name == "source.resource":
            return self.connection.problem
        return self.entries[name].problem if name in self.entries else ""

    def show_error(self, field: str | None, text: str) -> None:
        """Put the text beside the field that it is about, if the form has that one."""
        name = target_of(field or "") or target_of(f"module.{field}")
        if (field or "").startswith("meters."):
            name = f"meters.grid.{(field or '').rpartition('.')[2]}"
        for entry in self.entries.values():
            entry.complain(text if entry.name == name else "")
        of_link = name in ("source.driver", "source.resource")
        self.connection.complain(text * of_link)

    def _columns(
        self, left: tuple[Group, ...], right: tuple[Group, ...], share: int = 2
    ) -> QLayout:
        first, second = (column(*map(self._group, groups), None) for groups in (left, right))
        layout = row((first, share), (second, 2), margin=4)
        layout.setSpacing(14)
        return layout

    def _group(self, group: Group) -> QFormLayout:
        form = QFormLayout()
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.addRow(label(group.title, "heading"))
        if group is fields.MODULE:
            form.addRow(self.picker)
        if group is fields.SOURCE:
            self.connection = ConnectionForm(form, self._set_source)
        for field in group.fields:
            entry = Entry(group, field, self._typed)
            self.entries[entry.name] = entry
            add_row(form, field.caption, entry.widget)
            form.addRow(entry.error)
        if group is fields.MODULE:
            form.addRow(self._cold)
        return form

    def _scope(self, group: Group) -> Keys:
        return ("channels", self.channel) if self.channel and not group.shared else ()

    def _table(self, group: Group) -> Keys:
        meters = value_at(self._document.tables, ("meters",))
        if group is not fields.METER or not isinstance(meters, dict):
            return group.table
        analysers = (name for name in meters if value_at(meters, (name, "driver")) != "sunspec")
        return "meters", next(analysers, group.table[1])

    def _keys(self, group: Group, key: str) -> Keys:
        return (*self._scope(group), *self._table(group), key)

    def _typed(self, entry: Entry) -> None:
        self._edit({self._keys(entry.group, entry.field.key): entry.value()})
        shade = (*self._scope(fields.SHADE), "shade")
        for keys in (shade, self._table(fields.METER)):
            if value_at(self._document.tables, keys) in ({"patch": [{}]}, {}):
                self._document.set_text(without_table(self._document.text, keys))

    def _set_source(self, key: str, value: str) -> None:
        self._edit({self._keys(fields.SOURCE, key): value})

    def _set_module(self, way: Mapping[str, Any]) -> None:
        """Name another module. With no `way`, the present one's datasheet becomes editable."""
        if not way and (sheet := self.sheet):
            way = {
                key: float(f"{value:.6g}") if isinstance(value, float) else value
                for key, value in asdict(sheet).items()
                if value and key != "name"
            }
            # In the unit of data sheets, so that a number typed over one is taken in that unit.
            way |= {key: f"{in_percent(sheet, key):.4g} %/K" for key in _COEFFICIENTS if key in way}
        earlier = value_at(self._document.tables, (*self._scope(fields.MODULE), "module"))
        changes = dict.fromkeys(earlier if isinstance(earlier, dict) else ()) | dict(way)
        self._edit({self._keys(fields.MODULE, key): value for key, value in changes.items()})

    def _edit(self, changes: Mapping[Keys, Any]) -> None:
        before = self._document.text
        try:
            self._document.edit(changes)
        except InputError as error:
            self._context.prompts.complain(error)
        if self._document.text == before:
            # The unit of an empty box, or the reason why an address is unfinished, has changed.
            self._document.changed.emit()
