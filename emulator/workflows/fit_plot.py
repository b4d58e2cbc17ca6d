"""A picture of fitted models beside what they were fitted to."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.analysis.report.plots import GREY, canvas
from pvemu.fitting.methods import METHODS
from pvemu.model.module import Module
from pvemu.outputs import replacing
from pvemu.workflows.fit import Fits

_MARKS: Any = {"color": "black", "linestyle": "", "marker": "o", "markersize": 3.5, "zorder": 3}
_LIGHT = np.linspace(50, 1200, 80)


def write_plot(fits: Fits, path: Path) -> None:
    """Write a PNG, SVG or PDF file, to a path that has passed `check_output`."""
    with canvas(1, 2, height=4.2) as (left, right), replacing(path) as draft:
        if fits.sweep is not None:
            _measured_curve(fits, left, right)
        elif fits.matrix is not None:
            _matrix(fits, left, right)
        else:
            _datasheet(fits, left, right)
        figure = left.figure
        assert isinstance(figure, Figure)
        figure.suptitle(fits.fits[0].module.name)
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=8)
        figure.savefig(draft, dpi=150)


def _style(fits: Fits, index: int) -> dict[str, Any]:
    """The first fit lies on top. A method has the same colour in every plot."""
    method = fits.fits[index].module.method
    colour = f"C{METHODS.index(method)}" if method in METHODS else "black"
    return {"color": f"C{index}" if fits.sweep else colour, "zorder": 2.9 - index / 10}


def _curves(fits: Fits, axes: Axes, irradiance: float, celsius: float, label: bool) -> None:
    for index, fit in enumerate(fits.fits):
        ends = [0, float(fit.module.key_points(irradiance, celsius).v_oc)]
        ends += list(fits.sweep.voltage[[0, -1]]) if fits.sweep else []
        volts = np.linspace(min(ends), max(ends), 200)
        amperes = fit.module.current(volts, irradiance, celsius)
        name = fit.module.method if label else None
        axes.plot(volts, amperes, label=name, **_style(fits, index))
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)")


def _efficiency(fits: Fits, axes: Axes, reference: float, label: bool) -> None:
    for index, fit in enumerate(fits.fits):
        efficiency = 1e5 * fit.module.key_points(_LIGHT, 25.0).p_mp / _LIGHT / reference
        name = fit.module.method if label else None
        axes.plot(_LIGHT, efficiency, label=name, **_style(fits, index))
    axes.set(title="At 25 °C", xlabel="Irradiance (W/m²)", ylabel="Efficiency (% of STC)")


def _power(module: Module) -> float:
    return float(module.key_points(1000.0, 25.0).p_mp)


def _datasheet(fits: Fits, left: Axes, right: Axes) -> None:
    for light, celsius in ((1000.0, 25.0), (600.0, 45.0), (200.0, 25.0)):
        _curves(fits, left, light, celsius, label=light == 1000)
        top = float(fits.fits[0].module.key_points(light, celsius).i_sc)
        text = f"{light:g} W/m², {celsius:g} °C"
        left.annotate(text, (0, top), (8, -14), textcoords="offset points")
    _efficiency(fits, right, _power(fits.fits[0].module), label=False)
    if sheet := fits.sheet:
        points = [0, sheet.v_mp, sheet.v_oc], [sheet.i_sc, sheet.i_mp, 0]
        left.plot(*points, label="datasheet", **_MARKS)
        if sheet.low_light_efficiency:
            right.plot(200, 100 * sheet.low_light_efficiency, **_MARKS)


def _measured_curve(fits: Fits, left: Axes, right: Axes) -> None:
    assert fits.sweep is not None
    volts, amperes = fits.sweep.voltage, fits.sweep.current
    _curves(fits, left, *fits.condition, label=True)
    left.plot(volts, amperes, label="measured", **_MARKS)
    left.set_title("{:.4g} W/m², {:.3g} °C".format(*fits.condition))
    for fit in fits.fits:
        right.plot(volts, 1000 * (amperes - fit.module.current(volts, *fits.condition)), ".-")
    right.axhline(0, color=GREY)
    right.set(xlabel="Voltage (V)", ylabel="Measured minus model (mA)")


def _matrix(fits: Fits, left: Axes, right: Axes) -> None:
    points, reference = fits.matrix, _power(fits.fits[0].module)
    assert points is not None
    _efficiency(fits, left, reference, label=True)
    measured = 1e5 * points.p_mp / points.irradiance / reference
    near = np.abs(points.temperature - 25) < 2
    left.plot(points.irradiance[near], measured[near], label="measured", **_MARKS)
    for index, fit in enumerate(fits.fits):
        misses = 100 * points.misses(fit.module)["p_mp"]
        right.plot(points.irradiance, misses, ".", **_style(fits, index))
    right.axhline(0, color=GREY)
    right.set(title="At all temperatures", xlabel="Irradiance (W/m²)", ylabel="Error in power (%)")
