"""A run's charts, and the choice of which to show. Three leave each a useful height."""

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QWidget

from pvemu.gui.charts.strip_charts import OF_A_RUN, STRIPS, StripCharts
from pvemu.gui.parts.widgets import check_box, column, explained, line, row, scrolling

_USUAL = "irradiance dc_voltage dc_power"
_AVAILABLE = "Power is drawn under Pmp"


class ChartPage(QWidget):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings, self.charts, self.legend = settings, StripCharts(), line(style="dim")
        self.boxes = {key: check_box(STRIPS[key].name, "Show this chart.") for key in OF_A_RUN}
        wanted = str(settings.value("charts", _USUAL)).split()
        for key, box in self.boxes.items():
            box.setChecked(key in wanted)
            box.clicked.connect(lambda _: self._chosen())
        choices = row(*self.boxes.values(), (self.legend, 1))
        choices.setContentsMargins(4, 3, 0, 0)
        self.setLayout(layout := column(choices, (scrolling(self.charts), 1)))
        layout.setSpacing(0)
        self.name_overlay("")
        self._chosen()

    def name_overlay(self, name: str) -> None:
        text = f"Grey: {name}" if name else _AVAILABLE
        self.legend.setText(f"  {text}")
        explained(
            self.legend, f"{text}. The second line of the power chart is the curve's maximum."
        )

    def _chosen(self) -> None:
        if not any(box.isChecked() for box in self.boxes.values()):
            self.boxes["dc_power"].setChecked(True)
        keys = [key for key, box in self.boxes.items() if box.isChecked()]
        self._settings.setValue("charts", " ".join(keys))
        self.charts.show_only(keys)
