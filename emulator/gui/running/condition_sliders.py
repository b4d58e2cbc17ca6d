"""Irradiance and cell temperature, each as a slider and a number."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import NumberBox, explained, label, row

_TIPS = {"Sun": "The irradiance on the modules.", "Cells": "The temperature of the cells."}


class ConditionSliders(QWidget):
    """`changed` follows a new value. `edited` also follows each key that is typed into a box."""

    changed = Signal()
    edited = Signal()

    def __init__(self, irradiance: int, celsius: int) -> None:
        super().__init__()
        self._layout = row()
        self.boxes: dict[str, NumberBox] = {}
        # Kept by caption, because a box that loses the focus goes back to its last value unseen.
        self._mistakes: dict[str, str] = {}
        self.irradiance = self._add("Sun", "W/m²", 0, 1500, 50)
        self.temperature = self._add("Cells", "°C", -40, 90, 5)
        self.set_values(irradiance, celsius)
        self.setLayout(self._layout)
        self.changed.connect(self.edited)

    def values(self) -> tuple[float, float]:
        return float(self.irradiance.value()), float(self.temperature.value())

    def shown(self) -> tuple[float, float]:
        """What the boxes show, also while one is being typed into. Raises `InputError`."""
        if self._mistakes:
            raise InputError(" ".join(self._mistakes.values()))
        sun, celsius = (round(box.valueFromText(box.text())) for box in self.boxes.values())
        return float(sun), float(celsius)

    def finish_typing(self) -> None:
        """Take each number that was typed. A box with a mistake goes back to its last value."""
        self._mistakes.clear()
        for box in self.boxes.values():
            box.interpretText()
        self.edited.emit()

    def set_values(self, irradiance: float, celsius: float) -> None:
        """Without `changed`."""
        self.blockSignals(True)
        self.irradiance.setValue(round(irradiance))
        self.temperature.setValue(round(celsius))
        self.blockSignals(False)

    def _typed(self, caption: str, text: str) -> None:
        box = self.boxes[caption]
        self._mistakes.pop(caption, None)
        if not box.hasAcceptableInput():
            self._mistakes[caption] = (
                f"{caption} must be a number from {box.minimum():g} to {box.maximum():g}"
                f"{box.suffix()}, and not “{text.removesuffix(box.suffix())}”."
            )
        self.edited.emit()

    def _add(self, caption: str, unit: str, low: int, high: int, step: int) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal)
        slider.setRange(low, high)
        slider.setPageStep(step)
        slider.setAccessibleName(caption)
        slider.setMinimumSize(40, 24)
        explained(slider, _TIPS[caption])
        # A number counts once it is whole: 1, 10 and 100 are not on the way to 1000 W/m².
        self.boxes[caption] = box = NumberBox(low, high, 0, unit, 44 + 10 * len(unit))
        box.setDecimals(0)
        box.valueChanged.connect(lambda value: slider.setValue(round(value)))
        box.lineEdit().textEdited.connect(partial(self._typed, caption))
        slider.valueChanged.connect(box.setValue)
        slider.valueChanged.connect(lambda _: self._mistakes.pop(caption, None))
        slider.valueChanged.connect(lambda _: self.changed.emit())
        self._layout.addWidget(label(caption))
        self._layout.addWidget(slider, 1)
        self._layout.addWidget(box)
        return slider
