"""Charts over one time axis, with a field log or a second run beneath their traces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QResizeEvent, QTransform

from pvemu.gui.charts.time_axis import TimeAxis
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Origin


class Strip(NamedTuple):
    """`least` is the smallest span of its axis, so that noise does not fill the chart."""

    title: str
    colour: str
    least: float


STRIPS = {
    "irradiance": Strip("Irradiance, W/m²", theme.YELLOW, 50.0),
    "cell_temperature": Strip("Cell temperature, °C", theme.CORAL, 5.0),
    "dc_voltage": Strip("DC voltage, V", theme.PINK, 5.0),
    "dc_current": Strip("DC current, A", theme.SKY, 0.2),
    "dc_power": Strip("DC power, W, with the available power in white", theme.AMBER, 10.0),
    "p_mp": Strip("Available power without shade, W", theme.AMBER, 10.0),
}
OF_A_RUN = ("irradiance", "cell_temperature", "dc_voltage", "dc_current", "dc_power")


class _Line(pg.GraphicsObject):
    """A trace two pixels thick, drawn as hairlines side by side: Qt's wide pens are slow."""

    def __init__(self, colour: str) -> None:
        super().__init__()
        self.values: Floats = np.empty(0)
        self._path, self._pen, self._bounds = QPainterPath(), QPen(QColor(colour), 0), QRectF()

    def show_points(self, time: Floats, values: Floats) -> None:
        if len(values) or len(self.values):
            self.values, self._path = values, pg.arrayToQPath(time, values, connect="finite")
            self.update()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()
        self._bounds = self.getViewBox().viewRect()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: object) -> None:
        path, scale = painter.transform().map(self._path), painter.device().devicePixelRatioF()
        painter.setTransform(QTransform())
        painter.setPen(self._pen)
        steps = np.arange(1, round(2 * scale)) / scale
        for across, down in ((0, 0), *((one, 0) for one in steps), *((0, one) for one in steps)):
            painter.drawPath(path.translated(across - 0.5, down - 0.5))


class StripCharts(pg.GraphicsLayoutWidget):
    """The wheel zooms and a drag pans, after which the charts no longer `follow`.

    `picked` gives the time of a click.
    """

    picked = Signal(float)

    def __init__(self, keys: Sequence[str] = OF_A_RUN) -> None:
        self.plots: dict[str, Any] = {}
        self.traces, self.beneath = Traces(), Traces()
        self.span, self.following = (0.0, 1.0), True
        super().__init__()
        self.lines: dict[str, Any] = {}
        self.under: dict[str, Any] = {}
        self._axes = [TimeAxis() for _ in keys]
        self._heights: dict[str, tuple[float, float]] = {}
        self.ci.setContentsMargins(0, 0, 8, 0)
        self.ci.setSpacing(3)
        for place, key in enumerate(keys):
            self._add(key, place, last=place == len(keys) - 1)
        if "dc_power" in self.plots:
            self.lines["p_mp"] = self._line("dc_power", theme.TEXT, 1)
        self.scene().sigMouseClicked.connect(self._clicked)

    def show_traces(
        self, traces: Traces, origin: Origin | None = None, beneath: Traces | None = None
    ) -> None:
        self.traces, self.beneath, self._heights = traces, beneath or Traces(), {}
        for axis in self._axes:
            axis.set_origin(origin or Origin())
        self.redraw()

    def follow(self, start: float, end: float) -> None:
        """Show this stretch, unless the user has chosen another."""
        if self.following:
            self.show_span(start, end)
        else:
            self.redraw()

    def show_span(self, start: float, end: float) -> None:
        self.span = start, max(end, start + 0.5)
        for plot in self.plots.values():
            if tuple(plot.vb.viewRange()[0]) != self.span:
                plot.vb.setXRange(*self.span, padding=0)
        self.redraw()

    def redraw(self) -> None:
        slices = max(self.width() // 2, 100)
        drawn: dict[str, list[Any]] = {key: [] for key in self.plots}
        for source, lines in ((self.beneath, self.under), (self.traces, self.lines)):
            for key, line in lines.items():
                time, values = np.empty((2, 0))
                if key in source:
                    time, values = source.outline(key, *self.span, slices)
                line.show_points(time, values)
                drawn[key if key in drawn else "dc_power"].append(values)
        for key, parts in drawn.items():
            self._fit(key, np.concatenate(parts))
        # Left until the painting, the new scales would ask for a second one.
        self.scene().prepareForPaint()

    def add_marks(self, make: Any) -> list[Any]:
        """Put an item that `make` returns on each chart."""
        marks = [make() for _ in self.plots]
        for plot, mark in zip(self.plots.values(), marks, strict=True):
            plot.addItem(mark, ignoreBounds=True)
        return marks

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self.plots:
            self._heights = {}
            self.redraw()

    def _add(self, key: str, place: int, *, last: bool) -> None:
        plot = self.addPlot(place, 0, axisItems={"bottom": self._axes[place]}, enableMenu=False)
        self.plots[key], strip = plot, STRIPS[key]
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=True, y=False)
        plot.setLimits(minXRange=0.5, xMin=-1e9, xMax=1e9)
        plot.vb.setBackgroundColor(theme.PANEL)
        plot.vb.sigRangeChangedManually.connect(lambda *_: self._moved(plot))
        plot.showAxis("bottom", last)
        left = plot.getAxis("left")
        left.setWidth(48)
        left.setStyle(maxTickLevel=0, maxTextLevel=0)
        left.setGrid(45)
        left.setPen(theme.LINE)
        left.setTextPen(theme.DIM)
        left.setTickPen(theme.DIM)
        title = pg.TextItem(strip.title, strip.colour, fill=pg.mkBrush(26, 33, 42, 170))
        title.setParentItem(plot.vb)
        title.setPos(2, -3)
        self.ci.layout.setRowStretchFactor(place, 3 if key == "dc_power" else 2)
        self.under[key] = self._line(key, theme.OVERLAY, 0)
        self.lines[key] = self._line(key, strip.colour, 2)

    def _line(self, key: str, colour: str, layer: int) -> Any:
        line = _Line(colour)
        line.setZValue(layer)
        self.plots[key].addItem(line, ignoreBounds=True)
        return line

    def _fit(self, key: str, values: Any) -> None:
        """An axis moves only when its trace leaves it or shrinks well inside it."""
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        span = max(high - low, STRIPS[key].least)
        bottom, top = self._heights.get(key, (np.inf, -np.inf))
        if low < bottom or high > top - 0.1 * span or top - bottom > 2 * span:
            self._heights[key] = bottom, top = low - 0.12 * span, low + 1.35 * span
            self.plots[key].vb.setYRange(bottom, top, padding=0)
            tick = (top - bottom) / np.clip(self.height() / len(self.plots) / 18, 3, 7)
            decade = 10 ** np.floor(np.log10(tick))
            step = next(decade * one for one in (1, 2, 5, 10) if decade * one >= tick)
            self.plots[key].getAxis("left").setTickSpacing(levels=[(float(step), 0)])

    def _moved(self, plot: Any) -> None:
        self.following = False
        self.show_span(*plot.vb.viewRange()[0])

    def _clicked(self, event: Any) -> None:
        for plot in self.plots.values():
            inside = plot.vb.sceneBoundingRect().contains(event.scenePos())
            if inside and event.button() == Qt.MouseButton.LeftButton:
                self.picked.emit(plot.vb.mapSceneToView(event.scenePos()).x())
