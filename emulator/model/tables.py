"""I-V tables, with their points where the curve bends.

A straight line between two points misses a curve by its curvature times the square of their
distance. Spacing the points by the square root of the curvature makes that miss equal everywhere.
"""

from dataclasses import dataclass, fields
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.model.circuit import Circuit, Floats, KeyPoints, key_points

MOST_POINTS = 100_000

# The curvature is sampled on this many steps before the maximum power point, and after it.
_BEFORE, _AFTER = 40, 16
# This share of the points is spread evenly, so that a straight stretch is not left bare.
_EVEN_SHARE = 0.04
# Rows worked on at once: few enough to stay in the processor's cache.
_ROWS = 128


@dataclass(frozen=True, eq=False)
class Tables:
    """Volts and amperes, each (samples, points), from short to open circuit. Darkness is all 0."""

    voltage: Floats
    current: Floats

    def key_points(self) -> KeyPoints:
        """Each table's key points, with straight lines between its points."""
        rows = np.arange(len(self.voltage))[:, None]
        best = np.argmax(self.voltage * self.current, axis=1)[:, None]
        left = np.clip(best + np.array([-1, 0]), 0, self.voltage.shape[1] - 2)
        v_0, v_1 = self.voltage[rows, left], self.voltage[rows, left + 1]
        i_0, i_1 = self.current[rows, left], self.current[rows, left + 1]
        slope = np.divide(i_1 - i_0, v_1 - v_0, out=np.zeros_like(v_0), where=v_1 > v_0)
        top = np.divide(v_0 * slope - i_0, 2 * slope, out=v_1.copy(), where=slope < 0)
        volts = np.clip(top, v_0, v_1)
        amperes = i_0 + slope * (volts - v_0)
        side = np.argmax(volts * amperes, axis=1)[:, None]
        v_mp, i_mp = volts[rows, side][:, 0], amperes[rows, side][:, 0]
        return KeyPoints(self.current[:, 0], self.voltage[:, -1], i_mp, v_mp, v_mp * i_mp)

    def highest_power(self, low: float, high: float) -> Floats:
        """Each table's highest power between two voltages."""
        left, right = self.voltage[:, :-1], self.voltage[:, 1:]
        fall = np.divide(
            -np.diff(self.current), right - left, out=np.zeros_like(left), where=right > left
        )
        # On each straight piece the power is a parabola, whose top is moved into the range.
        start = self.current[:, :-1] + fall * left
        top = np.divide(start, 2 * fall, out=right.copy(), where=fall > 0)
        volts = np.clip(np.clip(top, left, right), low, high)
        inside = (volts >= left) & (volts <= right)
        return np.where(inside, volts * (start - fall * volts), 0.0).max(axis=1)


def check_points(points: int) -> None:
    if not isinstance(points, Integral) or not 3 <= points <= MOST_POINTS:
        raise InputError(f"A table has 3 to {MOST_POINTS} points, not {points!r}.", "points")


def circuit_tables(circuit: Circuit, points: int) -> Tables:
    """A table for each of the circuit's conditions, with one point on the maximum power point."""
    check_points(points)
    arrays = np.broadcast_arrays(*(getattr(circuit, one.name) for one in fields(circuit)))
    columns = [np.reshape(each, (-1, 1)) for each in arrays]
    key = key_points(Circuit(*columns))
    lit = (key.p_mp[:, 0] > 0) & (key.v_oc[:, 0] > 1e-9)
    rows = np.flatnonzero(lit)
    tables = np.empty((2, len(rows), points))
    # A large table is made of runs of evenly spaced points, which are cheaper to compute.
    run = max(n for n in range(1, 17) if points % n == 0 and (n == 1 or points >= max(64 * n, 256)))
    for first in range(0, len(rows), _ROWS):
        some = rows[first : first + _ROWS]
        own = Circuit(*(each[some] for each in columns))
        own_key = KeyPoints(*(each[some] for each in key))
        x = _junction_voltages(own, own_key, points // run + (run > 1))
        _fill(own, x, tables[:, first : first + _ROWS].reshape(2, len(some), -1, run))
    tables[0, :, 0] = tables[1, :, -1] = 0.0
    if lit.all():
        return Tables(*tables)
    whole = np.zeros((2, len(lit), points))
    whole[:, lit], whole[:, np.isnan(key.p_mp[:, 0])] = tables, np.nan
    return Tables(*whole)


def _fill(circuit: Circuit, x: Floats, out: Floats) -> None:
    """Write (volts or amperes, rows, runs, points of a run) from the `x` where the runs meet.

    Along a run each diode's current grows by a constant factor, which saves the exponentials.
    """
    run, step = out.shape[3], np.zeros(1)
    if run > 1:
        # The last run includes its end.
        x, step = x[:, :-1].copy(), np.diff(x) / run
        step[:, -1] *= run / (run - 1)
    first, second = circuit.i_01 * np.exp(x / circuit.n1), circuit.i_02 * np.exp(x / circuit.n2)
    rest = circuit.i_ph + circuit.i_01 + circuit.i_02 - circuit.g_p * x
    growth_1, growth_2, loss = (
        np.exp(step / circuit.n1),
        np.exp(step / circuit.n2),
        circuit.g_p * step,
    )
    r_s = np.broadcast_to(circuit.r_s, x.shape).copy()
    voltage, current = both = np.empty((2, run, *x.shape))
    for volts, amperes in zip(voltage, current, strict=True):
        np.subtract(np.subtract(rest, first, out=amperes), second, out=amperes)
        np.subtract(x, np.multiply(amperes, r_s, out=volts), out=volts)
        first *= growth_1
        second *= growth_2
        rest -= loss
        x += step
    out[...] = both.transpose(0, 2, 3, 1)


def _junction_voltages(circuit: Circuit, key: KeyPoints, points: int) -> Floats:
    x_sc, x_mp = key.i_sc * circuit.r_s, key.v_mp + key.i_mp * circuit.r_s
    x = np.hstack(
        [
            x_sc + (x_mp - x_sc) * np.arange(_BEFORE) / _BEFORE,
            x_mp + (key.v_oc - x_mp) * np.arange(_AFTER + 1) / _AFTER,
        ]
    )
    middle, width = (x[:, 1:] + x[:, :-1]) / 2, np.diff(x)
    g_1 = circuit.i_01 / circuit.n1 * np.exp(middle / circuit.n1)
    g_2 = circuit.i_02 / circuit.n2 * np.exp(middle / circuit.n2)
    stretch = 1 + (g_1 + g_2 + circuit.g_p) * circuit.r_s
    need = np.sqrt((g_1 / circuit.n1 + g_2 / circuit.n2) / stretch) * width
    need = need / need.sum(axis=1, keepdims=True) + _EVEN_SHARE * width / (key.v_oc - x_sc)
    before, after = np.cumsum(need[:, :_BEFORE], axis=1), np.cumsum(need[:, _BEFORE:], axis=1)
    share = before[:, -1:] / (before[:, -1:] + after[:, -1:])
    peak = np.clip(np.rint(share * (points - 1)), 1, points - 2)
    index = np.hstack(
        [
            np.zeros_like(peak),
            before / before[:, -1:] * peak,
            peak + after / after[:, -1:] * (points - 1 - peak),
        ]
    )
    # The rows are laid end to end, so that one call interpolates them all.
    index += points * np.arange(len(x))[:, None]
    return np.interp(np.arange(float(len(x) * points)), index.ravel(), x.ravel()).reshape(
        -1, points
    )


def peaks(voltage: Floats, current: Floats) -> NDArray[np.intp]:
    """The indices of one curve's local maxima of power."""
    rise = np.diff(voltage * current)
    return np.flatnonzero((rise[:-1] > 0) & (rise[1:] <= 0)) + 1


def has_dip(power: Floats) -> bool:
    """Whether the power of any curve dips by more than noise between two peaks."""
    left, right = (
        np.maximum.accumulate(power, axis=1),
        np.maximum.accumulate(power[:, ::-1], axis=1),
    )
    return bool(np.any(np.minimum(left, right[:, ::-1]) - power > 0.02 * left[:, -1:]))


def resample(voltage: Floats, current: Floats, points: int) -> tuple[Floats, Floats]:
    """One curve of any shape as `points` points, among them its ends, peaks and sharpest corners.

    The voltages must rise strictly.
    """
    width = np.diff(voltage)
    turn = np.diff(np.diff(current) / width)
    tops = peaks(voltage, current)
    if len(tops) > points - 2:
        raise InputError(
            f"A curve with {len(tops)} peaks does not fit in a table of {points} points.", "points"
        )
    corners = np.flatnonzero(turn > 1e-3 * current[0] / voltage[-1])
    room = min(points // 4, points - 2 - len(tops))
    corners = corners[np.argsort(-turn[corners])[:room]]
    bend = np.abs(turn)
    bend[corners] = 0.0
    bend = np.concatenate([[0.0], bend, [0.0]])
    need = np.sqrt((bend[:-1] + bend[1:]) * width)
    need = need / (need.sum() or 1.0) + 3 * _EVEN_SHARE * width / voltage[-1]
    place = np.concatenate([[0.0], np.cumsum(need)])
    kept = place[np.unique(np.concatenate([[0, len(voltage) - 1], tops, corners + 1]))]
    index = np.arange(len(kept)) + np.rint(kept / kept[-1] * (points - len(kept)))
    wanted = np.interp(np.arange(points), index, kept)
    return np.interp(wanted, place, voltage), np.interp(wanted, place, current)
