"""An analyser's or an energy counter's readings, as the mean power in each of a source's samples.

Times are bench times, and each reading or sample stands for the `seconds` around its time. The
result is NaN for a sample that the readings do not cover.
"""

from collections.abc import Mapping

import numpy as np

from pvemu.model.circuit import Floats

Samples = Mapping[str, Floats]

_LEAST_COVER = 0.25
# An analyser gives its last finished interval. These are the ages in s that are tried for it.
_LAGS = np.arange(0.0, 3.01, 0.05)
_MOST_COMPARED = 20_000
# A change of the offered power by this share, from one segment to the next, is a step.
_STEP = 0.02
# Seconds before and after a step, over which the readback is compared with the analyser.
_AROUND = 15.0


def counter_power(times: Floats, seconds: Floats, watt_hours: Floats, samples: Samples) -> Floats:
    """The curve may change between two readings, so the readback says how they share the energy."""
    length, joules = np.diff(times), 3600 * np.diff(watt_hours)
    # A counter that falls was reset. Across a gap, the energy has no curve to be compared with.
    sound = (joules >= 0) & (length > 0) & (length <= seconds[:-1] + seconds[1:])
    power = np.divide(joules, length, out=np.full_like(joules, np.nan), where=sound)
    seen = np.fmax(_readback_at(times, samples), 0.0) + 1e-9
    first = 2 * seen[:-1] / (seen[:-1] + seen[1:])
    middle = times[:-1] + length / 2
    halves = (times[:-1], middle), (middle, times[1:]), (power * first, power * (2 - first))
    start, end, watts = (np.column_stack(pair).ravel() for pair in halves)
    return _means(start, end, watts, samples)


def analyser_power(times: Floats, seconds: Floats, watts: Floats, samples: Samples) -> Floats:
    """The readings are moved back by their age, which the readback reveals.

    Close to a step between two segments, a reading may mix both. There the readback gives the
    course of the power, scaled to the analyser's readings before and after.
    """
    if not len(times) or not len(samples["bench_time"]):
        return np.full(len(samples["bench_time"]), np.nan)
    lag = _lag(times, watts, samples)
    start, end = times - lag - seconds / 2, times - lag + seconds / 2
    end[-1] += lag
    power = _means(start, end, watts, samples)
    at, readback, p_mp = samples["bench_time"], samples["dc_power"], samples["p_mp"]
    jumps = np.abs(np.diff(p_mp)) > _STEP * np.maximum(p_mp[:-1], p_mp[1:])
    steps = ((at[:-1] + at[1:]) / 2)[jumps & (np.diff(samples["segment"]) != 0)]
    # No reading tells of the last moments of a run.
    steps = np.append(steps, times[-1] + seconds[-1])
    reach = lag + float(np.median(seconds))
    near = np.searchsorted(steps, at - reach) < np.searchsorted(steps, at + reach)
    clear = ~near & np.isfinite(power) & (readback > 0.1 * p_mp) & (readback > 0)
    near &= np.isfinite(power + readback)
    first, last = (np.searchsorted(at[clear], at[near] + side) for side in (-_AROUND, _AROUND))
    sums = np.cumsum([np.append(0, one[clear]) for one in (power, readback)], axis=1)
    measured, seen = sums[:, last] - sums[:, first]
    power[near] = np.divide(readback[near] * measured, seen, out=power[near], where=seen > 0)
    return power


def _lag(times: Floats, watts: Floats, samples: Samples) -> float:
    """The age at which the readings are closest to a multiple of the readback."""
    good = np.flatnonzero(np.isfinite(watts))
    good = good[:: len(good) // _MOST_COMPARED + 1]
    times, watts = times[good], watts[good]
    seen = _readback_at(times - _LAGS[:, None], samples)
    lit = seen[0] > 0.1 * seen[0].max(initial=0.0)
    if not lit.any():
        return 0.0
    gain = np.median(watts[lit] / np.maximum(seen[:, lit], 1e-9), axis=1, keepdims=True)
    # Absolute misses, since the few readings at steps would outweigh all the others as squares.
    misses = np.abs(watts - gain * seen).sum(axis=1)
    return float(_LAGS[np.argmin(misses)])


def _readback_at(times: Floats, samples: Samples) -> Floats:
    good = np.isfinite(samples["dc_power"])
    if not good.any():
        return np.zeros_like(times)
    return np.interp(times, samples["bench_time"][good], samples["dc_power"][good])


def _means(start: Floats, end: Floats, watts: Floats, samples: Samples) -> Floats:
    """From a power that is constant between each start and end."""
    good = np.isfinite(watts)
    end = np.maximum.accumulate(end[good])
    start = np.maximum(start[good], np.append(-np.inf, end)[:-1])
    edges = np.append(np.column_stack([start, end]), np.inf)
    times, half = samples["bench_time"], samples["interval"] / 2

    def within_samples(amounts: Floats) -> Floats:
        sums = np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:]
        return np.interp(times + half, edges, sums) - np.interp(times - half, edges, sums)

    seconds, joules = within_samples(end - start), within_samples((end - start) * watts[good])
    covered = seconds > _LEAST_COVER * samples["interval"]
    return np.divide(joules, seconds, out=np.full_like(joules, np.nan), where=covered)
