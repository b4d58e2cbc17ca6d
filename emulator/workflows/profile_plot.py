"""The plot of a profile, beneath the file that it was picked from."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from pvemu.analysis.report.plots import GREY, RED, canvas, legend, line
from pvemu.analysis.report.time_axis import TimeAxis, broken
from pvemu.model.circuit import Floats
from pvemu.programmes.making.rows import WeatherRows

if TYPE_CHECKING:
    from pvemu.workflows.profile import Profile

_IRRADIANCE = "Irradiance (W/m²)"


def plot_profile(profile: "Profile", path: Path) -> None:
    """Save the plot in the format of the path's suffix."""
    rows, names = profile.rows, list(profile.weather.columns)
    panels = 3 if profile.pick else 2
    with canvas(panels, height=2.4 * panels) as axes:
        light, heat = axes[-2:]
        if profile.pick:
            _overview(axes[0], profile, names)
        time = _traces(light, rows, rows.light, names)
        _traces(heat, rows, rows.heat, names)
        heat.sharex(light)
        if profile.options.clouds and rows.dated == profile.chosen.dated:
            _logged_means(light, time, profile.chosen[profile.chosen.light.max(axis=0) > 0], rows)
        _off_peak(light, time, profile)
        light.set(ylabel=_IRRADIANCE, ylim=0)
        light.set_title(profile.path.name, loc="left")
        heat.set(ylabel="Cell temperature (°C)")
        time.label(heat)
        if light.get_legend_handles_labels()[0]:
            legend(light)
        light.figure.savefig(path, dpi=130)  # type: ignore[union-attr]


def _traces(axes: Axes, rows: WeatherRows, values: Floats, names: list[str]) -> TimeAxis:
    time = TimeAxis(rows.dated, rows.timezone, float(rows.end[-1]))
    for name, own in zip(names, values, strict=True):
        times, trace = broken(rows.time, own)
        line(axes, time.places(times), trace, linewidth=0.8, label=name if len(names) > 1 else None)
    time.label(axes)
    axes.set_xlabel("")
    return time


def _overview(axes: Axes, profile: "Profile", names: list[str]) -> None:
    time = _traces(axes, profile.source, profile.source.light, names)
    ends = time.places(np.array([profile.chosen.start[0], profile.chosen.end[-1]]))
    axes.axvspan(*ends, facecolor=f"{RED}40", edgecolor=RED, linewidth=1.5, zorder=3)
    axes.set(ylabel=_IRRADIANCE, ylim=0)
    title = f"{Path(profile.weather.series.path).name}, with --pick {profile.options.pick} in red"
    axes.set_title(title, loc="left")


def _logged_means(axes: Axes, time: TimeAxis, logged: WeatherRows, rows: WeatherRows) -> None:
    logged = logged[(logged.end > rows.start[0]) & (logged.start < rows.end[-1])]
    ends = (np.clip(one, rows.start[0], rows.end[-1]) for one in (logged.start, logged.end))
    start, end = (np.tile(time.places(one), len(logged.light)) for one in ends)
    axes.hlines(logged.light.ravel(), start, end, "black", linewidth=1.0, label="Logged mean")


def _off_peak(axes: Axes, time: TimeAxis, profile: "Profile") -> None:
    """Mark the rows that were bridged, and those that are only a guess."""
    rows, weather = profile.rows, profile.weather
    if rows.dated == profile.source.dated and weather.dc:
        start, end = rows.start[0], rows.end[-1]
        inside = (weather.series.time >= start) & (weather.series.time <= end)
        for number, one in enumerate(weather.dc.values()):
            off = inside & one.recovery.bridged
            label = "Off the MPP, bridged" if not number and off.any() else None
            where = time.places(weather.series.time[off]), one.recovery.irradiance[off]
            axes.plot(*where, ".", color=GREY, markersize=3, label=label)
    if rows.guessed.any():
        edges = np.flatnonzero(np.diff(np.pad(rows.guessed, 1).astype(int)))
        start, end = time.places(rows.start[edges[::2]]), time.places(rows.end[edges[1::2] - 1])
        bars = list(zip(start, end - start, strict=True))
        full_height = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), transform=full_height, facecolor=f"{RED}30", label="Not recoverable"
        )
