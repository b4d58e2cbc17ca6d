"""Logged values are means over intervals, so two records are compared by averaging one again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats

Mask = NDArray[np.bool_]

# A mean counts only if this much of its interval has data.
_LEAST_COVER = 0.9


@dataclass(frozen=True, eq=False)
class Intervals:
    """Stretches of time in seconds, in rising order. One of no length is an instant."""

    start: Floats
    end: Floats

    @classmethod
    def around(cls, middle: Floats, length: Floats | float) -> Self:
        return cls(middle - length / 2, middle + length / 2)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Mask | slice) -> "Intervals":
        return Intervals(self.start[rows], self.end[rows])

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def step(self) -> float:
        """The usual time from one row to the next."""
        if len(self) < 2:
            return float(np.sum(self.end - self.start))
        return float(np.median(np.diff(self.middle)))

    def shifted(self, seconds: float | Floats) -> "Intervals":
        return Intervals(self.start + seconds, self.end + seconds)

    def filled(self) -> "Intervals":
        """The time that each row stands for: an instant reaches halfway to its neighbours.

        Across a hole in the record, it reaches half a usual step.
        """
        if len(self) < 2 or np.any(self.end > self.start):
            return self
        steps, usual = np.diff(self.start), self.step
        reach = np.where(steps > 3 * usual, usual, steps) / 2
        return Intervals(self.start - np.append(0, reach), self.end + np.append(reach, 0))


class Averager:
    """The means of one quantity over any intervals. Each value holds throughout its own."""

    def __init__(self, intervals: Intervals, values: Floats) -> None:
        known = np.isfinite(values)
        intervals, values = intervals.filled()[known], values[known]
        self._step = intervals.step
        edges = np.column_stack([intervals.start, intervals.end])
        # Where rows overlap, as jittery stamps make them, the earlier one counts.
        self._edges = np.maximum.accumulate(edges.ravel())
        lengths = np.diff(self._edges)[::2]
        self._time, self._area = (
            np.repeat(np.append(0.0, np.cumsum(amount)), 2)[1:-1]
            for amount in (lengths, lengths * values)
        )

    def over(self, intervals: Intervals) -> Floats:
        """The mean in each interval, or NaN where data is lacking. Instants are interpolated."""
        if not len(self._edges):
            return np.full(len(intervals), np.nan)
        instant = intervals.end == intervals.start
        reach = np.where(instant, self._step / 2, 0.0)
        start, end = intervals.start - reach, intervals.end + reach
        time, area = (
            np.interp(end, self._edges, total) - np.interp(start, self._edges, total)
            for total in (self._time, self._area)
        )
        # An instant at the very beginning or end of the record has data on one side only.
        enough = (time > 0) & (time >= np.where(instant, 0.49, _LEAST_COVER) * (end - start))
        return np.divide(area, time, out=np.full(len(time), np.nan), where=enough)


def touching(intervals: Intervals, stretches: tuple[tuple[float, float], ...]) -> Mask:
    """Which intervals reach into any of the (start, end) stretches."""
    found = np.zeros(len(intervals), bool)
    for start, end in stretches:
        first = np.searchsorted(intervals.end, start, side="right")
        found[first : np.searchsorted(intervals.start, end)] = True
    return found


def watt_hours(power: Floats, seconds: Floats) -> float:
    return float(power @ seconds) / 3600


def day_numbers(times: Floats, light: Floats) -> NDArray[np.int64]:
    """The number of each time's day. Days part at the darkest hour, whatever the clock's zone."""
    turns = times / 86400
    noon = np.angle(np.nansum(light * np.exp(2j * np.pi * turns))) / (2 * np.pi)
    return np.round(turns - noon).astype(np.int64)
