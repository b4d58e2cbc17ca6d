"""The I-V and P-V curves in one plot, with the limits, the operating point and the shade."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from pvemu.gui.parts import theme
from pvemu.model.circuit import Floats
from pvemu.model.generator import array_of
from pvemu.programmes.programme import Track

# The colour and the unit of voltage, current and power.
_AXES = ((theme.PINK, "V"), (theme.SKY, "A"), (theme.AMBER, "W"))
_LIMITS = ("max_voltage", "max_current", "max_power")
# For the axes of voltage and current: the room beyond the curve, and their shortest length.
_HEADROOM = np.array([1.06, 1.12])
_LEAST = np.array([10.0, 0.1])


class CurvePlot(pg.PlotWidget):
    """Current and power are drawn as shares of their own axes, whose ends are `tops`."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.tops = np.ones(3)
        self.limits: list[float | None] = [None] * 3
        self.volts = self.amperes = np.empty(0)
        self.trail = np.empty((0, 2))
        plot = self.getPlotItem()
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=False, y=False)
        plot.showAxis("right")
        plot.vb.setBackgroundColor(theme.PANEL)
        titles = {"bottom": "Voltage, V", "left": "Current, A", "right": "Power, W"}
        for (side, title), (colour, _) in zip(titles.items(), _AXES, strict=True):
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.LINE)
            axis.setTickPen(theme.DIM)
            axis.setTextPen(colour)
            axis.setLabel(title, color=colour)
            axis.setStyle(maxTickLevel=0, maxTextLevel=0)
            axis.setGrid(side != "right" and 40)
        self._window = pg.LinearRegionItem(
            movable=False, brush=(47, 211, 154, 22), pen=(0, 0, 0, 0)
        )
        pg.InfLineLabel(
            self._window.lines[0],
            "MPP window",
            position=0.04,
            anchors=[(0, 0.5)] * 2,
            color=theme.GREEN,
        )
        self.limit_lines = [self._limit_line(index) for index in range(3)]
        self._curves = [
            pg.PlotCurveItem(pen=theme.pen(colour, 3), antialias=True) for colour, _ in _AXES[1:]
        ]
        self._peak = pg.ScatterPlotItem(size=30, brush=None, pen=theme.pen(theme.GREEN, 3))
        self._trail = pg.ScatterPlotItem(size=7, brush=(238, 242, 246, 70), pen=None)
        self._point = pg.ScatterPlotItem(size=17, brush=theme.TEXT, pen=pg.mkPen(theme.BACK))
        marks = (self._trail, self._peak, self._point)
        for item in (self._window, *self.limit_lines, *self._curves, *marks):
            plot.addItem(item, ignoreBounds=True)
        self.set_limits({}, {})
        self._scale(*_LEAST)

    def set_limits(self, limits: Mapping[str, Any], inverter: Mapping[str, Any]) -> None:
        """The keys of [limits], and those of [inverter] for its MPP window."""
        self.limits = [limits.get(key) for key in _LIMITS]
        window = inverter.get("v_mpp_min"), inverter.get("v_mpp_max")
        self._window.setVisible(all(window))
        if all(window):
            self._window.setRegion(window)
        self._place_limits()

    def show_curve(
        self,
        volts: Sequence[float] | Floats,
        amperes: Sequence[float] | Floats,
        trail: Sequence[tuple[float, float]] | Floats = (),
        reach: Sequence[float] = (0.0, 0.0),
    ) -> None:
        """`trail` holds volts and amperes, and ends at the operating point. The axes take in the
        voltage and current of `reach`, and otherwise move only when they must."""
        self.volts, self.amperes = np.asarray(volts, float), np.asarray(amperes, float)
        self.trail = np.reshape(trail, (-1, 2))
        power, (at, drawn) = self.volts * self.amperes, self.trail.T
        shown = ((self.volts, at[-1:]), (self.amperes, drawn[-1:]))
        highest = [np.fmax.reduce(np.concatenate(parts), initial=0.0) for parts in shown]
        needed = np.maximum(np.maximum(highest, reach) * _HEADROOM, _LEAST)
        outside = (needed > self.tops[:2] * 1.03) | (needed < 0.55 * self.tops[:2])
        if outside.any():
            # A curve that has outgrown its axis may well grow on.
            spare = np.where(np.greater(highest, reach), [1.02, 1.15], 1)
            self._scale(*np.where(outside, needed * spare, self.tops[:2]))
        _, most_current, most_power = self.tops
        self._curves[0].setData(self.volts, self.amperes / most_current)
        self._curves[1].setData(self.volts, power / most_power)
        best = [int(power.argmax())] if power.any() else []
        self._peak.setData(self.volts[best], power[best] / most_power)
        for item, rows in ((self._trail, slice(-1)), (self._point, slice(-1, None))):
            shares = np.append(drawn[rows] / most_current, (at * drawn)[rows] / most_power)
            item.setData(np.tile(at[rows], 2), shares)

    def clear_curve(self) -> None:
        """The axes stay as they are."""
        self.show_curve((), (), reach=tuple(self.tops[:2] / _HEADROOM))

    def _limit_line(self, index: int) -> Any:
        colour = _AXES[index][0]
        pen = theme.pen(colour, 1)
        pen.setStyle(Qt.PenStyle.DashLine)
        options = {"color": colour, "position": (0.06, 0.1, 0.35)[index]}
        return pg.InfiniteLine(angle=0 if index else 90, pen=pen, label="", labelOpts=options)

    def _scale(self, volts: float, amperes: float) -> None:
        """With their product at the top of its axis, the P-V curve stays under the I-V curve."""
        self.tops = tops = np.array([volts, amperes, volts * amperes])
        plot = self.getPlotItem()
        plot.vb.setRange(xRange=(0, tops[0]), yRange=(0, 1), padding=0)
        for side, top in zip(("bottom", "left", "right"), tops, strict=True):
            decade = 10 ** np.floor(np.log10(top / 7))
            step = next(decade * one for one in (1, 2, 5, 10) if decade * one >= top / 7)
            share = 1 if side == "bottom" else 1 / top
            ticks = [(value * share, f"{value:g}") for value in np.arange(0, top, step)]
            plot.getAxis(side).setTicks([ticks])
        self._place_limits()

    def _place_limits(self) -> None:
        for index, (line, limit) in enumerate(zip(self.limit_lines, self.limits, strict=True)):
            line.setVisible(limit is not None)
            if limit is not None:
                line.setValue(limit / self.tops[index] if index else limit)
                line.label.setFormat(f"limit {limit:g} {_AXES[index][1]}")


class ShadeMap(QWidget):
    """The array from above, a row for each string, bright where the sun is. Hidden if unshaded."""

    def __init__(self) -> None:
        super().__init__()
        self.light: Floats | None = None
        self._image = QImage()
        self.hide()

    def show_track(self, track: Track, time: float) -> None:
        """The shade on a track at a profile time. Its room is kept while other scenes have some."""
        scenes = [one for one in track.scenes if one.start <= time] or track.scenes[:1]
        scene, array = scenes[-1], array_of(scenes[-1].generator)
        if array is None or not any(one.shade for one in track.scenes):
            self.show_light(None, 1)
            return
        light = np.ones(array.wiring[:3])
        if scene.shade and np.isfinite(time):
            light = scene.shade.light(np.array([time - scene.start]))[0]
        self.show_light(light, array.wiring.substrings)

    def show_light(self, light: Floats | None, substrings: int) -> None:
        """`light` is the share that is left on each string, module and part."""
        before, self.light = self.light, light
        self.setVisible(light is not None)
        if light is None or (before is not None and np.array_equal(before, light)):
            return
        strings, modules, _ = light.shape
        cells = light.reshape(strings, modules, -1, substrings).transpose(0, 2, 1, 3)
        cells = cells.repeat(12 // cells.shape[1], axis=1).repeat(4, axis=3)[..., None]
        dark, bright, ground = (
            np.array(QColor(one).getRgb()[:3])  # type: ignore[index]
            for one in ("#1d2f52", theme.YELLOW, theme.BACK)
        )
        pixels = np.empty((strings, 13, modules, 4 * substrings + 1, 3), np.uint8)
        pixels[:] = ground
        pixels[:, :-1, :, :-1] = dark + cells * (bright - dark)
        height, width = 13 * strings, pixels.shape[2] * pixels.shape[3]
        data = pixels.tobytes()
        self._image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        self.setFixedHeight(min(8 + 26 * strings, 84))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.DIM))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, "Shade")
            painter.drawImage(QRectF(50, 2, self.width() - 100, self.height() - 2), self._image)
