"""When the inverter stopped in good light. One rule serves the live run and the run file."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pvemu.programmes.programme import Programme
from pvemu.programmes.verification import is_verification
from pvemu.record.run import RunFile
from pvemu.record.setup import Setup
from pvemu.scoring.inverter_state import (
    SHORTEST_DROPOUT,
    draws_power,
    is_idle,
    mpp_window,
    rated_power,
)

# Good light: these W/m², this share of the rated power, and the MPP this near the stated window.
_LIGHT, _OFFERED, _WINDOW = 100.0, 0.1, 0.1
# After the MPP voltage has fallen by this share at once, the inverter may stand above Voc.
_FALL = 0.1
# The rows of a test that stop the inverter on purpose.
_ON_PURPOSE = ("start-up", "feed-in-time", "start-voltage", "stop-voltage", "mpp-low", "mpp-high")

# A sample's state is what it draws, with 1 for neither, plus `_GOOD` in good light.
_STOPPED, _RUNNING, _GOOD = 0, 2, 3
_KEYS = ("bench_time", "profile_time", "irradiance", "p_mp", "v_mp", "dc_power", "segment")


@dataclass
class Dropout:
    """The bench times of the first sample without power, and of the first with power again."""

    start: float
    restart: float | None = None


class DropoutFinder:
    """Follows one channel's samples in their order. `found` has the drop-outs so far."""

    def __init__(self, setup: Setup, programme: Programme, channel: str) -> None:
        inverter = setup.channels[channel].inverter
        self.found: list[Dropout] = []
        self._rated, (lowest, highest) = rated_power(inverter), mpp_window(inverter)
        self._lowest, self._highest = (1 - _WINDOW) * lowest, (1 + _WINDOW) * highest
        period = 1 / setup.pace.sample_rate
        # From the first sample of a state to its last. One sample alone is never enough.
        self._stay = max(SHORTEST_DROPOUT - 1.1 * period, 0.5 * period)
        self._excused = _stops_on_purpose(programme)
        if setup.channels[channel].is_plain_supply:
            # Its corrections may be what stopped the inverter.
            self._excused = [(0.0, math.inf)]
        self.begin()

    def begin(self) -> None:
        """The run starts or is resumed, so the inverter has yet to start."""
        self._state, self._since, self._has_run = -1, 0.0, False
        self._stopped: Dropout | None = None
        self._peak = self._v_mp = 0.0

    def take_one(self, row: Mapping[str, float]) -> Dropout | None:
        """Return the drop-out that this sample shows to have begun or ended, if any."""
        self._peak = max(self._peak, row["p_mp"])
        state = self._state_of(row, self._v_mp, min(self._peak, self._rated))
        self._v_mp = row["v_mp"]
        return self._follow(int(state), row["bench_time"], row["bench_time"])

    def take(self, rows: Mapping[str, Any]) -> None:
        """Many samples at once, with the same result."""
        times = rows["bench_time"]
        if not len(times):
            return
        peaks = np.fmax.accumulate(np.append(self._peak, rows["p_mp"]))[1:]
        before = np.append(self._v_mp, rows["v_mp"][:-1])
        states = self._state_of(rows, before, np.minimum(peaks, self._rated))
        self._peak, self._v_mp = peaks[-1], rows["v_mp"][-1]
        for first, end in pairwise([0, *np.flatnonzero(np.diff(states)) + 1, len(times)]):
            self._follow(int(states[first]), float(times[first]), float(times[end - 1]))

    def _state_of(self, row: Mapping[str, Any], v_mp_before: Any, size: Any) -> Any:
        """For numbers and arrays alike. `size` is the rating, or a smaller array's peak so far."""
        p_mp, v_mp, power = row["p_mp"], row["v_mp"], row["dc_power"]
        # In a pause a sample has no segment, but a curve's current while the output is on.
        lit = ((row["segment"] >= 0) | (row["curve_current"] > -math.inf)) & (p_mp > 0)
        good = lit & (row["irradiance"] >= _LIGHT) & (p_mp >= _OFFERED * size)
        good &= (v_mp >= self._lowest) & (v_mp <= self._highest)
        good &= v_mp >= (1 - _FALL) * v_mp_before
        for start, end in self._excused:
            good &= (row["profile_time"] < start) | (row["profile_time"] > end)
        lit &= row["irradiance"] > 0
        awake = lit & (is_idle(power, p_mp, self._rated) ^ True)
        draws = lit & draws_power(power, p_mp, self._rated)
        return 1 * awake + 1 * draws + _GOOD * good

    def _follow(self, state: int, first: float, last: float) -> Dropout | None:
        if state != self._state:
            self._state, self._since = state, first
        self._has_run &= state >= _GOOD
        if last - self._since < self._stay:
            return None
        if state == _GOOD + _STOPPED and self._has_run:
            self._has_run, self._stopped = False, Dropout(self._since)
            self.found.append(self._stopped)
            return self._stopped
        self._has_run |= state == _GOOD + _RUNNING
        if state % _GOOD == _RUNNING and (ended := self._stopped):
            ended.restart, self._stopped = self._since, None
            return ended
        return None


def dropouts_of(run: RunFile, channel: str) -> list[Dropout]:
    """From the samples, so also of a file whose events do not name them."""
    finder = DropoutFinder(run.setup, run.programme, channel)
    starts = [one.bench_time for one in run.events() if one.kind == "start"][1:]
    for rows in run.chunks(channel):
        times = rows["bench_time"]
        due = [one for one in starts if one <= times[-1]]
        starts = starts[len(due) :]
        for number, part in enumerate(pairwise([0, *np.searchsorted(times, due), len(times)])):
            if number:
                finder.begin()
            finder.take({key: rows[key][slice(*part)] for key in (*_KEYS, "curve_current")})
    return finder.found


def dropout_counts(run: RunFile) -> tuple[int, dict[str, int]]:
    """How often the inverter stopped, and how often each input did."""
    found = {name: dropouts_of(run, name) for name in run.channels}
    starts = [(one.start, name) for name, own in found.items() for one in own]
    whole = len(together(starts, run.setup.pace.sample_rate))
    return whole, {name: len(own) for name, own in found.items()}


def together(starts: Iterable[tuple[float, str]], sample_rate: float) -> list[list[str]]:
    """The channels of each drop-out of the device: inputs that stop at one time count once."""
    groups: list[list[str]] = []
    began = -math.inf
    for when, channel in sorted(starts):
        if when - began > SHORTEST_DROPOUT + 1 / sample_rate or channel in groups[-1]:
            began = when
            groups.append([])
        groups[-1].append(channel)
    return groups


def _stops_on_purpose(programme: Programme) -> list[tuple[float, float]]:
    test = programme.test
    if test.scoring == "start-up" or is_verification(programme):
        return [(0.0, math.inf)]
    rows = {str(one.number) for one in test.rows if one.measure in _ON_PURPOSE}
    spans: list[tuple[float, float]] = []
    for one in (one for one in programme.segments if one.row in rows):
        spans.append(
            (spans.pop()[0] if spans and spans[-1][1] >= one.start else one.start, one.end)
        )
    return spans
