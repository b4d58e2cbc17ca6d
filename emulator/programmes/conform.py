"""Making the model's tables into curves that a source accepts, and saying what that cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvemu.drivers.rules import CurveRules
from pvemu.model.circuit import Circuit, Floats
from pvemu.model.tables import Tables, circuit_tables


@dataclass(frozen=True, eq=False)
class Curves:
    """One curve per sample: as the model has it, as it is sent, and as the source then draws it."""

    model: Tables
    sent: Tables
    drawn: Tables
    night: NDArray[np.bool_]
    rules: CurveRules

    def __len__(self) -> int:
        return len(self.night)

    def points(self, row: int) -> tuple[Floats, Floats]:
        """The volts and amperes to load."""
        if self.night[row]:
            return night_curve(self.rules)
        return self.sent.voltage[row], self.sent.current[row]

    def departure(self) -> Floats:
        """The largest difference in current from the model, over the model's Isc. 0 at night."""
        model, drawn = self.model, self.drawn
        current = drawn.current
        if self.rules.mode == "four-point":
            rows = zip(model.voltage, drawn.voltage, drawn.current, strict=True)
            current = np.array([np.interp(*row) for row in rows])
        worst = np.abs(current - model.current).max(axis=1)
        return np.divide(worst, model.current[:, 0], out=np.zeros_like(worst), where=~self.night)


def night_curve(rules: CurveRules) -> tuple[Floats, Floats]:
    """What stands in for darkness, which no source takes: its smallest curve."""
    volts = np.round(np.array([0.0, 0.8, 1.0]) * rules.night_voltage, rules.voltage_decimals)
    amperes = np.round(np.array([1.0, 0.8, 0.0]) * rules.night_current, rules.current_decimals)
    return volts, amperes


def conform(tables: Tables, rules: CurveRules) -> Curves:
    """The nearest curves that obey the rules, in the digits that go on the wire."""
    points = tables.voltage.shape[1]
    # Below two last digits per point, the points could not be told apart.
    room = 0 if rules.mode == "four-point" else 2 * points
    least_voltage = max(rules.night_voltage, room * 10.0**-rules.voltage_decimals)
    least_current = max(
        rules.night_current, rules.strictly_falling * room * 10.0**-rules.current_decimals
    )
    night = ~((tables.voltage[:, -1] > least_voltage) & (tables.current[:, 0] > least_current))
    volts, amperes = night_curve(rules)
    places = np.interp(np.arange(points), [0, points // 2, points - 1], volts)
    lit = Tables(
        np.where(night[:, None], places, tables.voltage),
        np.where(night[:, None], np.interp(places, volts, amperes), tables.current),
    )
    if rules.mode == "four-point":
        sent = (_fixed_shape if rules.voltage_ratio else _four_points)(lit, rules)
        sent.voltage[night], sent.current[night] = volts, amperes
        return Curves(tables, sent, _exponential(sent, max(points, 128)), night, rules)
    sent = _table(lit, rules)
    sent.voltage[night], sent.current[night] = lit.voltage[night], lit.current[night]
    return Curves(tables, sent, sent, night, rules)


def _table(tables: Tables, rules: CurveRules) -> Tables:
    """Worked in whole last digits, so that no rounding can break a rule afterwards."""
    per_volt, per_ampere = 10.0**rules.voltage_decimals, 10.0**rules.current_decimals
    stairs = np.arange(tables.voltage.shape[1])
    volts = np.maximum.accumulate(np.rint(tables.voltage * per_volt) - stairs, axis=1) + stairs
    # From here on the points run from open to short circuit, so that the current rises.
    stairs = stairs * rules.strictly_falling
    amperes = np.rint(tables.current[:, ::-1] * per_ampere)
    amperes = np.maximum.accumulate(amperes - stairs, axis=1) + stairs
    if rules.max_slope is not None:
        # Voc is kept and the current near it is lowered, so a bent curve never exceeds the model.
        widths = -np.diff(volts[:, ::-1], prepend=volts[:, -1:])
        most = np.floor(widths * rules.max_slope * per_ampere / per_volt * (1 - 1e-6)).cumsum(
            axis=1
        )
        amperes = most + np.minimum.accumulate(amperes - most, axis=1)
    return Tables(volts / per_volt, amperes[:, ::-1] / per_ampere)


def _four_points(tables: Tables, rules: CurveRules) -> Tables:
    """The values for which the source's formula peaks at the model's maximum power point.

    The formula has three degrees of freedom and the peak takes two. Voc keeps the third, since
    inverters start by it; Isc gives way.
    """
    key = tables.key_points()
    ratio = np.clip(key.v_mp / key.v_oc, 0.6, rules.max_knee_ratio - 0.02)
    # With a = Voc / n, the curve 1 − (exp(V/n) − 1) / (exp(a) − 1) peaks at `ratio` of its Voc.
    low, high = np.full_like(ratio, 1.0), np.full_like(ratio, 400.0)
    for _ in range(45):
        a = (low + high) / 2
        too_sharp = a * (1 - ratio) > np.log1p(a * ratio)
        low, high = np.where(too_sharp, low, a), np.where(too_sharp, a, high)
    n, v_mp = key.v_oc / a, ratio * key.v_oc
    # The formula's own Voc lies a little below the voltage at which its current is zero.
    v_oc = n * np.log(np.expm1(a))
    i_sc = key.p_mp / v_mp / (1 - np.expm1(a * ratio) / np.expm1(a))
    knee = np.minimum(-np.expm1((v_mp - v_oc) / n), rules.max_knee_ratio - 0.002)
    zero = np.zeros_like(ratio)
    volts: Floats = np.column_stack([zero, v_mp, v_oc])
    amperes: Floats = np.column_stack([i_sc, knee * i_sc, zero])
    return Tables(volts.round(rules.voltage_decimals), amperes.round(rules.current_decimals))


def _fixed_shape(tables: Tables, rules: CurveRules) -> Tables:
    """For a source with one shape: that shape, stretched until its peak is the model's."""
    volts, amperes = (
        np.array([[0, rules.voltage_ratio, 1]]),
        np.array([[1, rules.current_ratio, 0]]),
    )
    unit, key = _exponential(Tables(volts, amperes), 512).key_points(), tables.key_points()
    v_oc = key.v_mp / unit.v_mp
    i_sc = key.p_mp / unit.p_mp / v_oc
    return Tables(
        (v_oc[:, None] * volts).round(rules.voltage_decimals),
        (i_sc[:, None] * amperes).round(rules.current_decimals),
    )


def _exponential(sent: Tables, points: int) -> Tables:
    """The curve of EN 50530 and of the Sandia protocol through four values."""
    (_, v_mp, v_oc), (i_sc, i_mp, zero) = sent.voltage.T, sent.current.T
    n = (v_mp - v_oc) / np.log1p(-i_mp / i_sc)
    return circuit_tables(Circuit(i_sc, i_sc * np.exp(-v_oc / n), zero, n, n, zero, zero), points)
