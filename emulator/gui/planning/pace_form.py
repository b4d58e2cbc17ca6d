"""The rates and the speed of a run, and its extremes as they will be before it starts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QDialog,
    QDoubleSpinBox,
    QLineEdit,
    QWidget,
)

from pvemu.control import RunOptions
from pvemu.gui.parts import theme
from pvemu.gui.parts.options_form import OptionsForm
from pvemu.gui.parts.widgets import NOTHING, Readout, button, column, duration, figure, label, row
from pvemu.inputs.bench import Bench
from pvemu.model.circuit import Floats
from pvemu.programmes.bounds import extremes
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme

_CHUNK = 16_384


class _Number(QDoubleSpinBox):
    def __init__(self, most: float, *, optional: bool = False) -> None:
        super().__init__(decimals=3, minimum=0 if optional else 0.001, maximum=most)
        self.setSpecialValueText("auto" * optional)
        self.setValue(0 if optional else 1)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setFixedWidth(64)

    def textFromValue(self, value: float) -> str:
        return f"{value:g}".replace(".", self.locale().decimalPoint())


class PaceForm(QWidget):
    """A test has rates of its own, and runs at its real speed."""

    changed = Signal()

    def __init__(self, *, test: bool) -> None:
        super().__init__()
        options = {one.name: one for one in RunOptions.declared("sequence" if test else "weather")}
        self.update_rate, self.sample_rate = (_Number(1000, optional=test) for _ in range(2))
        self.speed, self.fast = _Number(1e6), QCheckBox(options["fast"].label)
        self.speed.valueChanged.connect(lambda _: self.changed.emit())
        self.boxes: dict[str, QWidget] = {"fast": self.fast}
        parts: list[QWidget] = []
        for name in filter(options.__contains__, ("update_rate", "sample_rate", "speed")):
            self.boxes[name] = getattr(self, name)
            parts += [label(options[name].label), self.boxes[name]]
        for name, box in self.boxes.items():
            box.setToolTip(options.pop(name).help)
        self._more, self._dialog = OptionsForm(options.values()), QDialog(self)
        self.boxes |= self._more.boxes
        self.output = QLineEdit(placeholderText="a new one, in the folder for run files")
        self._dialog.setWindowTitle("More options of the run")
        self._dialog.setLayout(column(row(label("Run file"), self.output), self._more, margin=10))
        self._dialog.setMinimumWidth(520)
        self.setLayout(row(*parts, self.fast, button("More…", self._dialog.show)))

    def reset(self) -> None:
        for box in (self.update_rate, self.sample_rate, self.speed):
            box.setValue(1)

    def options(self, programme: str | None = None) -> RunOptions:
        """All, or those that a kind of programme takes. Raises `InputError`."""
        given: dict[str, Any] = self._more.values() | {"fast": self.fast.isChecked()}
        if programme != "manual":
            rates = {
                "update_rate": self.update_rate,
                "sample_rate": self.sample_rate,
                "speed": self.speed,
            }
            given |= {name: box.value() or None for name, box in rates.items()}
        return RunOptions(
            **{
                one.name: given[one.name]
                for one in RunOptions.declared(programme)
                if one.name in given
            }
        )

    def path(self, otherwise: Callable[[], Path]) -> Path:
        return Path(text).expanduser() if (text := self.output.text().strip()) else otherwise()


def sizes_of(bench: Bench, programme: Programme, name: str) -> tuple[Floats, Floats]:
    """Times, and a channel's Voc, Isc and maximum power then, by the model and without shade."""
    track = programme.tracks[name]
    starts = [scene.start for scene in track.scenes]
    given = np.concatenate([starts, track.irradiance.time, track.cell_temperature.time])
    times = np.unique(np.append(given, programme.duration).clip(0, programme.duration))
    if programme.kind != "weather":
        # Where a trace or the generator makes a step, the value just before it counts too.
        times = np.union1d(times, times[1:] - 1e-6)
    plain = replace(track, scenes=tuple(replace(one, shade=None) for one in track.scenes))
    sizes = []
    for part in np.split(times, range(_CHUNK, len(times), _CHUNK)):
        sun, celsius = track.irradiance.at(part), track.cell_temperature.at(part)
        sizes.append(extremes(model_tables(plain, part, sun, celsius, 3)))
    scale = bench.channels[name].source.current_scale
    return times, np.hstack(sizes) * [[1], [scale], [scale]]


def highest_of(bench: Bench, programme: Programme) -> dict[str, Floats]:
    return {name: sizes_of(bench, programme, name)[1].max(axis=1) for name in programme.tracks}


class Outlook(QWidget):
    """The duration, and the highest values on any channel: red where one is above its limit."""

    def __init__(self) -> None:
        super().__init__()
        self.duration = Readout("Duration", size=30)
        self.highest = [
            Readout(f"Highest {name}", unit, size=30)
            for name, unit in (("voltage", "V"), ("current", "A"), ("power", "W"))
        ]
        self.setLayout(row(self.duration, *self.highest))

    def show_figures(self, seconds: float, highest: Mapping[str, Floats], bench: Bench) -> None:
        self.duration.show_text(duration(seconds))
        keys = ("max_voltage", "max_current", "max_power")
        for index, (readout, key) in enumerate(zip(self.highest, keys, strict=True)):
            text = figure(max(one[index] for one in highest.values()), (0, 2, 0)[index])
            limits = {name: getattr(bench.channels[name].limits, key) for name in highest}
            over = [most for name, most in limits.items() if most and highest[name][index] > most]
            readout.show_text(*((f"{text} > {over[0]:g}", theme.CORAL) if over else (text,)))

    def clear(self) -> None:
        for readout in (self.duration, *self.highest):
            readout.show_text(NOTHING)
