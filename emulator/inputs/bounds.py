"""What no curve and no measurement may exceed: the bench's limits and the source's ratings.

Take a channel's limits from `Channel.bounds` or `ChannelSetup.bounds`, and not from the keys of
[limits], because the inverter's v_dc_max is a limit too.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables

QUANTITIES = ("voltage", "current", "power")
UNITS = ("V", "A", "W")
_OF_A_CURVE = ("open-circuit voltage", "short-circuit current", "maximum power")
# A plain supply's voltage setting is at most max_power over its current limit. With max_power so
# many times the curve's power, that setting stays clear of the voltage at which a tracker works.
_SUPPLY_HEADROOM = 1.1


class Bound(NamedTuple):
    """The most of one quantity, with the bench key and the words for where that comes from.

    `value` is infinite where nothing bounds the quantity. The key is `headroom` times the value.
    """

    value: float
    field: str
    words: str
    headroom: float = 1.0

    def value_or(self, default: float) -> float:
        """The value, or `default` where nothing bounds the quantity."""
        return self.value if math.isfinite(self.value) else default


class Bounds(NamedTuple):
    """One channel's bounds, in V, A and W."""

    voltage: Bound
    current: Bound
    power: Bound

    @classmethod
    def of(cls, limits: Mapping[str, float | None], inverter: Mapping[str, Any]) -> "Bounds":
        """What the device under test may see, from the keys of [limits] and of [inverter]."""
        voltage, current, power = (
            _key_bound("limits", limits, f"max_{name}", unit)
            for name, unit in zip(QUANTITIES, UNITS, strict=True)
        )
        device = _key_bound("inverter", inverter, "v_dc_max", "V")
        if device.value < voltage.value:
            voltage = device
        elif device.value == voltage.value:
            voltage = voltage._replace(words=f"{voltage.words} and {device.words}")
        return cls(voltage, current, power)

    def within(self, ratings: Ratings) -> "Bounds":
        """Lowered to a source's ratings."""
        lowered = []
        for bound, name, unit in zip(self, QUANTITIES, UNITS, strict=True):
            rating = getattr(ratings, name)
            words = f"the source's {name} rating of {rating:g} {unit}"
            rated = Bound(rating, f"source.rated_{name}", words)
            lowered.append(bound if bound.value <= rating else rated)
        return Bounds(*lowered)

    def for_curves(self, ratings: Ratings, rules: CurveRules) -> "Bounds":
        """The largest curve that this source can play."""
        power = self.power
        if rules.mode == "follow":
            watts = power.value / _SUPPLY_HEADROOM
            words = f"the {watts:.0f} W that a plain supply can play with {power.words}"
            power = Bound(watts, power.field, words, _SUPPLY_HEADROOM)
        return self._replace(power=power).within(ratings)


def _key_bound(table: str, keys: Mapping[str, Any], key: str, unit: str) -> Bound:
    value = keys.get(key) or math.inf
    return Bound(value, f"{table}.{key}", f"{key} = {value:g} {unit}")


def extremes(tables: Tables) -> Floats:
    """Each curve's highest voltage, current and power, as (3, samples)."""
    key = tables.key_points()
    return np.array([key.v_oc, key.i_sc, key.p_mp])


def breach(highest: Floats, bounds: Bounds) -> tuple[int, str] | None:
    """Which of a curve's three `highest` values is beyond its bound, and that in words."""
    for index, (value, bound) in enumerate(zip(highest, bounds, strict=True)):
        if not value <= bound.value:
            digits = next(n for n in range(4, 18) if f"{value:.{n}g}" != f"{bound.value:.{n}g}")
            shown = f"{value:.{max(digits, 5)}g} {UNITS[index]}"
            words = f"the {_OF_A_CURVE[index]} is {shown}, above {bound.words}"
            if bound.headroom > 1:
                key, needed = bound.field.partition(".")[2], np.ceil(value * bound.headroom)
                words += f". This curve needs {key} = {needed:.0f} {UNITS[index]}"
            return index, words
    return None
