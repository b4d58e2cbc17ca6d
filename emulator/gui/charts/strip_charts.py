"""Charts over one time axis, with a field log or a second run beneath their traces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QPainter, QPainterPath, QPen, QResizeEvent, QTransform

from pvemu.gui.charts.time_axis import TimeAxis
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Origin


class Strip(NamedTuple):
    """`least` is the smallest span of its axis, so that noise does not fill the chart."""

    name: str
    unit: str
    colour: str
    least: float


STRIPS = {
    "irradiance": Strip("Sun", "W/m²", theme.YELLOW, 50.0),
    "cell_temperature": Strip("Cells", "°C", theme.CORAL, 5.0),
    "dc_voltage": Strip("Voltage", "V", theme.PINK, 5.0),
    "dc_current": Strip("Current", "A", theme.SKY, 0.2),
    "dc_power": Strip("Power", "W", theme.AMBER, 10.0),
    "p_mp": Strip("Pmp", "W", theme.AMBER, 10.0),
}
OF_A_RUN = ("irradiance", "cell_temperature", "dc_voltage", "dc_current", "dc_power")
_LOWEST = 80


class _Line(pg.GraphicsObject):
    """A trace two pixels thick, drawn as hairlines side by side: Qt's wide pens are slow."""

    def __init__(self, colour: str) -> None:
        super().__init__()
        self.values: Floats = np.empty(0)
        self._path, self._colour, self._bounds = QPainterPath(), colour, QRectF()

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
        painter.setPen(QPen(theme.of(self._colour), 0))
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
        self.shown: list[str] = []
        self.traces, self.beneath = Traces(), Traces()
        self.span, self.following = (0.0, 1.0), True
        super().__init__()
        self.lines: dict[str, Any] = {}
        self.under: dict[str, Any] = {}
        self._axes = [TimeAxis() for _ in keys]
        self._heights: dict[str, tuple[float, float]] = {}
        self.ci.setContentsMargins(0, 4, 8, 0)
        self.ci.setSpacing(6)
        for key, axis in zip(keys, self._axes, strict=True):
            self._add(key, axis)
        if "dc_power" in self.plots:
            self.lines["p_mp"] = self._line("dc_power", theme.TEXT, 1)
        self.scene().sigMouseClicked.connect(self._clicked)
        self.show_only(keys)
        self.restyle()
        theme.current.changed.connect(self.restyle)

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def show_only(self, keys: Sequence[str]) -> None:
        """The charts that are left out give their height to the others."""
        self.shown, self._heights = [key for key in self.plots if key in keys], {}
        while self.ci.layout.count():
            self.ci.layout.removeAt(0)
        for key, plot in self.plots.items():
            plot.setVisible(key in self.shown)
        for place, key in enumerate(self.shown):
            self.ci.layout.addItem(self.plots[key], place, 0)
            self.plots[key].showAxis("bottom", key == self.shown[-1])
        self.setMinimumSize(300, _LOWEST * len(self.shown) + 24)
        self.redraw()

    def restyle(self) -> None:
        self.setBackground(theme.of(theme.BACK))
        for key, plot in self.plots.items():
            strip = STRIPS[key]
            plot.vb.setBackgroundColor(theme.of(theme.PANEL))
            for axis in map(plot.getAxis, ("left", "bottom")):
                axis.setPen(theme.of(theme.LINE))
                axis.setTextPen(theme.of(theme.DIM))
                axis.setTickPen(theme.of(theme.DIM))
            title = f"{strip.name}, {strip.unit}"
            plot.getAxis("left").setLabel(title, color=theme.of(strip.colour).name())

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
        drawn: dict[str, list[Any]] = {key: [] for key in self.shown}
        for source, lines in ((self.beneath, self.under), (self.traces, self.lines)):
            for key, line in lines.items():
                if (chart := key if key in self.plots else "dc_power") not in drawn:
                    continue
                time, values = np.empty((2, 0))
                if key in source:
                    time, values = source.outline(key, *self.span, slices)
                line.show_points(time, values)
                drawn[chart].append(values)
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
        if self.shown:
            self._heights = {}
            self.redraw()

    def _add(self, key: str, time_axis: TimeAxis) -> None:
        plot = pg.PlotItem(axisItems={"bottom": time_axis}, enableMenu=False)
        plot.setParentItem(self.ci)
        self.plots[key], strip = plot, STRIPS[key]
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=True, y=False)
        plot.setLimits(minXRange=0.5, xMin=-1e9, xMax=1e9)
        plot.vb.sigRangeChangedManually.connect(lambda *_: self._moved(plot))
        left = plot.getAxis("left")
        left.setWidth(62)
        left.enableAutoSIPrefix(False)
        left.setStyle(maxTickLevel=0, maxTextLevel=0)
        left.setGrid(45)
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
        if low < bottom or high > top or top - bottom > 2 * span:
            self._heights[key] = bottom, top = low - 0.1 * span, low + 1.15 * span
            self.plots[key].vb.setYRange(bottom, top, padding=0)
            tick = (top - bottom) / np.clip(self.height() / len(self.shown) / 22, 3, 7)
            decade = 10 ** np.floor(np.log10(tick))
            step = next(decade * one for one in (1, 2, 5, 10) if decade * one >= tick)
            self.plots[key].getAxis("left").setTickSpacing(levels=[(float(step), 0)])

    def _moved(self, plot: Any) -> None:
        self.following = False
        self.show_span(*plot.vb.viewRange()[0])

    def _clicked(self, event: Any) -> None:
        for plot in map(self.plots.__getitem__, self.shown):
            inside = plot.vb.sceneBoundingRect().contains(event.scenePos())
            if inside and event.button() == Qt.MouseButton.LeftButton:
                self.picked.emit(plot.vb.mapSceneToView(event.scenePos()).x())
