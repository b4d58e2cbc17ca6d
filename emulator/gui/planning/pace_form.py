"""The rates and the speed of a run, and its extremes as they will be before it starts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QDoubleSpinBox, QWidget

from pvemu.control.plan import RunOptions
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import NOTHING, Readout, duration, figure, label, row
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
