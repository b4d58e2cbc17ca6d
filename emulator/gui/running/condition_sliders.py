"""Irradiance and cell temperature, each as a slider and a number."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from pvemu.gui.parts.widgets import NumberBox, explained, label, row

_TIPS = {"Sun": "The irradiance on the modules.", "Cells": "The temperature of the cells."}


class ConditionSliders(QWidget):
    changed = Signal()

    def __init__(self, irradiance: int, celsius: int) -> None:
        super().__init__()
        self._layout = row()
        self.irradiance = self._add("Sun", "W/m²", 0, 1500, 50)
        self.temperature = self._add("Cells", "°C", -40, 90, 5)
        self.set_values(irradiance, celsius)
        self.setLayout(self._layout)

    def values(self) -> tuple[float, float]:
        return float(self.irradiance.value()), float(self.temperature.value())

    def set_values(self, irradiance: float, celsius: float) -> None:
        """Without `changed`."""
        self.blockSignals(True)
        self.irradiance.setValue(round(irradiance))
        self.temperature.setValue(round(celsius))
        self.blockSignals(False)

    def _add(self, caption: str, unit: str, low: int, high: int, step: int) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal)
        slider.setRange(low, high)
        slider.setPageStep(step)
        slider.setAccessibleName(caption)
        slider.setMinimumSize(40, 24)
        explained(slider, _TIPS[caption])
        # A number counts once it is whole: 1, 10 and 100 are not on the way to 1000 W/m².
        box = NumberBox(low, high, 0, unit, 44 + 10 * len(unit))
        box.setDecimals(0)
        box.valueChanged.connect(lambda value: slider.setValue(round(value)))
        slider.valueChanged.connect(box.setValue)
        slider.valueChanged.connect(lambda _: self.changed.emit())
        self._layout.addWidget(label(caption))
        self._layout.addWidget(slider, 1)
        self._layout.addWidget(box)
        return slider
