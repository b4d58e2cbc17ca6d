"""A time series once it is read."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.choice import Choice
from pvemu.inputs.timeseries.formats import Format
from pvemu.inputs.timeseries.mapping import merged, write_mapping
from pvemu.inputs.timeseries.names import listed
from pvemu.inputs.timeseries.roles import ROLES
from pvemu.inputs.timeseries.spacing import gaps, is_even
from pvemu.inputs.timeseries.zones import to_wall, zone_of
from pvemu.inputs.units import OURS
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike, check_output


@dataclass(frozen=True, eq=False)
class Series:
    """Rows in order of time, each the mean from its `start` to its `end`, or an instant.

    Times are Unix seconds if `dated`, else plain seconds. With no `timezone`, they are the file's
    wall clock read as UTC. `span` is the stretch asked for, which the outer rows may overlap.
    `chosen` and `problems` are keyed by ROLE or CHANNEL.ROLE. `notes` are the warnings about the
    rows and the clock, and `devices` those whose rows share the file.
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
    format: Format
    time_column: str
    devices: tuple[str, ...]
    device: str | None
    notes: tuple[str, ...]

    @property
    def path(self) -> str:
        return self.table.path

    @property
    def files(self) -> tuple[str, ...]:
        """The files that were read. Of several, `path` names the first and counts the rest."""
        return self.table.files or (self.table.path,)

    @property
    def sha256(self) -> str:
        return self.table.sha256

    @property
    def offered(self) -> tuple[str, ...]:
        """The names of all columns, as --column takes them."""
        return tuple(column.key for column in self.table.columns)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that was doubtful, about any role."""
        own = (note for choice in self.chosen.values() for note in choice.warnings)
        return tuple(dict.fromkeys((*self.notes, *own, *self.problems.values())))

    def warnings_for(self, roles: Collection[str], channels: Iterable[str]) -> tuple[str, ...]:
        """What was doubtful about the rows, and about these roles."""
        choices = (self.choice(role, channel) for channel in channels for role in roles)
        own = (note for choice in choices if choice for note in choice.warnings)
        problems = (self.problems[role] for role in roles if role in self.problems)
        return tuple(dict.fromkeys((*self.notes, *own, *problems)))

    def choice(self, role: str, channel: str | None = None) -> Choice | None:
        """The columns behind a role: the channel's own, else the shared."""
        if own := self.chosen.get(f"{channel}.{role}"):
            return own
        named = (self.options.get("columns") or {}).get(f"{channel}.{role}")
        # A power that all share is not that of a channel with its own voltage or current.
        inputs = (f"{channel}.dc_voltage", f"{channel}.dc_current")
        if named is not None or (role == "dc_power" and any(one in self.chosen for one in inputs)):
            return None
        return self.chosen.get(role)

    def has(self, role: str, channel: str | None = None) -> bool:
        """Whether `values` has an answer."""
        if self.choice(role, channel):
            return True
        factors = ("dc_voltage", "dc_current")
        return role == "dc_power" and all(self.choice(one, channel) for one in factors)

    def values(self, role: str, channel: str | None = None) -> Floats:
        """A role's values in our units, NaN where missing. DC power may be voltage × current."""
        if choice := self.choice(role, channel):
            return choice.values
        if self.has(role, channel):
            return self.values("dc_voltage", channel) * self.values("dc_current", channel)
        raise self.lacking(role)

    def lacking(self, *roles: str) -> InputError:
        """The refusal of a file that has none of these roles."""
        if problem := next((self.problems[one] for one in roles if one in self.problems), None):
            return InputError(problem)
        wanted = " or ".join(filter(None, (", ".join(roles[:-1]), roles[-1])))
        return InputError(
            f"{self.path} has no {wanted}. If a column holds it, name that with "
            f"--column {roles[0]}=NAME. The columns are {listed(list(self.offered))}."
        )

    def gaps(self, known: Any = slice(None)) -> list[tuple[float, float]]:
        """The stretches between rows, or between the `known` rows, that have no data."""
        start, end = self.start[known], self.end[known]
        if self.stamp != "instant":
            return gaps(start, end, 0.0)
        # Between instants that were set at will, a straight line is what their author meant.
        return gaps(start, end, 1.5 * self.step) if self.dated and is_even(self.time) else []

    def wall(self, times: Floats) -> Floats:
        """What the file's clock reads at `times`, in seconds as if it were UTC."""
        return to_wall(times, self.timezone)

    def iso(self, time: float) -> str:
        """A time in ISO 8601 on the file's clock: a duration if the file has no dates."""
        if not self.dated:
            return f"PT{time:.10g}S"
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(time, 3))
        moment = moment.astimezone(zone_of(self.timezone))
        return (moment if self.timezone else moment.replace(tzinfo=None)).isoformat()

    def when(self, time: float) -> str:
        """A time for a message: as `iso`, but in plain seconds if the file has no dates."""
        return readable(self.iso(time))

    def shifted(self, seconds: float) -> "Series":
        """The same rows, that much later."""
        time, start, end = self.time + seconds, self.start + seconds, self.end + seconds
        span = self.span[0] + seconds, self.span[1] + seconds
        return replace(self, time=time, start=start, end=end, span=span)

    def summary(self) -> dict[str, Any]:
        """How the file is read, in plain values. Means are in our units."""
        columns = {}
        for key, choice in self.chosen.items():
            known = choice.values[np.isfinite(choice.values)]
            figures = (known.mean(), known.min(), known.max()) if len(known) else (math.nan,) * 3
            columns[key] = {
                "name": choice.name,
                "unit": choice.unit,
                **dict(zip(("mean", "min", "max"), map(float, figures), strict=True)),
                "missing": len(choice.values) - len(known),
                "guessed": choice.guessed,
                "implausible": choice.implausible is not None,
            }
        return {
            "format": self.format.name,
            "files": list(self.files),
            "rows": len(self.time),
            "start": self.iso(self.time[0]),
            "end": self.iso(self.time[-1]),
            "step_s": self.step,
            "duration_s": self.span[1] - self.span[0],
            "stamp": self.stamp,
            "timezone": self.timezone,
            "latitude": self.format.latitude,
            "longitude": self.format.longitude,
            "time_column": self.time_column,
            "device": self.device,
            "devices": list(self.devices),
            "columns": columns,
            "offered": list(self.offered),
            "warnings": list(self.warnings),
        }

    def save_mapping(self, path: PathLike, force: bool = False) -> None:
        """Save the roles and options, so that the logger's next file is read like this one."""
        settled: ReadOptions = {
            # A stamp rule that is given would switch the format's time offset off.
            "stamp": None if self.format.lag else self.stamp,
            "device": self.device,
            "columns": ({"time": self.time_column} if self.time_column else {})
            | {key: choice.name for key, choice in self.chosen.items()},
            "units": {
                key: choice.unit
                for key, choice in self.chosen.items()
                if choice.unit not in (choice.columns[0].unit, OURS[ROLES[key.split(".")[-1]]])
            },
        }
        write_mapping(merged(settled, self.options), check_output(path, force, self.files))


def readable(iso: str) -> str:
    """A time from `Series.iso` for print: "0.5 s" in place of "PT0.5S"."""
    return f"{iso[2:-1]} s" if iso.startswith("PT") else iso
