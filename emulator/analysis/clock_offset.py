"""Finding how far a log's clock is from the weather's, by the shape of its power."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from pvemu.analysis.intervals import Averager, Intervals
from pvemu.model.circuit import Floats

# Every time zone lies within this of UTC.
SEARCH_SECONDS = 14 * 3600.0
_LEAST_ROWS = 8
_GRID_POINTS = 200_000
# An offset is believed if it gives a close match and cuts a real mismatch by a third or more.
_CLOSE_CORRELATION = 0.9
_REAL_MISMATCH = 0.01
_IMPROVEMENT = 2 / 3
# Few rows match somewhere by chance. With n of them, the mismatch must fall by a further
# factor of 1 + _CHANCE_ROWS / n.
_CHANCE_ROWS = 30


@dataclass(frozen=True)
class ClockOffset:
    """The seconds to add to the log's stamps, and the mismatch in shape without and with them.

    The mismatch is the RMS difference over the mean, about the best straight line.
    It is NaN where they do not overlap.
    """

    seconds: float
    mismatch_before: float
    mismatch_after: float


def find_clock_offset(
    log: Intervals, logged: Floats, reference: Intervals, expected: Floats
) -> ClockOffset | None:
    """The shift that makes `logged` follow `expected`, or None if none is clearly better.

    The two may differ by any factor, so current or AC power can stand in for DC power.
    """
    known = logged[np.isfinite(logged)]
    if len(known) < _LEAST_ROWS or len(reference) < _LEAST_ROWS:
        return None
    near = (log.end > reference.start[0] - SEARCH_SECONDS) & (
        log.start < reference.end[-1] + SEARCH_SECONDS
    )
    # An outage says nothing about the clock, and would attract the reference's night.
    logged = np.where(logged > 0.02 * np.percentile(known, 99), logged, np.nan)
    if np.isfinite(logged[near]).sum() < _LEAST_ROWS:
        return None
    log, logged = log[near], logged[near]
    averager = Averager(reference, expected)
    grid = max(log.step, (reference.end[-1] - reference.start[0]) / _GRID_POINTS)
    rough = _best_lag(Averager(log, logged), averager, reference, grid)
    if rough is None:
        return None

    def match(shift: float) -> tuple[float, float, int]:
        return _match(logged, averager.over(log.shifted(shift)))

    shifts = rough + grid * np.linspace(-1, 1, 25)
    best = float(shifts[np.argmin(np.nan_to_num([match(one)[0] for one in shifts], nan=np.inf))])
    best = _rounded(best, grid)
    (before, _, _), (after, correlation, rows) = match(0.0), match(best)
    if abs(best) < log.step / 4 or not correlation > _CLOSE_CORRELATION:
        return None
    needed = after * (1 + _CHANCE_ROWS / rows) / _IMPROVEMENT
    if before < max(_REAL_MISMATCH, needed):
        return None
    return ClockOffset(best, before, after)


def _best_lag(log: Averager, reference: Averager, span: Intervals, grid: float) -> float | None:
    """The whole number of grid steps at which the two correlate best, holes left out."""
    reach = int(min(SEARCH_SECONDS / grid, _GRID_POINTS))
    count = int((span.end[-1] - span.start[0]) / grid)
    if count < _LEAST_ROWS:
        return None
    starts = span.start[0] + grid * np.arange(-reach, count + reach)
    cells = Intervals(starts, starts + grid)
    x, y = log.over(cells), reference.over(cells[reach : reach + count])
    has_x, has_y = np.isfinite(x) * 1.0, np.isfinite(y) * 1.0
    x, y = np.nan_to_num(x), np.nan_to_num(y)

    def sums(of_log: Floats, of_reference: Floats) -> Floats:
        return correlate(of_log, of_reference, mode="valid", method="fft")

    rows = np.round(sums(has_x, has_y))
    sum_x, sum_y = sums(x, has_y), sums(has_x, y)
    spread_x = rows * sums(x * x, has_y) - sum_x**2
    spread_y = rows * sums(has_x, y * y) - sum_y**2
    # The transform's rounding errors pass for a spread where a trace is level.
    usable = (spread_x > 1e-9 * spread_x.max()) & (spread_y > 1e-9 * spread_y.max())
    usable &= (rows >= max(_LEAST_ROWS, 0.6 * rows.max())) & (spread_x > 0) & (spread_y > 0)
    if not usable.any():
        return None
    covariance = (rows * sums(x, y) - sum_x * sum_y)[usable]
    correlation = covariance / np.sqrt(spread_x[usable] * spread_y[usable])
    return float(reach - np.flatnonzero(usable)[np.argmax(correlation)]) * grid


def _match(logged: Floats, expected: Floats) -> tuple[float, float, int]:
    """The mismatch, the correlation and the number of rows that both have."""
    both = np.isfinite(logged + expected)
    x, y = logged[both], expected[both]
    if len(x) < _LEAST_ROWS or not np.ptp(x) or not np.ptp(y):
        return np.nan, np.nan, len(x)
    # On a clear afternoon's slope, a steady loss would pass for a shift if the line met zero.
    correlation = float(np.corrcoef(x, y)[0, 1])
    return float(np.sqrt(max(1 - correlation**2, 0)) * x.std() / x.mean()), correlation, len(x)


def _rounded(seconds: float, step: float) -> float:
    """Most offsets are time zones or a misread stamp, so prefer quarter hours and half steps."""
    for unit in (900.0, step / 2):
        nearest = round(seconds / unit) * unit
        if abs(seconds - nearest) <= min(step, unit) / 5:
            return nearest
    return round(seconds, 0 if step >= 10 else 3)
