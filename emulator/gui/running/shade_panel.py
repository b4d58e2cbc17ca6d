"""The array of a run, whose modules are shaded by clicking them."""

from PySide6.QtWidgets import QWidget

from pvemu.control import SetConditions
from pvemu.gui.charts.shade_map import ShadeMap
from pvemu.gui.parts.widgets import NumberBox, button, explained, frame, label, row
from pvemu.gui.running.orders import Orders
from pvemu.programmes.shade_by_hand import toggled

_TIP = "Click a module to shade it, and again to put it back in the sun. A row is a string."


class ShadePanel(QWidget):
    """It acts on `channel`."""

    def __init__(self, orders: Orders) -> None:
        super().__init__()
        self._orders, self.channel, self.map = orders, "", ShadeMap()
        self.map.clicked.connect(self._toggle)
        self.left = explained(
            NumberBox(0, 99, 30, "%", 50), "The light on a module that you shade."
        )
        self.clear = button("No shade", self._clear, tip="Put every module back in the sun.")
        self._controls = frame(row(label("Light left"), self.left, self.clear))
        self.setLayout(row((self.map, 1), self._controls))
        self.allow(False)

    def allow(self, clicks: bool) -> None:
        """A test's shade is a part of the test, and stays as it is."""
        self.map.clickable = clicks
        self._controls.setVisible(clicks)
        explained(self.map, _TIP * clicks)

    def _toggle(self, string: int, module: int) -> None:
        orders, channel, left = self._orders, self.channel, self.left.value() / 100

        def command() -> SetConditions:
            light = toggled(orders.tracks[channel], orders.position, string, module, left)
            return SetConditions(channel=channel, shade=light)

        orders.send(command)

    def _clear(self) -> None:
        self._orders.send(SetConditions(channel=self.channel, shade={}))
