"""A continuous trace through logged means, such that each interval keeps its mean."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Trace


def mean_keeping_trace(start: Floats, end: Floats, mean: Floats, floor: float) -> Trace:
    """Straight lines whose mean from each `start` to its `end` is `mean`, never below `floor`.

    The value where two intervals meet comes from a monotone cubic through their centres. Two
    knots at the quarters of each interval then rise or fall together to restore its mean. They
    overshoot a lone peak by a third of what one knot at the centre would. Gaps are bridged by a
    straight line, and intervals without length are instants.
    """
    if len(mean) == 1 or np.array_equal(start, end):
        return Trace((start + end) / 2, mean)
    height = mean - floor
    centre = (start + end) / 2
    joined = start[1:] <= end[:-1]
    with np.errstate(over="ignore"):
        meeting = PchipInterpolator(centre, height)(end[:-1])
    # With both ends at most three times the mean, the inner knots stay above the floor.
    meeting = np.clip(meeting, 0.0, 3 * np.minimum(height[:-1], height[1:]))
    left = np.append(height[0], np.where(joined, meeting, height[1:]))
    right = np.append(np.where(joined, meeting, height[:-1]), height[-1])
    lift = (height - (left + right) / 2) * 4 / 3
    quarter = (end - start) / 4
    time = np.column_stack([start, start + quarter, end - quarter, end])
    value = np.column_stack(
        [left, (3 * left + right) / 4 + lift, (left + 3 * right) / 4 + lift, right]
    )
    keep = np.ones(time.shape, dtype=bool)
    keep[:-1, 3] = ~joined
    return Trace(time[keep], value[keep] + floor)
