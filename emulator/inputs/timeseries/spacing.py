"""The interval that each row stands for, and the gaps between them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvemu.model.circuit import Floats

STAMPS = {"start": 0.0, "middle": 0.5, "end": 1.0, "instant": 0.0}
"""What a stamp can mark, with the share of its interval that lies before it."""

# Loggers' stamps jitter, so a step is a gap only beyond this multiple of those around it.
_GAP = 1.5
_REACH = 4


def usual_step(time: Floats) -> float:
    steps = np.diff(time)
    if len(steps) and steps.min() == steps.max():
        return round(float(steps[0]), 6)
    return round(float(np.median(steps[steps > 0])), 6) if steps.any() else 0.0


def _is_uniform(steps: Floats) -> bool:
    return bool(np.ptp(steps) < 0.01 * steps[0])


def _local_steps(steps: Floats) -> Floats:
    """The usual step around each step, which follows a logger that is set to another rate."""
    local = steps.copy()
    # Only where the step changes can its neighbours outvote it.
    changes = np.flatnonzero(steps[1:] != steps[:-1])
    near = np.unique(np.clip(changes[:, None] + np.arange(-_REACH, _REACH + 2), 0, len(steps) - 1))
    windows = sliding_window_view(np.pad(steps, _REACH, mode="reflect"), 2 * _REACH + 1)
    local[near] = np.partition(windows[near], _REACH, axis=1)[:, _REACH]
    return local


def is_even(time: Floats) -> bool:
    """Whether the rows come at a set rate, unlike those written by hand or on a change."""
    steps = np.diff(time)
    if _is_uniform(steps):
        return True
    local = _local_steps(steps)
    return bool(np.mean(np.abs(steps - local) <= 0.25 * local) > 0.6)


def intervals(time: Floats, stamp: str) -> tuple[Floats, Floats]:
    """Each row's start and end. Neighbours meet exactly, except across a gap."""
    if stamp == "instant":
        return time, time
    steps, before = np.diff(time), STAMPS[stamp]
    if _is_uniform(steps):
        edges = np.append(time, time[-1] + steps[-1])
        edges[1:-1] -= before * steps
        edges[[0, -1]] -= before * steps[[0, -1]]
        return edges[:-1], edges[1:]
    local = _local_steps(steps)
    gap = steps > _GAP * local
    lengths = np.where(gap, local, steps)
    start = time - before * np.append(lengths[0], lengths)
    end = time + (1 - before) * np.append(lengths, lengths[-1])
    end[:-1] = np.where(gap, end[:-1], start[1:])
    return start, end


def gaps(start: Floats, end: Floats, longest_step: float) -> list[tuple[float, float]]:
    """The stretches between rows that are longer than `longest_step`."""
    rows = np.flatnonzero(start[1:] - end[:-1] > longest_step)
    return list(zip(end[rows].tolist(), start[rows + 1].tolist(), strict=True))
