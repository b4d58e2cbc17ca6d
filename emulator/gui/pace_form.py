"""The rates and the speed of a run, and its extremes as they will be before it starts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QDoubleSpinBox, QWidget

from pvemu.gui import theme
from pvemu.gui.widgets import NOTHING, Readout, duration, figure, label, row
from pvemu.inputs.bench import Bench
from pvemu.model.circuit import Floats
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme
from pvemu.replay.bounds import extremes
from pvemu.workflows.session import RunOptions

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
        self.update_rate, self.sample_rate = (_Number(1000, optional=test) for _ in range(2))
        self.speed = _Number(1e6)
        self.speed.valueChanged.connect(lambda _: self.changed.emit())
        self.fast = QCheckBox("Simulator at full speed")
        self.fast.setToolTip("The simulator's clock runs as quickly as it can.")
        self.setLayout(
            row(
                *(label("Tables/s"), self.update_rate, label("Samples/s"), self.sample_rate),
                *(() if test else (label("Speed ×"), self.speed)),
                self.fast,
            )
        )

    def reset(self) -> None:
        for box in (self.update_rate, self.sample_rate, self.speed):
            box.setValue(1)

    def options(self) -> RunOptions:
        return RunOptions(
            update_rate=self.update_rate.value() or None,
            sample_rate=self.sample_rate.value() or None,
            speed=self.speed.value(),
            fast=self.fast.isChecked(),
        )


def highest_of(bench: Bench, programme: Programme) -> dict[str, Floats]:
    """Each channel's highest voltage, current and power, by the model and without shade."""
    found = {}
    for name, track in programme.tracks.items():
        starts = [scene.start for scene in track.scenes]
        given = [*starts, *track.irradiance.time, *track.cell_temperature.time]
        knots = np.unique(np.clip(given, 0, programme.duration))
        # Where a trace or the generator makes a step, the value just before it counts too.
        times = knots if programme.kind == "weather" else np.append(knots, knots[1:] - 1e-6)
        plain = replace(track, scenes=tuple(replace(one, shade=None) for one in track.scenes))
        most = np.zeros(3)
        for part in np.split(times, range(_CHUNK, len(times), _CHUNK)):
            conditions = track.irradiance.at(part), track.cell_temperature.at(part)
            most = np.fmax(most, extremes(model_tables(plain, part, *conditions, 3)).max(axis=1))
        scale = bench.channels[name].source.current_scale
        found[name] = most * [1, scale, scale]
    return found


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
