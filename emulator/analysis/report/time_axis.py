"""The time axis of a figure, on the clock of the file that the times came from."""

from dataclasses import dataclass

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from pvemu.inputs.timeseries.zones import to_wall
from pvemu.model.circuit import Floats


@dataclass(frozen=True)
class TimeAxis:
    """Times are Unix seconds if `dated`, else plain seconds up to about `longest`."""

    dated: bool
    timezone: str | None
    longest: float

    def places(self, times: Floats) -> Floats:
        if self.dated:
            return to_wall(times, self.timezone) / 86400 + dates.date2num(np.datetime64(0, "s"))
        return times / self._unit[0]

    def label(self, axes: Axes) -> None:
        if not self.dated:
            axes.set_xlabel(f"Time ({self._unit[1]})")
            return
        locator = dates.AutoDateLocator(minticks=4, maxticks=12, tz="UTC")
        days = ["", "%Y", "%b %Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d %H:%M"]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, "UTC", offset_formats=days)
        )
        axes.set_xlabel(f"Time ({self.timezone or 'the clock of the file'})")

    @property
    def _unit(self) -> tuple[float, str]:
        if self.longest > 3 * 3600:
            return 3600.0, "h"
        return (60.0, "min") if self.longest > 600 else (1.0, "s")


def broken(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The trace with a break in each gap, so that no line is drawn where there is no data."""
    if len(times) < 3:
        return times, values
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 5 * np.median(steps)) + 1
    return np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan)
