"""The interval that each row stands for, and the gaps between them."""

import numpy as np
import pandas as pd

from pvemu.model.circuit import Floats

STAMPS = {"start": 0.0, "middle": 0.5, "end": 1.0, "instant": 0.0}
"""What a stamp can mark, with the share of its interval that lies before it."""

# Loggers' stamps jitter, so a step is a gap only beyond this multiple of those around it.
_GAP = 1.5
_NEIGHBOURS = 9


def usual_step(time: Floats) -> float:
    steps = np.diff(time)
    return round(float(np.median(steps[steps > 0])), 6) if steps.any() else 0.0


def _local_steps(time: Floats) -> Floats:
    """The usual step around each step, which follows a logger that is set to another rate."""
    steps = np.diff(time)
    if np.ptp(steps) < 0.01 * steps[0]:
        return steps
    window = pd.Series(steps).rolling(_NEIGHBOURS, center=True, min_periods=1)
    return window.quantile(0.5, interpolation="lower").to_numpy()


def is_even(time: Floats) -> bool:
    """Whether the rows come at a set rate, unlike those written by hand or on a change."""
    local = _local_steps(time)
    return bool(np.mean(np.abs(np.diff(time) - local) <= 0.25 * local) > 0.6)


def intervals(time: Floats, stamp: str) -> tuple[Floats, Floats]:
    """Each row's start and end. Neighbours meet exactly, except across a gap."""
    if stamp == "instant":
        return time, time
    steps, local = np.diff(time), _local_steps(time)
    gap = steps > _GAP * local
    lengths = np.where(gap, local, steps)
    before = STAMPS[stamp]
    start = time - before * np.append(lengths[0], lengths)
    end = time + (1 - before) * np.append(lengths, lengths[-1])
    end[:-1] = np.where(gap, end[:-1], start[1:])
    return start, end


def gaps(start: Floats, end: Floats, longest_step: float) -> list[tuple[float, float]]:
    """The stretches between rows that are longer than `longest_step`."""
    rows = np.flatnonzero(start[1:] - end[:-1] > longest_step)
    return list(zip(end[rows].tolist(), start[rows + 1].tolist(), strict=True))
