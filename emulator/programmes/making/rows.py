"""Rows of weather for every channel, and the profile file that holds them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pvemu.inputs.timeseries.zones import to_wall
from pvemu.model.circuit import Floats
from pvemu.programmes.cell_weather import ROLES
from pvemu.programmes.holes import DARK, Mask, dusk, runs
from pvemu.programmes.interval_means import mean_keeping_trace

ABSOLUTE_ZERO = -273.15

_SHORTEST_NIGHT = 1800.0
_QUARTERS = 4


@dataclass(frozen=True, eq=False)
class WeatherRows:
    """Means from `start` to `end`, stamped with `time`. No value is missing.

    `light` (W/m²) and `heat` (°C) have a line for each channel. `guessed` marks the rows whose
    irradiance could not be recovered. Times are Unix seconds if `dated`, else plain seconds.
    """

    time: Floats
    start: Floats
    end: Floats
    light: Floats
    heat: Floats
    guessed: Mask
    step: float
    dated: bool
    timezone: str | None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Mask) -> Self:
        return replace(
            self,
            time=self.time[rows],
            start=self.start[rows],
            end=self.end[rows],
            light=self.light[:, rows],
            heat=self.heat[:, rows],
            guessed=self.guessed[rows],
        )

    @property
    def holes(self) -> Floats:
        """The seconds without data between each row and the next."""
        return np.maximum(self.start[1:] - self.end[:-1], 0.0)

    def in_quarters(self) -> Self:
        """Each row as four, which follow the line that a run draws through the rows."""
        edges = np.linspace(self.start, self.end, _QUARTERS + 1).T
        start, end = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        time = (start + end) / 2

        def along(values: Floats, floor: float) -> Floats:
            traces = (mean_keeping_trace(self.start, self.end, one, floor) for one in values)
            return np.array([one.at(time) for one in traces])

        return replace(
            self,
            time=time,
            start=start,
            end=end,
            light=along(self.light, 0.0),
            heat=along(self.heat, ABSOLUTE_ZERO),
            guessed=np.repeat(self.guessed, _QUARTERS),
            step=self.step / _QUARTERS,
        )


def without_nights(rows: WeatherRows) -> WeatherRows:
    """The daylight alone. Days that are joined get plain seconds, since no clock fits them."""
    kept, light = np.ones(len(rows), bool), rows.light.max(axis=0)
    for dark in runs(light < DARK):
        before = rows.end[dark.start - 1] if dark.start else -np.inf
        after = rows.start[dark.stop] if dark.stop < len(rows) else np.inf
        kept[dark] = after - before < _SHORTEST_NIGHT
    dropped = np.diff(np.flatnonzero(kept)) > 1
    rows, light = rows[kept], light[kept]
    # Many loggers write no rows at night.
    unlogged = (rows.holes >= _SHORTEST_NIGHT) & (
        np.maximum(light[1:], light[:-1]) < dusk(rows.step)
    )
    nights = rows.holes * (dropped | unlogged)
    if not nights.any():
        return rows
    shift = np.append(0.0, np.cumsum(nights)) + rows.time[0]
    time, start, end = (one - shift for one in (rows.time, rows.start, rows.end))
    return replace(rows, time=time, start=start, end=end, dated=False, timezone=None)


def write_profile(rows: WeatherRows, channels: list[str], path: Path) -> None:
    """Write `time,irradiance,cell_temperature`, with a pair of columns for each channel."""
    table: dict[str, object] = {"time": _stamps(rows) if rows.dated else _plain(rows.time)}
    for name, light, heat in zip(channels, rows.light, rows.heat, strict=True):
        prefix = f"{name}." if len(channels) > 1 else ""
        table |= {prefix + ROLES[0]: light.round(2), prefix + ROLES[1]: heat.round(2)}
    pd.DataFrame(table).to_csv(path, index=False, lineterminator="\n")


def _plain(time: Floats) -> np.ndarray:
    time = time.round(3)
    return time if np.any(time % 1) else time.astype(np.int64)


def _stamps(rows: WeatherRows) -> np.ndarray:
    time = rows.time.round(3)
    wall = to_wall(time, rows.timezone)
    moments = np.rint(wall * 1000).astype("datetime64[ms]")
    stamps = np.datetime_as_string(moments, unit="ms" if np.any(time % 1) else "s")
    if rows.timezone is None:
        return stamps
    minutes, which = np.unique(np.rint((wall - time) / 60).astype(int), return_inverse=True)
    offsets = [
        f"{'-' if one < 0 else '+'}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in minutes
    ]
    return np.char.add(stamps, np.array(offsets)[which])
