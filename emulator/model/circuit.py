"""The two-diode equivalent circuit, solved for whole arrays of conditions at once.

With the junction voltage x = V + I·Rs, the current is explicit:

    I = Iph − Io1·(exp(x/n1) − 1) − Io2·(exp(x/n2) − 1) − Gp·x

It is concave in x, so Newton's method, started above a root, reaches it without overshoot.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

BOLTZMANN = 8.617333262e-5  # k/q, V/K
ZERO_CELSIUS = 273.15  # K
STC_IRRADIANCE = 1000.0  # W/m²
STC_KELVIN = 298.15

_MOST_STEPS = 100
# Newton's error is about the square of its last step, so this fraction of n1 leaves only rounding.
_LAST_STEP = 1e-7


class KeyPoints(NamedTuple):
    """Short-circuit current, open-circuit voltage and the maximum power point, in A, V and W."""

    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    v_mp: Floats
    p_mp: Floats


@dataclass(frozen=True)
class Circuit:
    """One module's circuit at one or many conditions. The arrays broadcast together."""

    i_ph: Floats  # photocurrent, A
    i_01: Floats  # saturation currents, A; i_02 = 0 gives the single-diode model
    i_02: Floats
    n1: Floats  # a·Ns·kT/q, V
    n2: Floats
    r_s: Floats  # series resistance, ohm
    g_p: Floats  # shunt conductance, S


def junction_current(circuit: Circuit, x: ArrayLike) -> Floats:
    """The terminal current in A at the junction voltage x = V + I·Rs, in V."""
    return current_and_conductance(circuit, np.asarray(x, dtype=float))[0]


def current_and_conductance(circuit: Circuit, x: Floats) -> tuple[Floats, Floats]:
    """The terminal current I in A at the junction voltage x, and −dI/dx in S."""
    return _expansion(circuit, x)[:2]


def open_circuit_voltage(circuit: Circuit) -> Floats:
    """The open-circuit voltage in V, which is 0 in the dark."""
    x = _voltage_bound(circuit, circuit.i_ph)
    for _ in range(_MOST_STEPS):
        amperes, conductance = current_and_conductance(circuit, x)
        step = amperes / conductance
        x = x + step
        if _settled(circuit, step):
            break
    return np.maximum(x, 0.0)


def current(circuit: Circuit, voltage: ArrayLike) -> Floats:
    """The current in A at a terminal voltage in V. Beyond open circuit it is negative."""
    return _current(circuit, np.asarray(voltage, dtype=float), open_circuit_voltage(circuit))


def key_points(circuit: Circuit) -> KeyPoints:
    """The key points of the circuit's curve, all 0 in the dark."""
    v_oc = open_circuit_voltage(circuit)
    i_sc = _current(circuit, np.zeros_like(v_oc), v_oc)
    x = _maximum_power_junction_voltage(circuit, i_sc * circuit.r_s, v_oc)
    i_mp = junction_current(circuit, x)
    v_mp = x - i_mp * circuit.r_s
    return KeyPoints(i_sc, v_oc + np.zeros_like(i_sc), i_mp, v_mp, i_mp * v_mp)


def maximum_power(circuit: Circuit) -> Floats:
    """The maximum power in W. Quicker than `key_points`, where nothing else is needed."""
    ceiling = _voltage_bound(circuit, circuit.i_ph)
    x = _maximum_power_junction_voltage(circuit, np.zeros_like(ceiling), ceiling)
    amperes = junction_current(circuit, x)
    return amperes * (x - amperes * circuit.r_s)


def _expansion(circuit: Circuit, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """I and −dI/dx, followed by each diode's part of the latter."""
    first = circuit.i_01 * np.expm1(x / circuit.n1)
    second = circuit.i_02 * np.expm1(x / circuit.n2)
    g_1 = (first + circuit.i_01) / circuit.n1
    g_2 = (second + circuit.i_02) / circuit.n2
    return circuit.i_ph - first - second - circuit.g_p * x, g_1 + g_2 + circuit.g_p, g_1, g_2


def _settled(circuit: Circuit, step: Floats) -> bool:
    # Written so that NaN, from a missing condition, counts as settled.
    return not np.any(np.abs(step) > _LAST_STEP * circuit.n1)


def _voltage_bound(circuit: Circuit, amperes: Floats) -> Floats:
    """The lowest junction voltage at which one diode alone carries this current."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        first = circuit.n1 * np.log1p(np.divide(amperes, circuit.i_01))
        second = circuit.n2 * np.log1p(np.divide(amperes, circuit.i_02))
    return np.fmin(first, second)


def _current(circuit: Circuit, voltage: Floats, v_oc: Floats) -> Floats:
    ceiling = v_oc
    if np.any(beyond := voltage > v_oc):
        with np.errstate(divide="ignore", invalid="ignore"):
            most = circuit.i_ph + (voltage - v_oc) / circuit.r_s
        ceiling = np.where(beyond, _voltage_bound(circuit, most), v_oc)
    x = np.minimum(voltage + circuit.i_ph * circuit.r_s, ceiling)
    for _ in range(_MOST_STEPS):
        amperes, conductance = current_and_conductance(circuit, x)
        step = (voltage + amperes * circuit.r_s - x) / (1.0 + conductance * circuit.r_s)
        x = x + step
        if _settled(circuit, step):
            break
    return amperes - conductance * step


def _maximum_power_junction_voltage(circuit: Circuit, low: Floats, high: Floats) -> Floats:
    """The root of dP/dx = I − G·(x − 2·I·Rs), by Newton's method kept inside a bracket."""
    x = np.maximum(high - circuit.n1 * np.log1p(high / circuit.n1), (low + high) / 2)
    for _ in range(_MOST_STEPS):
        amperes, conductance, g_1, g_2 = _expansion(circuit, x)
        lever = x - 2.0 * amperes * circuit.r_s
        slope = amperes - conductance * lever
        bend = 2.0 * conductance * (1.0 + conductance * circuit.r_s)
        bend = bend + (g_1 / circuit.n1 + g_2 / circuit.n2) * np.maximum(lever, 0.0)
        low, high = np.where(slope > 0, x, low), np.where(slope > 0, high, x)
        step = slope / bend
        x = x + step
        if _settled(circuit, step):
            break
        astray = ((x < low) | (x > high)) & (np.abs(step) > _LAST_STEP * circuit.n1)
        x = np.where(astray, (low + high) / 2, x)
    return x
