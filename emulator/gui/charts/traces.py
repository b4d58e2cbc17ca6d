"""Quantities over time, thinned to what a screen can show without losing a spike."""

from collections.abc import Mapping

import numpy as np

from pvemu.model.circuit import Floats

_BLOCK = 32


class _Growing:
    """An array that takes more values without copying the earlier ones each time."""

    def __init__(self) -> None:
        self._room, self.count = np.empty(0), 0

    @property
    def values(self) -> Floats:
        return self._room[: self.count]

    def extend(self, more: Floats) -> None:
        end = self.count + len(more)
        if end > len(self._room):
            self._room = np.concatenate([self.values, np.empty(end + end // 2 - self.count)])
        self._room[self.count : end], self.count = more, end


class Traces:
    """Columns over one rising `time`. Each block of rows keeps its lowest and highest value.

    No line bridges `gap` seconds without a row.
    """

    def __init__(
        self,
        time: Floats | None = None,
        columns: Mapping[str, Floats] | None = None,
        gap: float = np.inf,
    ) -> None:
        self._time, self.gap = _Growing(), gap
        self._columns: dict[str, tuple[_Growing, _Growing, _Growing]] = {}
        if time is not None and columns is not None:
            self.extend(time, columns)

    def __len__(self) -> int:
        return self._time.count

    def __contains__(self, key: str) -> bool:
        return key in self._columns

    def __getitem__(self, key: str) -> Floats:
        return self._columns[key][0].values

    @property
    def time(self) -> Floats:
        return self._time.values

    def extend(self, time: Floats, columns: Mapping[str, Floats]) -> None:
        # A run that is resumed may step back a little.
        self._time.extend(np.fmax.accumulate(np.fmax(time, self.time[-1] if self else -np.inf)))
        for key, more in columns.items():
            rows, low, high = self._columns.setdefault(key, (_Growing(), _Growing(), _Growing()))
            rows.extend(more)
            blocks = rows.values[low.count * _BLOCK : rows.count // _BLOCK * _BLOCK]
            low.extend(np.fmin.reduce(blocks.reshape(-1, _BLOCK), axis=1))
            high.extend(np.fmax.reduce(blocks.reshape(-1, _BLOCK), axis=1))

    def nearest(self, time: float) -> int:
        after = min(int(np.searchsorted(self.time, time)), len(self) - 1)
        before = max(after - 1, 0)
        return before if time - self.time[before] < self.time[after] - time else after

    def outline(self, key: str, start: float, end: float, slices: int) -> tuple[Floats, Floats]:
        """Points from `start` to `end`: every row, or the lowest and highest of each slice."""
        (rows, lows, highs), time = self._columns[key], self.time
        first = max(int(np.searchsorted(time, start)) - 1, 0)
        last = min(int(np.searchsorted(time, end, side="right")) + 1, len(time))
        if last - first <= 2 * slices:
            return _broken(time[first:last], rows.values[first:last], self.gap)
        when = time[first:last]
        low = high = rows.values[first:last]
        if last - first > 2 * _BLOCK * slices:
            blocks = slice(first // _BLOCK, last // _BLOCK)
            rest = slice(blocks.stop * _BLOCK, last)
            when = np.append(time[::_BLOCK][blocks], time[rest])
            low = np.append(lows.values[blocks], rows.values[rest])
            high = np.append(highs.values[blocks], rows.values[rest])
        # Slices start on whole multiples of their width, so they hold still while rows arrive.
        width = (end - start) / slices
        edges = np.arange(np.floor(start / width), np.ceil(end / width) + 1) * width
        starts = np.unique(np.append(np.searchsorted(when, edges), [0, len(when) - 1]))
        starts = starts[starts < len(when)]
        pairs = np.column_stack([np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)])
        # Up in one slice and down in the next, which halves the length of line to draw.
        pairs[1::2] = pairs[1::2, ::-1]
        return _broken(np.repeat(when[starts], 2), pairs.ravel(), self.gap + 2 * width)


def _broken(time: Floats, values: Floats, gap: float) -> tuple[Floats, Floats]:
    after = np.flatnonzero(np.diff(time) > gap) + 1
    return np.insert(time, after, time[after]), np.insert(values, after, np.nan)
