"""Mean power or irradiance from energy: per row, or from a counter."""

import re

import numpy as np

from pvemu.model.circuit import Floats

COUNTER, PER_ROW = " counter", " per row"
"""What may follow a unit of energy, to say which of the two a column holds."""

_COUNTS_UP = (
    r"\b(total\w*|\w*gesamt\w*|cum\w*|accum\w*|counter|\w*zahler\w*|lifetime|today|daily|day|tag\w*"
    r"|heute|[ek]?w?h? ?(day|today|total)|meter|tot|annual|yearly|monthly)\b|累[计計积]|積算|当日"
)
# A step this many times the usual large one is no energy: the counter was misread or replaced.
_LEAP = 20


def is_counter(values: Floats, name: str) -> bool | None:
    """Whether the values count up. None if they may just as well be those of a rising morning.

    `name` is the column's title as words.
    """
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    rises, falls = steps > 0, steps < 0
    # A counter falls only when it is reset, which takes it to about zero.
    resets = falls & (known[1:] < 0.2 * known[:-1])
    if not rises.any():
        return bool(re.search(_COUNTS_UP, name)) and not falls.any()
    if np.sum(falls & ~resets) > 0.05 * rises.sum() or resets.sum() > 0.4 * rises.sum():
        return False
    is_far_from_zero = np.median(known) > 50 * np.median(steps[rises]) + steps[rises].sum()
    rests_at_its_top = np.sum((steps == 0) & (known[1:] == known.max())) >= max(3, len(steps) / 10)
    if re.search(_COUNTS_UP, name) or resets.any() or is_far_from_zero or rests_at_its_top:
        return True
    return None


def may_be_morning(values: Floats, wall: Floats | None) -> bool:
    """Whether the energy in each row could rise as the values do, at these times on the clock."""
    known = np.isfinite(values)
    if wall is None or known.sum() < 6:
        return True
    first, last = wall[known][[0, -1]]
    if last - first > 8 * 3600:
        return False
    hour = first % 86400 / 3600
    is_steep = values[known][-1] > 5 * values[known][0]
    return bool(hour + (last - first) / 3600 < 14.5 and not (hour > 9.5 and is_steep))


def counter_rate(values: Floats, time: Floats, stamp: str) -> Floats:
    """The counter's rise per second in each row's interval, NaN where that is not known."""
    rows = np.flatnonzero(np.isfinite(values))
    between = np.full(len(values) + 1, np.nan)
    if len(rows) > 1:
        steps, seconds = np.diff(values[rows]), np.diff(time[rows])
        # After a reset, the counter holds what came since.
        rates = np.where(steps < 0, values[rows][1:], steps) / np.where(
            seconds > 0, seconds, np.nan
        )
        rising = rates[(steps > 0) & np.isfinite(rates)]
        usual = np.percentile(rising, 80, method="lower") if len(rising) else 0.0
        is_leap = rates > _LEAP * usual
        # A counter that drops out and comes back was not reset.
        is_leap[:-1] |= (steps[:-1] < 0) & is_leap[1:]
        is_leap |= (steps < 0) & (values[rows][1:] > 0.5 * values[rows][:-1])
        between[rows[0] + 1 : rows[-1] + 1] = np.repeat(
            np.where(is_leap, np.nan, rates), np.diff(rows)
        )
    before, after = between[:-1], between[1:]
    if stamp in ("end", "start"):
        return before if stamp == "end" else after
    return np.where(
        np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2)
    )
