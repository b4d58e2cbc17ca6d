"""Time series: weather profiles and field logs."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.reader import read_table
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.choice import Choice, choose
from pvemu.inputs.timeseries.roles import ROLES
from pvemu.inputs.timeseries.zones import from_wall, offset_name, to_wall, zone_of
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike

if TYPE_CHECKING:
    from pvemu.inputs.bench import Bench


@dataclass(frozen=True, eq=False)
class Series:
    """Rows in order of time, each the mean from its `start` to its `end`, or an instant.

    Times are Unix seconds if `dated`, else plain seconds. With no `timezone`, they are the file's
    wall clock read as UTC. `span` is the stretch asked for, which the outer rows may overlap.
    `chosen` and `problems` are keyed by ROLE or CHANNEL.ROLE.
    """

    table: Table
    options: ReadOptions
    time: Floats
    start: Floats
    end: Floats
    span: tuple[float, float]
    step: float
    stamp: str
    dated: bool
    timezone: str | None
    chosen: dict[str, Choice]
    problems: dict[str, str]
    warnings: tuple[str, ...] = ()

    @property
    def path(self) -> str:
        return self.table.path

    @property
    def sha256(self) -> str:
        return self.table.sha256

    @property
    def offered(self) -> tuple[str, ...]:
        """The names of all columns, as --column takes them."""
        return tuple(column.key for column in self.table.columns)

    def has(self, role: str, channel: str | None = None) -> bool:
        """Whether `values` has an answer."""
        if role == "dc_power" and self.has("dc_voltage", channel):
            return self.has("dc_current", channel)
        return f"{channel}.{role}" in self.chosen or role in self.chosen

    def values(self, role: str, channel: str | None = None) -> Floats:
        """A role's values in our units, NaN where missing: the channel's own, else the shared."""
        choice = self.chosen.get(f"{channel}.{role}") or self.chosen.get(role)
        if choice:
            return choice.values
        if self.has(role, channel):
            return self.values("dc_voltage", channel) * self.values("dc_current", channel)
        raise InputError(f"{self.path} has no {role}. Name it with --column {role}=NAME.")

    def wall(self, times: Floats) -> Floats:
        """What the file's clock reads at `times`, in seconds as if it were UTC."""
        return to_wall(times, self.timezone)

    def iso(self, time: float) -> str:
        """A time in ISO 8601 on the file's clock."""
        moment = datetime.fromtimestamp(time, zone_of(self.timezone))
        return (moment if self.timezone else moment.replace(tzinfo=None)).isoformat()

    def on_clock(self, timezone: str | None) -> "Series":
        """This series with times that compare with those of another in `timezone`, or in none."""
        if not self.dated or (timezone is None) == (self.timezone is None):
            return self
        if timezone is not None:
            return as_series(self, timezone=timezone)
        shift = float(self.wall(self.time[:1])[0] - self.time[0])
        return replace(as_series(self, time_offset=shift), timezone=None)


def read_series(path: PathLike, **options: Unpack[ReadOptions]) -> Series:
    """Read a weather profile or a field log."""
    return _series(read_table(path), options)


def as_series(source: Series | PathLike, **options: Unpack[ReadOptions]) -> Series:
    """`source` as a series. One that is read already is read again if there are options."""
    if isinstance(source, Series):
        return _series(source.table, source.options | options) if options else source
    return read_series(source, **options)


def bench_series(
    bench: "Bench", source: Series | PathLike, **options: Unpack[ReadOptions]
) -> Series:
    """`source` with the bench's `[columns]`, and on the site's clock if it names no other."""
    columns = {
        f"{name}.{role}": column
        for name, channel in bench.channels.items()
        for role, column in channel.columns.items()
    }
    options["columns"] = columns | dict(options.get("columns") or {})
    series = as_series(source, **options)
    return series.on_clock(series.timezone or bench.site.timezone)


def _series(table: Table, options: ReadOptions) -> Series:
    cells = table.columns[0].cells
    dated = cells.dtype == object
    zone = options.get("timezone")
    if dated:
        index = pd.DatetimeIndex(pd.to_datetime(cells))
        if index.tz is not None:
            zone = zone or offset_name(index[0].utcoffset().total_seconds())
        time = from_wall(index.tz_localize(None).as_unit("ms").asi8 / 1e3, zone)
    else:
        time = cells.astype(float)
    time = time + (options.get("time_offset") or 0.0)
    step = float(np.median(np.diff(time)))
    campbell = any("Avg" in column.labels for column in table.columns)
    stamp = options.get("stamp") or ("end" if campbell else "middle" if dated else "instant")
    before, after = {"start": (0, 1), "middle": (0.5, 0.5), "end": (1, 0), "instant": (0, 0)}[stamp]
    start, end = time - before * step, time + after * step
    span = [start[0], end[-1]]
    for side, text in enumerate((options.get("start"), options.get("end"))):
        if text is not None and dated:
            day = pd.Timestamp(np.median(to_wall(time, zone)), unit="s").date()
            moment = pd.Timestamp(f"{day} {text}" if len(str(text)) <= 8 else text)
            span[side] = from_wall(np.array([moment.timestamp()]), zone)[0]
        elif text is not None:
            span[side] = float(str(text))
    keep = (end > span[0]) & (start < span[1]) | (start >= span[0]) & (end <= span[1])
    chosen = {}
    for key, name in (dict.fromkeys(ROLES) | dict(options.get("columns") or {})).items():
        if key != "time" and (choice := choose(table, key.rpartition(".")[2], name)):
            chosen[key] = replace(choice, values=choice.values[keep])
    times = time[keep], start[keep], end[keep]
    return Series(table, options, *times, (span[0], span[1]), step, stamp, dated, zone, chosen, {})
