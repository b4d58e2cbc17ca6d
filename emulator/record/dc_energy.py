"""The DC energy behind the MPPT efficiency, where it does not come from the source's readback."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.record.setup import Setup

if TYPE_CHECKING:
    from pvemu.record.run import Run

# A sample is scored if the other instrument's readings cover this share of its time.
_LEAST_COVER = 0.25
# The share of the scored time that may lack them.
_MOST_MISSING = 0.05
# How far the energy may be from the readback's, beyond the stated accuracies. Ripple explains less.
_MOST_APART_PCT = 2.0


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


def energy_figures(run: "Run", *channels: str) -> dict[str, Any]:
    """For a summary: the instrument behind the DC energy, and the scored time that it missed."""
    found: dict[str, Any] = {"dc_energy_from": energy_instrument(run.setup, *channels)}
    if own := [name for name in channels or run.channels if run.setup.channels[name].energy_from]:
        found["dc_energy_missing_s"] = max(_tally(run, name).missing for name in own)
    return found


def energy_doubts(run: "Run") -> list[str]:
    """Why the DC energy of an analyser or counter cannot be trusted, if it cannot."""
    doubts = []
    for channel, setup in run.setup.channels.items():
        if setup.energy_from is None:
            continue
        tally, meter = _tally(run, channel), run.setup.meters[setup.energy_from]
        who = "energy counter" if meter.is_counter else f"meter {setup.energy_from}"
        about = f"Channel {channel}: " * (len(run.channels) > 1)
        if tally.missing > _MOST_MISSING * tally.seconds:
            doubts.append(
                f"{about}The {who} gave no DC energy for {tally.missing:.0f} s of the "
                f"{tally.seconds:.0f} s that are scored. That time is left out."
            )
        stated = [value for key, value in setup.accuracy.items() if key.endswith("_pct")]
        allowed = _MOST_APART_PCT + sum(stated) + (meter.accuracy_pct or 0.0)
        if abs(tally.measured - tally.readback) > allowed / 100 * tally.available:
            doubts.append(
                f"{about}The {who} measured {tally.measured:.4g} Wh, but the source's readback "
                f"gives {tally.readback:.4g} Wh for the same time. One of them is wrong: check the "
                "wiring, the sign and the scaling."
            )
    return doubts


class _Tally(NamedTuple):
    """Over a channel's scored time, in s and Wh."""

    seconds: float
    missing: float
    measured: float
    readback: float
    available: float


def _tally(run: "Run", channel: str) -> _Tally:
    scored = np.array([*(segment.scored for segment in run.programme.segments), False])
    energy, sums = DcEnergy(run, channel), np.zeros(5)
    for chunk in run.chunks(channel):
        rows = energy.apply(chunk)
        counted = scored[rows["segment"].astype(int)] & np.isfinite(rows["dc_power"] + rows["p_mp"])
        seconds, covered = chunk["interval"][counted], rows["interval"][counted]
        energies = [
            rows[key][counted] @ covered / 3600 for key in ("scored_power", "dc_power", "p_mp")
        ]
        sums += [seconds.sum(), (seconds - covered).sum(), *energies]
    return _Tally(*sums.tolist())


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
