"""Readings that an instrument repeats although it no longer measures them."""

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.record.setup import ChannelSetup
from pvemu.scoring.curve_error import is_night
from pvemu.scoring.inverter_state import SHORTEST_DROPOUT, draws_power
from pvemu.scoring.ledger import Rows, stretches

# Equal readings are in doubt once they last so many seconds and samples.
_SECONDS, _SAMPLES = SHORTEST_DROPOUT, 5
# The curve has moved under them if its current has changed by these shares of itself and of the
# source's rating.
_MOVED, _RESOLVED = 0.005, 0.002
# So many samples before show how the readings used to vary.
_BEFORE = 30
# A voltage that turned this often in them, within this share, does not stand still for so many.
_TURNS, _NEAR, _STILL = 8, 0.03, 50
# A meter's reading must follow a change of the DC power by so many of its last digit, which is
# taken to lie between these shares of the reading.
_DIGITS, _FINEST, _COARSEST = 3, 0.003, 0.02


def frozen_readback(rows: Rows, setup: ChannelSetup) -> NDArray[np.bool_]:
    """The samples that repeat one reading against the evidence of those around them.

    Equal readings alone prove nothing: a steady inverter on a coarse readback gives them too.
    """
    frozen = np.zeros(len(rows["interval"]), bool)
    if setup.is_plain_supply:
        return frozen
    lit = np.isfinite(rows["curve_current"]) & ~is_night(rows, setup)
    same = (np.diff(rows["dc_voltage"]) == 0) & (np.diff(rows["dc_current"]) == 0)
    for own in _repeats(same & lit[:-1] & lit[1:], rows["bench_time"], _SECONDS):
        current = rows["curve_current"][own]
        has_moved = np.ptp(current) > max(_MOVED * current.max(), _RESOLVED * setup.ratings.current)
        frozen[own] = has_moved or _was_restless(rows, own) or _was_noisy(rows, own)
    return frozen


def frozen_meter(times: Floats, watts: Floats, dc_power: Floats, delay: float) -> NDArray[np.bool_]:
    """The readings of a power that stay the same for `delay` seconds while the DC power moves."""
    frozen, steps = np.zeros(len(times), bool), np.abs(np.diff(watts))
    digit = steps[steps > 0].min(initial=np.inf)
    for own in _repeats((steps == 0) & (watts[1:] != 0), times, delay):
        value = abs(watts[own.start])
        least = np.clip(_DIGITS * digit, _FINEST * value, _COARSEST * value)
        # A reading just before that is nearly the same shows the DC power to which both belong.
        first = own.start - int(own.start > 0 and steps[own.start - 1] < _FINEST * value)
        # The last readings may be a moment late.
        end = np.searchsorted(times, times[own.stop - 1] - delay)
        frozen[own] = end - first > 1 and np.ptp(dc_power[first:end]) > least
    return frozen


def _repeats(same: NDArray[np.bool_], times: Floats, seconds: float) -> list[slice]:
    """The long stretches of equal readings. `same` compares each reading with the next."""
    first, last = stretches(same).T
    is_long = (last - first + 1 >= _SAMPLES) & (times[last] - times[first] >= seconds)
    return [slice(a, b + 1) for a, b in zip(first[is_long], last[is_long], strict=True)]


def _was_restless(rows: Rows, own: slice) -> bool:
    """Whether the voltage kept turning about the same value just before, as a tracker's does."""
    if own.start < _BEFORE or own.stop - own.start < _STILL:
        return False
    before = slice(own.start - _BEFORE, own.start + 1)
    volts, p_mp = rows["dc_voltage"][before], rows["p_mp"][before]
    steps = np.sign(np.diff(volts))
    turns = np.count_nonzero(np.diff(steps[steps != 0]))
    is_steady = np.ptp(volts) <= 2 * _NEAR * abs(volts[-1]) and p_mp[0] == rows["p_mp"][own][-1]
    # Two values alone may be the last digit of a coarse readback.
    return bool(is_steady and turns >= _TURNS and len(np.unique(volts)) > 2)


def _was_noisy(rows: Rows, own: slice) -> bool:
    """Whether the readings scattered about the curve by more than their last digit, under load."""
    first = own.start
    if first < _BEFORE or not draws_power(rows["dc_power"][first], rows["p_mp"][first]):
        return False
    before = slice(first - _BEFORE, first + 1)
    volt_steps, ampere_steps = (
        np.abs(np.diff(rows[key][before])) for key in ("dc_voltage", "dc_current")
    )
    if not (volt_steps.any() and ampere_steps.any()):
        return False
    digit = ampere_steps[ampere_steps > 0].min()
    digit += rows["curve_slope"][first] * volt_steps[volt_steps > 0].min()
    scatter = np.median(np.abs(np.diff(rows["dc_current"][before] - rows["curve_current"][before])))
    return bool(scatter > 2 * digit)
