"""The I-V and P-V curves in one plot, with the limits and the operating point."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt

from pvemu.gui.parts import theme
from pvemu.inputs.bounds import Bounds
from pvemu.model.circuit import Floats

# The colour and the unit of voltage, current and power.
_AXES = ((theme.PINK, "V"), (theme.SKY, "A"), (theme.AMBER, "W"))
_TITLES = {"bottom": "Voltage, V", "left": "Current, A", "right": "Power, W"}
# For the axes of voltage and current: the room beyond the curve, and their shortest length.
_HEADROOM = np.array([1.06, 1.12])
_LEAST = np.array([10.0, 0.1])


class CurvePlot(pg.PlotWidget):
    """Current and power are drawn as shares of their own axes, whose ends are `tops`."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.tops = np.ones(3)
        self.limits = [math.inf] * 3
        self.volts = self.amperes = np.empty(0)
        self.trail = np.empty((0, 2))
        plot = self.getPlotItem()
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=False, y=False)
        plot.showAxis("right")
        for side in _TITLES:
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=0, maxTextLevel=0)
            axis.setGrid(side != "right" and 40)
        self._window = pg.LinearRegionItem(
            movable=False, brush=(47, 211, 154, 22), pen=(0, 0, 0, 0)
        )
        self._window_label = pg.InfLineLabel(
            self._window.lines[0], "MPP window", position=0.04, anchors=[(0, 0.5)] * 2
        )
        self.limit_lines = [
            pg.InfiniteLine(angle=angle, label="", labelOpts={"position": position})
            for angle, position in ((90, 0.06), (0, 0.1), (0, 0.35))
        ]
        self._curves = [pg.PlotCurveItem(antialias=True) for _ in _AXES[1:]]
        self._peak = pg.ScatterPlotItem(size=30, brush=None)
        self._trail, self._point = pg.ScatterPlotItem(size=7, pen=None), pg.ScatterPlotItem(size=17)
        marks = (self._trail, self._peak, self._point)
        for item in (self._window, *self.limit_lines, *self._curves, *marks):
            plot.addItem(item, ignoreBounds=True)
        self.set_limits(Bounds.of({}, {}), {})
        self._scale(*_LEAST)
        self.setMinimumSize(260, 130)
        self.restyle()
        theme.current.changed.connect(self.restyle)

    def set_limits(self, bounds: Bounds, inverter: Mapping[str, Any]) -> None:
        """The channel's limits, and the keys of [inverter] for its MPP window."""
        self.limits = [bound.value for bound in bounds]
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

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def restyle(self) -> None:
        plot = self.getPlotItem()
        self.setBackground(theme.of(theme.BACK))
        plot.vb.setBackgroundColor(theme.of(theme.PANEL))
        for (side, title), (role, _), line in zip(
            _TITLES.items(), _AXES, self.limit_lines, strict=True
        ):
            axis, dashes = plot.getAxis(side), theme.pen(role, 1)
            axis.setPen(theme.of(theme.LINE))
            axis.setTickPen(theme.of(theme.DIM))
            axis.setTextPen(theme.of(role))
            axis.setLabel(title, color=theme.of(role).name())
            dashes.setStyle(Qt.PenStyle.DashLine)
            line.setPen(dashes)
            line.label.setColor(theme.of(role))
        for curve, (role, _) in zip(self._curves, _AXES[1:], strict=True):
            curve.setPen(theme.pen(role, 3))
        self._window_label.setColor(theme.of(theme.GREEN))
        self._peak.setPen(theme.pen(theme.GREEN, 3))
        self._trail.setBrush(theme.of(theme.TEXT, 70))
        self._point.setBrush(theme.of(theme.TEXT))
        self._point.setPen(theme.of(theme.BACK))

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
            line.setVisible(math.isfinite(limit))
            if math.isfinite(limit):
                line.setValue(limit / self.tops[index] if index else limit)
                line.label.setFormat(f"limit {limit:g} {_AXES[index][1]}")
