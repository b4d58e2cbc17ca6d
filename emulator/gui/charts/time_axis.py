"""An axis of seconds that reads as the profile's clock, or as hours, minutes and seconds."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pyqtgraph as pg

from pvemu.gui.parts.widgets import duration
from pvemu.inputs.timeseries.zones import to_wall
from pvemu.programmes.programme import Origin

_DAY = 86_400
_STEPS = (
    *(0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800),
    *(_DAY * days for days in (0.25, 0.5, 1, 2, 7, 14, 30, 60, 180, 365, 3650)),
)
_PIXELS_APART = 85


def clock_text(origin: Origin, seconds: float, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """A time on a programme's axis, as the file's clock has it."""
    if not origin.dated:
        return duration(origin.start + seconds)
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(_wall(origin, seconds), 3))
    return moment.strftime(form)


def _wall(origin: Origin, seconds: float) -> float:
    return float(to_wall(np.array([origin.start + seconds]), origin.timezone)[0])


class TimeAxis(pg.AxisItem):
    def __init__(self) -> None:
        self.origin = Origin()
        super().__init__("bottom")

    def set_origin(self, origin: Origin) -> None:
        self.origin, self.picture = origin, None
        self.update()

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        least = (high - low) * _PIXELS_APART / max(size, 1)
        step = next((one for one in _STEPS if one >= least), least)
        shift = _wall(self.origin, low) - low if self.origin.dated else self.origin.start
        counts = range(math.ceil((low + shift) / step), math.floor((high + shift) / step) + 1)
        return [(step, [count * step - shift for count in counts])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        form = "%d %b" if spacing >= _DAY else "%H:%M" if spacing >= 60 else "%H:%M:%S"
        texts = []
        for value in values:
            whole, tenths = divmod(round((self.origin.start + value) * 10), 10)
            text = clock_text(self.origin, whole - self.origin.start, form)
            if self.origin.dated and text == "00:00":
                text = clock_text(self.origin, whole - self.origin.start, "%d %b")
            texts.append(f"{text}.{tenths}" if spacing < 1 else text)
        return texts
