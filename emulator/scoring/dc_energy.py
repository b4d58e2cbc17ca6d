"""The DC energy behind the MPPT efficiency, where it does not come from the source's readback."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.record.run import RunFile
from pvemu.record.setup import Setup
from pvemu.scoring.meter_power import analyser_power, counter_power

# The share of the scored time that may lack the other instrument's readings.
_MOST_MISSING = 0.05
# How far the energy may be from the readback's, beyond the stated accuracies. Ripple explains less.
_MOST_APART_PCT = 2.0


class DcEnergy:
    """One channel's DC power, as the instrument in `energy_from` measured it."""

    def __init__(self, run: RunFile, channel: str) -> None:
        self._name = name = run.setup.channels[channel].energy_from
        if name is None:
            return
        frame = run.meter_samples(name)
        times, seconds = frame["bench_time"].to_numpy(), frame["interval"].to_numpy()
        keys = ("bench_time", "interval", "dc_power", "p_mp", "segment")
        samples = run.arrays(channel, keys=keys)
        if run.setup.meters[name].is_counter:
            power = counter_power(times, seconds, frame["dc_energy"].to_numpy(), samples)
        else:
            own = f"dc_power_{channel}"
            watts = frame[own if own in frame else "dc_power"].to_numpy()
            power = analyser_power(times, seconds, watts, samples)
        # The last place is for rows that a running test has written since.
        self._times, self._power = samples["bench_time"], np.append(power, np.nan)

    def apply(self, rows: Mapping[str, Floats]) -> dict[str, Floats]:
        """The channel's rows with `scored_power`, the instrument's mean power in their time.

        Rows for which it has no reading stand for no time.
        """
        if self._name is None:
            return dict(rows)
        power = self._power[np.searchsorted(self._times, rows["bench_time"])]
        seconds = rows["interval"] * np.isfinite(power)
        return {**rows, "scored_power": np.nan_to_num(power), "interval": seconds}


def energy_figures(run: RunFile, *channels: str) -> dict[str, Any]:
    """For a summary: the instrument behind the DC energy, and the scored time that it missed."""
    found: dict[str, Any] = {"dc_energy_from": energy_instrument(run.setup, *channels)}
    if own := [name for name in channels or run.channels if run.setup.channels[name].energy_from]:
        found["dc_energy_missing_s"] = max(_tally(run, name).missing for name in own)
    return found


def energy_doubts(run: RunFile) -> list[str]:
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


def _tally(run: RunFile, channel: str) -> _Tally:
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
