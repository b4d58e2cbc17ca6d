"""Reading a run file, finished or not."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvemu.errors import InputError, suggestion
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike
from pvemu.programmes.programme import Programme, Track
from pvemu.record import layout, played_curves
from pvemu.record.damage import check_heaps
from pvemu.record.gaps import missing_seconds
from pvemu.record.writer import Event

if TYPE_CHECKING:
    import pandas as pd


class RunFile:
    """What a run file stores. Its subclass `Run` describes the attributes, and adds figures."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        _check_format(self.path)
        with layout.opened(self.path) as file:
            self.status, self.output, self.reason, self.version = (
                layout.text_of(file.attrs[key]) for key in (*layout.STATE, "pvemu_version")
            )
            self.start_time = float(file.attrs["start_time"])
            self.duration = float(file.attrs["duration"])
            self.setup = layout.read_setup(file)
            layout.check_layout(file, self.setup)
        # What the run's own program knows better than a file that could not be closed.
        self.end_voltages: dict[str, float] = {}
        self.channels, self.meters = tuple(self.setup.channels), tuple(self.setup.meters)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}>"

    @cached_property
    def programme(self) -> Programme:
        """What was to be played, with its generators and segments."""
        with layout.opened(self.path) as file:
            return layout.read_programme(file)

    def samples(self, channel: str | None = None) -> "pd.DataFrame":
        """A channel's rows. With none named, those of all, told apart by a column `channel`."""
        import pandas as pd

        if channel is not None or len(self.channels) == 1:
            return pd.DataFrame(self.arrays(channel))
        frames = [pd.DataFrame({"channel": name, **self.arrays(name)}) for name in self.channels]
        return pd.concat(frames).sort_values("bench_time", kind="stable", ignore_index=True)

    def meter_samples(self, meter: str) -> "pd.DataFrame":
        """The rows of a power analyser, or of the inverter's telemetry."""
        import pandas as pd

        if meter not in self.meters:
            hint = suggestion(meter, self.meters) if self.meters else "It has none."
            raise InputError(f"{self.path} has no meter {meter}. {hint}")
        return pd.DataFrame(self._read(f"meters/{meter}", (), slice(None)))

    def latest_of(self, meter: str) -> dict[str, float]:
        """The quantities in a meter's last row, or nothing if it has no rows."""
        last = self._read(f"meters/{meter}", self.setup.meters[meter].units, slice(-1, None))
        return {key: float(values[0]) for key, values in last.items() if len(values)}

    def arrays(
        self, channel: str | None = None, rows: slice = slice(None), keys: Iterable[str] = ()
    ) -> dict[str, Floats]:
        """Some of a channel's rows as plain arrays, by default with every quantity."""
        return self._read(f"channels/{self._channel(channel)}", keys, rows)

    def chunks(self, channel: str | None = None) -> Iterator[dict[str, Floats]]:
        """A channel's rows in pieces, so that memory does not grow with the run."""
        for first in range(0, self.rows(channel), layout.CHUNK):
            yield self.arrays(channel, slice(first, first + layout.CHUNK))

    def rows(self, channel: str | None = None) -> int:
        name = self._channel(channel)
        with layout.opened(self.path) as file:
            return int(file[f"channels/{name}"].attrs["rows"])

    def rows_between(self, channel: str, first: float, last: float) -> slice:
        """The rows from just before one bench time to just after another."""
        name = self._channel(channel)
        with layout.opened(self.path) as file:
            group = file[f"channels/{name}"]
            count = int(group.attrs["rows"])
            low, high = (bisect_left(group["bench_time"], one, hi=count) for one in (first, last))
        return slice(max(low - 1, 0), high + 1)

    def events(self) -> list[Event]:
        """What happened, in order."""
        with layout.opened(self.path) as file:
            rows = layout.read_events(file).tolist()
        events: list[Event] = []
        for row in rows:
            event = Event._make((*row[:3], *map(layout.text_of, row[3:])))
            if event.kind == "more" and events:
                event = events[-1]._replace(text=events.pop().text + event.text)
            events.append(event)
        return events

    def curve(self, row: int, channel: str | None = None) -> tuple[Floats, Floats]:
        """The volts and amperes of the curve that was loaded when a row was measured.

        They are empty where that is not known, just after a lost link.
        """
        played = self._played(row, self._channel(channel))
        return played[1:] if played else (np.empty(0), np.empty(0))

    def track_at(self, row: int, channel: str | None = None) -> Track:
        """The channel's track when a row was measured, with the changes by hand until then."""
        played = self._played(row, name := self._channel(channel))
        return played[0] if played else self.programme.tracks[name]

    def _played(self, row: int, name: str) -> tuple[Track, Floats, Floats] | None:
        if not -(count := self.rows(name)) <= row < count:
            raise InputError(f"{self.path} has {count} rows, so none is number {row}.")
        return played_curves.played_curve(
            self.programme.tracks[name],
            self.setup.channels[name].shaping,
            [one for one in self.events() if one.channel == name],
            self.arrays(name, slice(row, row + 1 or None), played_curves.KEYS),
        )

    def counts(self, channel: str) -> dict[str, int]:
        """How many tables were due, sent, late and rejected."""
        with layout.opened(self.path) as file:
            return {key: int(file[f"channels/{channel}"].attrs[key]) for key in layout.COUNTS}

    def ending(self, name: str) -> dict[str, Any]:
        """A channel's figures that are known once it has stopped."""
        whole = self.programme.duration
        with layout.opened(self.path) as file:
            group = file[f"channels/{name}"]
            rows = int(group.attrs["rows"])
            # Format 1 does not say how far the programme got.
            last = group["profile_time"][rows - 1] if rows else 0.0
            last = whole if self.status == "completed" else last
            position = float(file.attrs.get("position", last))
            volts = self.end_voltages.get(name, group.attrs.get("end_voltage", np.nan))
            rate, firsts = group.attrs.get("correction_rate", np.nan), range(0, rows, layout.CHUNK)
            flagged = (
                layout.read_column(group, "flagged", slice(k, k + layout.CHUNK)) for k in firsts
            )
            return {
                "missing_s": missing_seconds(group, position, self.setup.pace),
                "end_voltage": None if np.isnan(volts) else float(volts),
                "source_settings": self.setup.channels[name].source_settings,
                "flagged_readings": int(sum(np.nansum(one) for one in flagged)),
                "correction_rate": None if np.isnan(rate) else float(rate),
            }

    def _channel(self, name: str | None) -> str:
        if name is None and len(self.channels) == 1:
            return self.channels[0]
        if name not in self.channels:
            raise InputError(f"{self.path}: name one of the channels {', '.join(self.channels)}.")
        return name

    def _read(self, group: str, keys: Iterable[str], rows: slice) -> dict[str, Floats]:
        known = [column.name for column in layout.tables_of(self.setup)[group][0]]
        for key in (keys := list(keys) or known):
            if key not in known:
                raise InputError(f"{self.path} has no column {key}. {suggestion(key, known)}")
        with layout.opened(self.path) as file:
            # While the run is alive, the count may grow from one column to the next.
            rows = slice(*rows.indices(int(file[group].attrs["rows"])))
            return {key: layout.read_column(file[group], key, rows) for key in keys}


def _check_format(path: Path) -> None:
    with layout.opened(path) as file:
        check_heaps(path)
        layout.check_attributes(file)
        version = int(file.attrs.get("format_version", 0)) if "setup" in file.attrs else 0
    if not version:
        raise InputError(f"{path} is not a run file of pvemu.")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this pvemu reads up to "
            f"{layout.FORMAT_VERSION}. Update pvemu."
        )
