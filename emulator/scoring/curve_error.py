"""How far samples lie from the loaded curve, and how far a sound source's may lie.

The worker judges the samples as they come and a run file is judged as a whole, both by this.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.record.setup import ChannelSetup

KEYS = ("dc_voltage", "dc_current", "curve_current", "curve_slope", "p_mp", "v_mp", "interval")
# The steepness is the current's fall in % for each % of voltage, and is 1 at a peak of the power.
# The flat part ends at the first of these, and the knee at the second.
FLAT, KNEE = 0.3, 3.0
# Seconds after a switch-on in which a source may still be ramping up.
SOFT_START = 1.0
AT_FAULT = "The source or its readback is at fault"

# What is allowed where the bench file states no accuracy.
_DEFAULT = 0.01
# Shares of the rated current: the finest reading, and the offset of a usual data sheet.
_RESOLUTION, _OFFSET = 1e-4, 1e-3
# The curve is bent, so ripple lowers the mean current at the mean voltage. This is the loss at the
# peak for 5 % peak to peak, on a crystalline curve.
_RIPPLE = 0.0025
# Seconds by which the current may lag behind the curve, and behind the voltage reading.
_LAG, _FOLLOW_LAG = 0.25, 3.0
# A plain supply is a rectangle between two corrections, so it is on the curve only while its load
# stands still. Its mean may be off by so many standard deviations of its samples.
_FOLLOW_SIGMAS = 3.0
# A four-point source's shape: this share of the distance from the peak, up to the second share.
_SHAPE, _MOST_SHAPE = 0.5, 0.08
# Standard errors of the mean that noise may explain, and the fewest samples that show the noise.
_SIGMAS, _FEWEST = 5.0, 3
# A mean current that flows backwards by this share of the curve's is more than noise.
_BACKWARDS = 0.5
# The slope is taken over this share of the voltage.
_NEAR = 0.015


def on_curve(volts: Floats, amperes: Floats, voltage: float) -> tuple[float, float]:
    """A curve's current at this voltage in A, and in A/V its steeper fall to either side."""
    width = _NEAR * voltage
    # This runs for every sample, and numpy is slow on single values.
    points = volts.data, amperes.data
    current = _between(*points, voltage)
    if not width > 0:
        return current, 0.0
    left, right = _between(*points, voltage - width), _between(*points, voltage + width)
    return current, max(left - current, current - right) / width


def current_at(volts: Floats, amperes: Floats, voltage: float) -> float:
    return _between(volts.data, amperes.data, voltage)


def _between(volts: Sequence[float], amperes: Sequence[float], voltage: float) -> float:
    right = bisect_left(volts, voltage)
    if not 0 < right < len(volts):
        return amperes[min(right, len(volts) - 1)]
    low, first = volts[right - 1], amperes[right - 1]
    return first + (amperes[right] - first) * (voltage - low) / (volts[right] - low)


def steepness(rows: Mapping[str, Floats]) -> Floats:
    """At each row's operating point. From Voc up it is infinite."""
    current = rows["curve_current"]
    fall = rows["curve_slope"] * rows["dc_voltage"]
    return np.divide(fall, current, out=np.full(len(current), np.inf), where=current > 0)


def part_of(steep: float) -> str:
    """The part of the curve that has this steepness."""
    return "flat" if steep < FLAT else "knee" if steep <= KNEE else "steep"


def is_night(rows: Mapping[str, Floats], setup: ChannelSetup) -> NDArray[np.bool_]:
    """Where the source had its smallest curve, which stands in for darkness."""
    return rows["p_mp"] <= setup.shaping.rules.night_voltage * setup.shaping.rules.night_current


def comparable(rows: Mapping[str, Floats], setup: ChannelSetup) -> NDArray[np.bool_]:
    """The rows with a reading and a known curve, by day."""
    known = np.isfinite(sum(rows[key] for key in KEYS)) & (rows["interval"] > 0)
    return known & ~is_night(rows, setup)


@dataclass(frozen=True)
class Departure:
    """Sums over samples of measured less expected values, and of what is allowed for them.

    `lower` is allowed only downwards. `low` and `high` span the expected values.
    """

    count: int = 0
    seconds: float = 0.0
    expected: float = 0.0
    error: float = 0.0
    allowed: float = 0.0
    lower: float = 0.0
    error_squared: float = 0.0
    error_by_expected: float = 0.0
    expected_squared: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From rows of seconds, expected, error, allowed and lower, with a column per sample."""
        if not values.size:
            return cls()
        expected, error = values[1:3]
        products = (error @ error, error @ expected, expected @ expected)
        numbers = (*values.sum(axis=1), *products, expected.min(), expected.max())
        return cls(len(error), *map(float, numbers))

    def __add__(self, other: Self) -> Self:
        sums = (getattr(self, name) + getattr(other, name) for name in _SUMMED)
        return type(self)(*sums, min(self.low, other.low), max(self.high, other.high))  # type: ignore[call-arg]

    @property
    def error_pct(self) -> float | None:
        return 100 * self.error / self.expected if self.expected > 0 else None

    def bounds(self, follows: bool, floor: float = 0.0) -> tuple[float, float]:
        """The lowest and highest sound `error`. Each sample is allowed `floor` at the least.

        A source that `follows` is a plain supply.
        """
        if self.count < _FEWEST:
            return -math.inf, math.inf
        # The scatter about the best gain, so that a gain error does not pass for noise.
        explained = self.error_by_expected**2 / (self.expected_squared or 1.0)
        variance = max(self.error_squared - explained, 0.0) / (self.count - 1)
        # Few samples give an unsure variance, as in Student's distribution.
        noise = _SIGMAS * (1 + _SIGMAS / (self.count - 1)) * math.sqrt(variance * self.count)
        noise += follows * _FOLLOW_SIGMAS * math.sqrt(variance) * self.count
        lag = _FOLLOW_LAG if follows else _LAG
        settling = lag * (self.high - self.low) * self.count / self.seconds
        room = max(self.allowed, floor * self.count) + noise + settling
        return -room - self.lower, room


_SUMMED = [one.name for one in fields(Departure)][:-2]


class Departures(NamedTuple):
    """The current on the flat part and the knee, that on the steep part, and the power."""

    near: Departure = Departure()
    steep: Departure = Departure()
    power: Departure = Departure()

    def plus(self, other: "Departures") -> "Departures":
        return Departures(*(a + b for a, b in zip(self, other, strict=True)))


class CurveJudge:
    """What one channel's source is allowed. `meter_pct` is the accuracy behind `scored_power`."""

    def __init__(self, setup: ChannelSetup, meter_pct: float = 0.0) -> None:
        self._mode, self._rating = setup.shaping.rules.mode, setup.ratings.current
        self._follows = self._mode == "follow"
        self._meter = meter_pct / 100
        stated = setup.accuracy
        self._voltage, self._current = (
            (
                stated.get(f"{name}_accuracy_pct", 0.0) / 100,
                stated.get(f"{name}_accuracy_offset", 0.0),
            )
            for name in ("voltage", "current")
        )
        keys = {"current_accuracy_pct", "curve_accuracy_pct"}
        self.is_stated = bool(keys & stated.keys() or self._current[1])
        self._share = stated.get("curve_accuracy_pct", 0.0) / 100 if self.is_stated else _DEFAULT
        self._share += self._current[0]

    def departures(self, rows: Mapping[str, Floats]) -> Departures:
        """Of rows that are `comparable`."""
        volts, amperes, expected, slope, p_mp, v_mp, seconds = (rows[key] for key in KEYS)
        steep, size = steepness(rows), np.abs(volts)
        near, share = steep <= KNEE, np.full(len(volts), self._share)
        if self._mode == "four-point":
            away = _SHAPE * np.abs(volts / v_mp - 1) * np.clip(steep, 1, KNEE)
            share = share + np.minimum(away, _MOST_SHAPE)
        allowed = share * expected + self._current[1]
        volts_allowed = self._voltage[0] * size + self._voltage[1]
        power_allowed = allowed * size + volts_allowed * expected + self._meter * p_mp
        # Where the curve is steep, the source's error is one of voltage.
        wide = np.maximum(volts_allowed, np.maximum(share, _DEFAULT) * size)
        allowed = allowed + slope * np.where(near, volts_allowed, wide)
        ripple = _RIPPLE * slope * size
        current = np.array([seconds, expected, amperes - expected, allowed, ripple])
        watts = rows.get("scored_power", volts * amperes)
        power = np.array([seconds, p_mp, watts - p_mp, power_allowed, np.zeros_like(p_mp)])
        return Departures(*map(Departure.of, (current[:, near], current[:, ~near], power)))

    def bounds_pct(self, near: Departure, *, dim: bool = False) -> tuple[float, float]:
        """The lowest and the highest curve error that is sound.

        With `dim`, a usual offset is allowed too, which matters only in dim light.
        """
        low, high = near.bounds(self._follows, self._floor(dim))
        return 100 * low / near.expected, 100 * high / near.expected

    def current_fault(self, found: Departures, *, dim: bool = False) -> str:
        """What is wrong with the current, as a clause, or ""."""
        near, steep = found.near, found.steep
        for own in (near, steep):
            least = max(_BACKWARDS * own.expected, _OFFSET * self._rating * own.count)
            if own.count >= _FEWEST and own.expected + own.error < -least:
                return f"the current has the wrong sign ({_means(own)})"
        if (error := near.error_pct) is not None:
            low, high = self.bounds_pct(near, dim=dim)
            if not low <= error <= high:
                side, most = ("above", high) if error > 0 else ("below", -low)
                return (
                    f"the current is {abs(error):.2f} % {side} the loaded curve "
                    f"({_means(near)}), and {most:.2f} % is allowed"
                )
        low, high = steep.bounds(self._follows, self._rating * _OFFSET)
        # There a plain supply is held by its voltage setting, which is Voc.
        if not (low <= steep.error <= high or self._follows):
            return f"the current is off the steep part of the loaded curve ({_means(steep)})"
        return ""

    def power_fault(self, found: Departures, *, dim: bool = False) -> str:
        """That more power was measured than the curves have, as a clause, or ""."""
        power = found.power
        most = power.bounds(self._follows)[1]
        if found.near.expected > 0:
            share = self._floor(dim) * found.near.count / found.near.expected
            most = max(most, share * power.expected)
        if power.error <= most:
            return ""
        return (
            f"the MPPT efficiency is {100 + 100 * power.error / power.expected:.2f} %, which is "
            f"above 100 % by more than the uncertainty of {100 * most / power.expected:.2f} %"
        )

    def _floor(self, dim: bool) -> float:
        return self._rating * (_OFFSET if dim and not self.is_stated else _RESOLUTION)


def _means(found: Departure) -> str:
    measured, expected = (found.expected + found.error) / found.count, found.expected / found.count
    return f"{measured:.4g} A against {expected:.4g} A"
