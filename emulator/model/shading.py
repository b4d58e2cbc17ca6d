"""The curve of an unevenly lit array.

Each substring is a two-diode circuit behind an ideal bypass diode. Its curve is explicit in the
junction voltage, so nothing iterates: voltages add along a string, currents add across strings.
Cells within one substring share their light, so reverse breakdown does not arise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvemu.errors import InputError
from pvemu.model.circuit import Circuit, Floats, junction_current

# Junction voltages per substring curve. They lie about 0.1 thermal voltages apart at the knee.
_STEPS = np.interp(np.arange(200), [0, 30, 199], [0.0, 0.45, 1.0])


class Wiring(NamedTuple):
    """How an array's substrings are joined. Drops are in V and the resistance in ohm."""

    strings: int
    modules: int
    substrings: int
    half_cut: bool
    bypass_drop: float
    blocking_drop: float
    cable_resistance: float
    current_factor: float


def checked_light(shade: ArrayLike, wiring: Wiring, samples: int) -> Floats:
    """`shade` as (samples, strings, modules, parts), where parts are substrings or their halves."""
    try:
        light = np.asarray(shade, dtype=float)
    except (TypeError, ValueError):
        raise InputError("shade must be an array of numbers from 0 to 1.", "shade") from None
    given, count = light.shape, wiring.substrings
    light = light[..., None] if light.ndim == 2 else light
    light = light[None] if light.ndim == 3 else light
    parts = (1, count, 2 * count) if wiring.half_cut else (1, count)
    if light.ndim != 4 or light.shape[1:3] != wiring[:2] or light.shape[3] not in parts:
        raise InputError(
            f"shade has the shape {given}, but this array needs {wiring[:2]} for its strings and "
            f"modules, or {wiring[:3]} with each module's substrings.",
            "shade",
        )
    if len(light) != samples and 1 not in (len(light), samples):
        raise InputError(f"shade has {len(light)} samples, and the irradiance {samples}.", "shade")
    if not np.all((light >= 0) & (light <= 1)):
        raise InputError("shade is the share of the light that is left, from 0 to 1.", "shade")
    rows = len(light) if samples == 1 else samples
    return np.broadcast_to(light, (rows, *wiring[:2], max(light.shape[3], count)))


def shaded_curve(
    circuits: Circuit, level_of: NDArray[np.intp], wiring: Wiring
) -> tuple[Floats, Floats] | None:
    """A dense curve from short to open circuit, or None if the array gives no power.

    `circuits` holds a whole module at each level of light, as a column. `level_of` picks the level
    of each (string, module, part).
    """
    volts, amperes = _substring_curves(circuits, wiring)
    kind_of = level_of
    if level_of.shape[2] > wiring.substrings:
        volts, amperes, kind_of = _paired(volts, amperes, level_of, wiring)
    strings: dict[bytes, tuple[NDArray[np.intp], int]] = {}
    for kinds in kind_of:
        counts = np.bincount(kinds.ravel(), minlength=len(volts))
        strings[counts.tobytes()] = counts, strings.get(counts.tobytes(), (counts, 0))[1] + 1
    curves = [(*_string(volts, amperes, counts, wiring), n) for counts, n in strings.values()]
    voltage = np.sort(np.concatenate([[0.0], *(each[0] for each in curves)]))
    current = wiring.current_factor * sum(n * np.interp(voltage, v, i) for v, i, n in curves)
    return _first_quadrant(voltage - current * wiring.cable_resistance, np.asarray(current))


def _substring_curves(circuits: Circuit, wiring: Wiring) -> tuple[Floats, Floats]:
    """For each level, with rising current: from the most that other strings can force back
    through it, to where its bypass diode takes over."""
    count, c = wiring.substrings, circuits
    most = np.max(c.i_ph) * (1.2 if wiring.blocking_drop else wiring.strings + 0.2)
    with np.errstate(divide="ignore", over="ignore"):
        high = np.minimum(c.n1 * np.log1p(most / c.i_01), c.n2 * np.log1p(most / c.i_02))
    low = c.i_ph * c.r_s - wiring.bypass_drop * count
    low = np.minimum(junction_current(c, low) * c.r_s - wiring.bypass_drop * count, high / 2)
    x = low + (high - low) * _STEPS[::-1]
    amperes = c.i_ph + c.i_01 + c.i_02 - c.g_p * x
    amperes -= c.i_01 * np.exp(x / c.n1) + c.i_02 * np.exp(x / c.n2)
    volts = (x - amperes * c.r_s) / count
    volts[:, -1] = -wiring.bypass_drop
    # A dark substring's current is level over most of its voltage, and could not be inverted.
    return volts, amperes + most * 1e-12 * np.arange(len(_STEPS))


def _paired(
    volts: Floats, amperes: Floats, level_of: NDArray[np.intp], wiring: Wiring
) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Half-cut substrings: two halves in parallel, each with half the current."""
    upper, lower = level_of[..., : wiring.substrings], level_of[..., wiring.substrings :]
    codes = np.maximum(upper, lower) * len(volts) + np.minimum(upper, lower)
    pairs, kind_of = np.unique(codes, return_inverse=True)
    bright, dim = np.divmod(pairs, len(volts))
    other = [
        np.interp(volts[a], volts[b, ::-1], amperes[b, ::-1])
        for a, b in zip(bright, dim, strict=True)
    ]
    return volts[bright], (amperes[bright] + np.array(other)) / 2, kind_of.reshape(codes.shape)


def _string(
    volts: Floats, amperes: Floats, counts: NDArray[np.intp], wiring: Wiring
) -> tuple[Floats, Floats]:
    """One string's curve with rising voltage, from how many substrings of each kind it has."""
    kinds = np.flatnonzero(counts)
    # Many kinds fill each other's gaps, so each need give only some of its currents.
    stride = min(len(kinds) // 4 + 1, 6)
    current = np.sort(np.append(amperes[kinds, ::-stride], 0.0))
    current = current[current >= (0.0 if wiring.blocking_drop else amperes[kinds, 0].max())]
    voltage = np.full(len(current), -wiring.blocking_drop)
    for kind in kinds:
        voltage += counts[kind] * np.interp(current, amperes[kind], volts[kind])
    return voltage[::-1], current[::-1]


def _first_quadrant(voltage: Floats, current: Floats) -> tuple[Floats, Floats] | None:
    i_sc = float(np.interp(0.0, voltage, current))
    if i_sc <= 0 or not np.any((voltage > 0) & (current > 0)):
        return None
    last = min(int(np.searchsorted(-current, 0.0)), len(current) - 1)
    v_oc = float(np.interp(0.0, current[[last, last - 1]], voltage[[last, last - 1]]))
    apart = 1e-7 * v_oc
    inside = (voltage > apart) & (voltage < v_oc - apart) & (np.diff(voltage, prepend=0.0) > apart)
    return (
        np.concatenate([[0.0], voltage[inside], [v_oc]]),
        np.concatenate([[i_sc], current[inside], [0.0]]),
    )
