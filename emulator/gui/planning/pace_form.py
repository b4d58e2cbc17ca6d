"""The rates and the speed of a run, and its further options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QWidget

from pvemu.control import RunOptions
from pvemu.gui.parts.options_form import OptionsForm
from pvemu.gui.parts.widgets import NumberBox, button, column, explained, label, row
from pvemu.gui.wording import worded
from pvemu.inputs.sequence_options import WeatherLimits

_NUMBERS = ("update_rate", "sample_rate", "speed")


class PaceForm(QWidget):
    """A test runs at its real speed. The view places `from_dc`."""

    changed = Signal()

    def __init__(self, *, test: bool) -> None:
        super().__init__()
        options = {one.name: one for one in RunOptions.declared("sequence" if test else "weather")}
        # Whoever clicks on Start has agreed to go on with a run that was stopped.
        del options["even_if_stopped"]
        self.update_rate, self.sample_rate = (NumberBox(0, 1000, 0, width=48) for _ in range(2))
        for box in (self.update_rate, self.sample_rate):
            box.setSpecialValueText("auto")
        self.speed = NumberBox(0.001, 1e6, 1, width=48)
        self.speed.valueChanged.connect(lambda _: self.changed.emit())
        self.fast, self.from_dc = QCheckBox(), QCheckBox()
        self.boxes: dict[str, Any] = {}
        parts: list[QWidget] = []
        for name in filter(options.__contains__, (*_NUMBERS, "fast", "from_dc")):
            own, box = options.pop(name), getattr(self, name)
            self.boxes[name] = explained(box, worded(own.help).text)
            if name in _NUMBERS:
                parts += [label(own.label), box]
            else:
                box.setText(own.label)
        limits = [] if test else WeatherLimits.declared()
        self._more, self._dialog = OptionsForm([*options.values(), *limits]), QDialog(self)
        self.boxes |= self._more.boxes
        self.output = QLineEdit(placeholderText="a new one, in the folder for run files")
        self._dialog.setWindowTitle("More options of the run")
        close = row(None, button("Close", self._dialog.hide))
        self._dialog.setLayout(
            column(row(label("Run file"), self.output), self._more, close, margin=10)
        )
        self._dialog.resize(560, 340)
        more = button("More…", self._dialog.show, tip="The run file's name, and rarer options.")
        self.setLayout(row(*parts, self.fast, more))

    def reset(self) -> None:
        self.update_rate.setValue(0)
        self.sample_rate.setValue(0)
        self.speed.setValue(1)

    def options(self, programme: str | None = None) -> RunOptions:
        """All, or those that a kind of programme takes. Raises `InputError`."""
        given: dict[str, Any] = self._more.values()
        given |= {"fast": self.fast.isChecked(), "from_dc": self.from_dc.isChecked()}
        if programme != "manual":
            given |= {name: getattr(self, name).value() or None for name in _NUMBERS}
        taken = (one.name for one in RunOptions.declared(programme))
        return RunOptions(**{name: given[name] for name in taken if name in given})

    def limits(self) -> dict[str, Any]:
        """The pass limits of a weather run. Raises `InputError`."""
        return WeatherLimits.split(given := self._more.values(), given)[0].given()

    def path(self, otherwise: Callable[[], Path]) -> Path:
        return Path(text).expanduser() if (text := self.output.text().strip()) else otherwise()
