"""A shaded array solved by bisection alone, sharing no code with the tables but the circuit."""

import numpy as np
from scipy.signal import find_peaks


def _bisect(too_high, low, high, steps=44):
    for _ in range(steps):
        middle = (low + high) / 2
        above = too_high(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def _module_current(circuit, voltage):
    c = circuit

    def at(x):
        return c.i_ph - c.i_01 * np.expm1(x / c.n1) - c.i_02 * np.expm1(x / c.n2) - c.g_p * x

    return at(_bisect(lambda x: x - at(x) * c.r_s > voltage, voltage * 0 - 60, voltage * 0 + 90))


def shaded_curve(array, irradiance, celsius, light, samples=6000):
    """Volts and amperes of (strings, modules, substrings or their halves) of light."""
    count = array.substrings
    halves = np.stack([light[..., :count], light[..., -count:]], axis=-1)
    # Each kind of substring, on a grid fine enough to be exact to a millionth.
    grid = np.linspace(-array.bypass_diode_drop, 48 / count, 20_001)
    alone = {
        level: _module_current(array.module.circuit(irradiance * level, celsius), grid * count)
        for level in np.unique(light)
    }

    def string_voltage(string, current):
        kinds, repeats = np.unique(string.reshape(-1, 2), axis=0, return_counts=True)
        return sum(
            n * np.interp(-current, -(alone[a] + alone[b]) / 2, grid)
            for (a, b), n in zip(kinds, repeats, strict=True)
        )

    voltage = np.linspace(0, 45 * array.modules_per_string, samples)
    least = 0 if array.blocking_diode_drop else -100
    current = sum(
        _bisect(
            lambda i, s=string: string_voltage(s, i) - array.blocking_diode_drop < voltage,
            voltage * 0 + least,
            voltage * 0 + 30,
        )
        for string in halves
    )
    return voltage - current * array.cable_resistance, current


def peak_misses(array, light, points=512):
    """For each peak of the brute-force curve, the table's relative miss in power."""
    volts, amperes = shaded_curve(array, 900, 40, light)
    tops = find_peaks(volts * amperes, height=1.0)[0]
    table = array.tables(900, 40, points, shade=light)
    return np.interp(volts[tops], table.voltage[0], table.current[0]) / amperes[tops] - 1
