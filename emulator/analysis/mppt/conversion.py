"""Conversion efficiency: a power analyser's AC energy over the DC energy of the same moments."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvemu.drivers.meters.registry import meter_driver
from pvemu.drivers.meters.scpi_meter import NO_NUMBER
from pvemu.inputs.bench import Bench
from pvemu.model.circuit import Floats
from pvemu.record.setup import Setup
from pvemu.scoring.dc_energy import energy_instrument
from pvemu.scoring.rows import Samples

# A meter that was away for more of a row than this gives no figure for it.
_LEAST_COVER = 0.5
# Seconds for which an analyser may still give readings of the row before.
_STALE = 2.0
_STEADY = 0.02


class Wiring(NamedTuple):
    """Which quantities a meter reads, and on which channel. None is the whole bench."""

    quantities: Sequence[str]
    channel: str | None


class Metering(NamedTuple):
    """The meter of these channels' AC power, and of their DC power unless the sources read it."""

    channels: tuple[str, ...]
    ac: str
    dc: str | None


def wiring_of(setup: Setup) -> dict[str, Wiring]:
    """A run's power analysers. The inverter's own readings are not accurate enough."""
    meters = setup.meters.items()
    return {name: Wiring([*m.queries], m.channel) for name, m in meters if not m.telemetry}


def planned_wiring(bench: Bench) -> dict[str, Wiring]:
    """A bench's power analysers, before the run."""
    return {
        name: Wiring([*meter.logged(bench.channels)], meter.channel)
        for name, meter in bench.meters.items()
        if not meter_driver(meter.driver).telemetry
    }


def meterings(
    meters: Mapping[str, Wiring],
    channels: tuple[str, ...],
    bench: tuple[str, ...],
    played: tuple[str, ...] | None = None,
) -> list[Metering]:
    """The meters that cover exactly these of the `bench`'s channels, or none.

    A meter of the whole bench covers the `played` channels, since the others stay off.
    """
    own = {
        name: set(meter.quantities)
        for name, meter in meters.items()
        if ((meter.channel,) if meter.channel else played or bench) == channels
    }
    ac = next((name for name in own if "ac_power" in own[name]), None)
    if ac is None:
        apart = [meterings(meters, (one,), bench, played) for one in channels if len(channels) > 1]
        return [one[0] for one in apart] if all(apart) else []
    # One voltage times one current is not the power of several inputs.
    products = [name for name in own if meters[name].channel or len(bench) == 1]
    for name in (ac, *own):
        if "dc_power" in own[name] or (
            name in products and {"dc_voltage", "dc_current"} <= own[name]
        ):
            return [Metering(channels, ac, name)]
    return [Metering(channels, ac, None)]


def conversion_instruments(setup: Setup, chain: Sequence[Metering]) -> list[dict[str, Any]]:
    """In words, what measured the AC side and the DC side of each link of the chain."""
    return [
        {
            "channels": list(one.channels),
            "ac": setup.meters[one.ac].described(one.ac),
            "dc": setup.meters[one.dc].described(one.dc)
            if one.dc
            else energy_instrument(setup, *one.channels),
        }
        for one in chain
    ]


def conversion_pct(
    chain: Sequence[Metering], sources: Mapping[str, Samples], meters: Mapping[str, Samples]
) -> float | None:
    """One row's conversion efficiency, from its samples by channel and by meter."""
    powers = mean_powers(chain, sources, meters)
    return 100 * powers[0] / powers[1] if powers and powers[1] > 0 else None


def mean_powers(
    chain: Sequence[Metering], sources: Mapping[str, Samples], meters: Mapping[str, Samples]
) -> tuple[float, float] | None:
    """The AC and the DC power in W, over the moments of a row at which both were read."""
    ac_power = dc_power = 0.0
    for one in chain:
        meter = meters[one.ac]
        feeds = [meters[one.dc]] if one.dc else [sources[name] for name in one.channels]
        if not all(len(each["interval"]) for each in (meter, *feeds)):
            return None
        times = meter["bench_time"]
        dc = np.sum([np.interp(times, each["bench_time"], _power(each)) for each in feeds], axis=0)
        # Files of release 1.0.0 may hold an analyser's codes for over-range.
        good = np.abs(meter["ac_power"]) + np.abs(dc) < NO_NUMBER
        seconds, length = meter["interval"][good], sources[one.channels[0]]["interval"].sum()
        if seconds.sum() <= _LEAST_COVER * length:
            return None
        if one.dc != one.ac and (fresh := good & (times >= times[0] + _STALE)).any():
            # Only where the power is steady does leaving them out change nothing else.
            level = dc[fresh][0]
            if abs(dc[good][0] - level) <= _STEADY * level:
                good, seconds = fresh, meter["interval"][fresh]
        ac_power += np.average(meter["ac_power"][good], weights=seconds)
        dc_power += np.average(dc[good], weights=seconds)
    return (float(ac_power), float(dc_power)) if chain else None


def _power(samples: Samples) -> Floats:
    if "scored_power" in samples:
        return np.where(samples["interval"] > 0, samples["scored_power"], np.nan)
    if "dc_power" in samples:
        return samples["dc_power"]
    return samples["dc_voltage"] * samples["dc_current"]
