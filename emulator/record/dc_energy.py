"""The DC energy behind the MPPT efficiency, where it does not come from the source's readback."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.record.setup import Setup

if TYPE_CHECKING:
    from pvemu.record.run import Run

# A sample is scored if the other instrument's readings cover this share of its time.
_LEAST_COVER = 0.25


class DcEnergy:
    """One channel's DC energy over bench time, as the instrument in `energy_from` measured it."""

    def __init__(self, run: "Run", channel: str) -> None:
        self._name = name = run.setup.channels[channel].energy_from
        if name is None:
            return
        meter, frame = run.setup.meters[name], run.meter_samples(name)
        times, seconds = frame["bench_time"].to_numpy(), frame["interval"].to_numpy()
        if meter.is_counter:
            readback = run.arrays(channel, keys=("bench_time", "dc_power"))
            start, end, power = _counted(times, seconds, frame["dc_energy"].to_numpy(), readback)
        else:
            own = f"dc_power_{channel}"
            power = frame[own if own in frame else "dc_power"].to_numpy()
            start, end = times - seconds / 2, times + seconds / 2
        good = np.isfinite(power)
        end = np.maximum.accumulate(end[good])
        start = np.maximum(start[good], np.append(-np.inf, end)[:-1])
        self._times = np.append(np.column_stack([start, end]), np.inf)
        # The seconds that are covered, and the joules, up to each of the times.
        self._seconds, self._joules = (
            np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:]
            for amounts in (end - start, (end - start) * power[good])
        )

    def apply(self, rows: Mapping[str, Floats]) -> dict[str, Floats]:
        """The channel's rows with `scored_power`, the instrument's mean power in their time.

        Rows for which it has no reading stand for no time: two instruments are never mixed.
        """
        if self._name is None:
            return dict(rows)
        times, half = rows["bench_time"], rows["interval"] / 2
        seconds, joules = (
            np.interp(times + half, self._times, sums) - np.interp(times - half, self._times, sums)
            for sums in (self._seconds, self._joules)
        )
        covered = seconds > _LEAST_COVER * rows["interval"]
        power = np.divide(joules, seconds, out=np.zeros_like(joules), where=covered)
        return {**rows, "scored_power": power, "interval": rows["interval"] * covered}


def energy_instrument(setup: Setup, *channels: str) -> str:
    """In words, what measured the DC energy of these channels."""
    return "; ".join(dict.fromkeys(_instrument(setup, one) for one in channels or setup.channels))


def _instrument(setup: Setup, channel: str) -> str:
    own = setup.channels[channel]
    if own.energy_from is None:
        return f"The readback of {own.identity.text}"
    return setup.meters[own.energy_from].described(own.energy_from)


def _counted(
    times: Floats, seconds: Floats, watt_hours: Floats, readback: Mapping[str, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The start, end and power of both halves of the time between two readings of a counter.

    The curve may change between them, so the readback says how the halves share the energy.
    """
    if len(times) < 2 or not len(readback["dc_power"]):
        return np.empty(0), np.empty(0), np.empty(0)
    length, joules = np.diff(times), 3600 * np.diff(watt_hours)
    # A counter that falls was reset. Across a gap, the energy has no curve to be compared with.
    sound = (joules >= 0) & (length > 0) & (length <= seconds[:-1] + seconds[1:])
    power = np.divide(joules, length, out=np.full_like(joules, np.nan), where=sound)
    seen = np.interp(times, readback["bench_time"], readback["dc_power"])
    seen = np.fmax(seen, 0.0) + 1e-9
    first = 2 * seen[:-1] / (seen[:-1] + seen[1:])
    middle = times[:-1] + length / 2
    start, end, halves = (
        np.column_stack(pair).ravel()
        for pair in (
            (times[:-1], middle),
            (middle, times[1:]),
            (power * first, power * (2 - first)),
        )
    )
    return start, end, halves
