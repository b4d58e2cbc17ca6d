"""What an inverter is doing, judged from its DC side. Every such rule is in this file.

The rules take numbers or arrays alike. Powers are in W, and `rated` is infinite where the bench
file gives no rating.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

# Shares of the power that the inverter could take: it is idle below the first, and draws power
# above the second. The gap keeps a state from flickering.
_IDLE, _DRAWING = 0.05, 0.1
# In dim light, the stand-by draw may reach this share of Pmp, but not that share of the rating.
_STANDBY, _STANDBY_OF_RATING = 0.3, 0.005
# This share of the rating is more than any stand-by draw. A threshold test looks for the start in
# fainter light, where a running inverter has pulled the voltage below this share of Voc.
_BEYOND_STANDBY, _PULLED = 0.02, 0.92
# A limit is in the way if the curve offers this many times as much, and is reached within 3 %.
_OFFERED, _AT_LIMIT = 1.005, 0.03
# An inverter within this share of its MPP window's edge is held there.
_AT_EDGE = 0.02
# No error of a meter explains this gain, and no inverter loses this share of what it is offered.
_MOST_GAIN, _MOST_LOSS = 1.2, 0.6
# An array in the field is known only by its model, so its inverter is idle below this share.
IDLE_IN_THE_FIELD = 0.02

# Seconds. A drop-out lasts the first at least: a tracker's sweep, or charging the DC link, is
# shorter. Feed-in lasts the second. A stop is taken out of the MPPT efficiency after the third.
SHORTEST_DROPOUT, SHORTEST_FEED_IN, SHORTEST_OUTAGE = 2.0, 5.0, 10.0
# Seconds that a tracker has after a start to come down from open circuit.
LONGEST_START = 30.0


def rated_power(inverter: Mapping[str, Any]) -> float:
    """Of one input, from the keys of [inverter]."""
    return inverter.get("p_dc_rated") or inverter.get("p_dc_total") or math.inf


def is_idle(power: Any, p_mp: Any, rated: float = math.inf) -> Any:
    return (power < _IDLE * p_mp) & (power < _IDLE * rated)


def draws_power(power: Any, p_mp: Any, rated: float = math.inf) -> Any:
    return (power >= _DRAWING * p_mp) | (power >= _DRAWING * rated)


def is_at_rest(rows: Mapping[str, Any], rated: float) -> Any:
    """Idle or in stand-by, near Voc. A tracker that has pulled the voltage to 0 V tracks badly."""
    power, p_mp = np.abs(rows["dc_power"]), rows["p_mp"]
    standby = _STANDBY_OF_RATING * rated if math.isfinite(rated) else 0.0
    resting = is_idle(power, p_mp, rated) | (power <= np.minimum(_STANDBY * p_mp, standby))
    return resting & (rows["dc_voltage"] > rows["v_mp"])


def is_beyond_standby(power: Any, rated: float) -> Any:
    return power > _BEYOND_STANDBY * rated


def has_woken(power: Any, p_mp: Any, rated: float) -> Any:
    """Whether it takes more than a stand-by draw could be, in any light."""
    return power > np.maximum(_STANDBY * p_mp, _STANDBY_OF_RATING * rated)


def pulls_voltage_down(rows: Mapping[str, Any], v_oc: Any) -> Any:
    """The sign of a running inverter in light so faint that its power is like a stand-by draw."""
    return (rows["dc_power"] > _STANDBY * rows["p_mp"]) & (rows["dc_voltage"] < _PULLED * v_oc)


def breaks_energy_balance(ac_power: Any, dc_power: Any, size: float) -> Any:
    """It feeds in much more than it draws, or nothing while it draws much.

    `size` is the most that it was offered. A share of that allows for the instruments' offsets.
    """
    too_much = ac_power > _MOST_GAIN * np.maximum(dc_power, 0) + _BEYOND_STANDBY * size
    return too_much | ((ac_power <= 0) & (dc_power > _MOST_LOSS * size))


def at_power_limit(p_mp: Any, power: Any, rated: float | None) -> Any:
    """The curve offers more than the rating, and the inverter takes its rating."""
    limit = rated or math.inf
    return (p_mp > _OFFERED * limit) & (power >= (1 - _AT_LIMIT) * limit)


def at_own_limit(rows: Mapping[str, Any], inverter: Mapping[str, Any]) -> Any:
    """At one input's `p_dc_rated` or `i_dc_max`.

    An inverter limits its current by going above the MPP voltage. A tracker that is stuck below it
    draws much current too, but is at no limit.
    """
    p_mp, v_mp, most = rows["p_mp"], rows["v_mp"], inverter.get("i_dc_max") or math.inf
    by_current = (p_mp > _OFFERED * most * np.maximum(v_mp, 1e-9)) & (rows["dc_voltage"] >= v_mp)
    by_current &= np.abs(rows["dc_current"] / most - 1) <= _AT_LIMIT
    return by_current | at_power_limit(p_mp, rows["dc_power"], inverter.get("p_dc_rated"))


def mpp_window(inverter: Mapping[str, Any]) -> tuple[float, float]:
    return inverter.get("v_mpp_min") or 0.0, inverter.get("v_mpp_max") or math.inf


def is_held_at_edge(v_mp: Any, voltage: Any, inverter: Mapping[str, Any]) -> Any:
    """The peak lies outside the MPP window, and the inverter stands at that edge of it."""
    low, high = mpp_window(inverter)
    below = (v_mp < low) & (voltage < low * (1 + _AT_EDGE))
    return below | ((v_mp > high) & (voltage > high * (1 - _AT_EDGE)))
