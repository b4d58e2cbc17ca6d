"""What a source may offer beyond the `Source` protocol. Each call here works on any source."""

import math

import numpy as np
from numpy.typing import NDArray

from pvemu.drivers.contract import Source

# The shares by which an instrument's MPP may differ from ours. Its voltage is the less certain,
# since the peak is flat and the instrument may name one of its own points.
_POWER_TOLERANCE, _VOLTAGE_TOLERANCE = 0.01, 0.03


def suit_update_rate(source: Source, rate: float) -> None:
    """Before `prepare`: tell the source how many curves a second it will get."""
    if method := getattr(source, "suit_update_rate", None):
        method(rate)


def believable_rate(source: Source) -> float:
    """Curves a second, for a source that is slower with its output on than it can be timed."""
    return getattr(source, "believable_rate", math.inf)


def limit_power(source: Source, watts: float) -> None:
    """Before `prepare`: the most power that a source with a power setting should ever give."""
    if method := getattr(source, "limit_power", None):
        method(watts)


def expect(source: Source, voltages: NDArray[np.float64], currents: NDArray[np.float64]) -> None:
    """Name the next curves, one in each row, so that the driver can write their text ahead."""
    if method := getattr(source, "expect", None):
        method(voltages, currents)


def chosen_settings(source: Source) -> dict[str, str]:
    """After `prepare`: the instrument's settings that bear on the results, by name."""
    return dict(getattr(source, "chosen_settings", {}))


def findings(source: Source) -> tuple[str, ...]:
    """Those of the source's `caveats` that this instrument gave rise to, and not its driver."""
    return tuple(getattr(source, "findings", ()))


def watchdog_time(source: Source, wanted: float) -> float:
    """The seconds that `set_watchdog(wanted)` arms the watchdog for."""
    return min(wanted, getattr(source, "longest_watchdog", math.inf))


def highest_voltage(source: Source) -> float:
    """After `prepare`: the volts to which the source lowers a curve's Voc, if that is higher."""
    return getattr(source, "highest_voltage", math.inf)


def reports_peak(source: Source) -> bool:
    """After `prepare`: whether the instrument can be asked for the MPP of its running curve."""
    return bool(getattr(source, "reports_peak", False))


def peak_complaint(source: Source, v_mp: float, p_mp: float) -> str | None:
    """A warning if the source's `running_peak()`, in V and A, is not that of the loaded curve."""
    peak = method() if (method := getattr(source, "running_peak", None)) else None
    if peak is None:
        return None
    volts, watts = peak[0], peak[0] * peak[1]
    if abs(watts / p_mp - 1) <= _POWER_TOLERANCE and abs(volts / v_mp - 1) <= _VOLTAGE_TOLERANCE:
        return None
    return (
        f"The source gives the MPP of its curve as {watts:.4g} W at {volts:.4g} V, but it was "
        f"sent a curve with {p_mp:.4g} W at {v_mp:.4g} V."
    )
