"""Fitting one or two diodes to a measured I-V curve."""

from dataclasses import replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError, suggestion, warn
from pvemu.fitting.curve_methods import least_squares, pattern_search
from pvemu.fitting.curve_methods.curve_model import CurveModel
from pvemu.fitting.curve_methods.curve_statistics import CurveFit
from pvemu.model import circuit as solver
from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, ZERO_CELSIUS, Circuit, Floats
from pvemu.model.conditioned import ConditionedModule, Node, flattened

_METHODS = {
    "least-squares": least_squares.fit,
    "least-residuals": least_squares.fit_residuals,
    "pattern-search": pattern_search.fit,
}
CURVE_METHODS = tuple(_METHODS)

# One curve says nothing about other conditions. These are usual for silicon; coefficients in 1/K.
_USUAL_ALPHA, _USUAL_BETA, _SHUNT_EXPONENT = 0.0005, -0.003, 0.65
_USUAL_CELL_VOLTAGE = (0.3, 2.7)
# RMSE over the highest current: poor if the misses form a pattern, and poor in any case.
_PATTERNED_MISS, _LARGE_MISS = 0.005, 0.03


def fit_curve(
    voltage: ArrayLike,
    current: ArrayLike,
    cells_in_series: int,
    cell_temperature: float = 25.0,
    *,
    irradiance: float = STC_IRRADIANCE,
    diodes: int = 1,
    method: str = CURVE_METHODS[0],
    seed: int = 0,
    alpha_sc: float | None = None,
    beta_voc: float | None = None,
) -> CurveFit:
    """Fit points in V and A, in any order, measured at `irradiance` (W/m²) and in °C.

    "least-squares" gives the least RMSE, "least-residuals" the least RMSE of the residuals, and
    "pattern-search" (AlHajri et al. 2012) seeks the least sum of absolute residuals. `alpha_sc`
    (A/K at 1000 W/m²) and `beta_voc` (V/K) only move the fitted module to other temperatures.
    """
    _check_choices(method, diodes, cells_in_series, seed)
    _check_range("cell_temperature", cell_temperature, -100, 150, "°C")
    _check_range("irradiance", irradiance, 1, 1e6, "W/m²")
    volts, amperes, notes = _usable_points(voltage, current, least=4 + 2 * diodes)
    thermal = cells_in_series * BOLTZMANN * (cell_temperature + ZERO_CELSIUS)
    model = CurveModel(volts, amperes)
    if diodes == 2:
        model = _with_second_diode(model, thermal)
    best = _METHODS[method](model, seed)
    circuit = model.circuit(best)
    module = _module(circuit, cells_in_series, irradiance, cell_temperature, alpha_sc, beta_voc)
    result = CurveFit(
        module=module,
        parameters=module.parameters_at(irradiance, cell_temperature),
        voltage=volts,
        current=amperes,
        errors=amperes - solver.current(circuit, volts),
        residuals=model.residuals(best) * amperes.max(),
    )
    notes += _doubts(result, float(solver.open_circuit_voltage(circuit)))
    for note in notes:
        warn(note)
    return replace(result, module=replace(module, method=method, notes=(*notes, *module.notes)))


def _with_second_diode(single: CurveModel, thermal: float) -> CurveModel:
    """Idealities of 1 to 2, as in the literature, moved where one diode alone has another."""
    alone, ideal = least_squares.fit(single, 0)[4], thermal / single.voltage[-1]
    low = np.clip(ideal, alone / 3, alone / 1.3)
    high = np.clip(2 * ideal, 1.3 * alone, 3 * alone)
    return replace(single, diodes=2, n_range=(low, high))


def _check_choices(method: str, diodes: int, cells_in_series: int, seed: int) -> None:
    if method not in CURVE_METHODS:
        hint = suggestion(str(method), CURVE_METHODS)
        raise InputError(f"{method!r} is not a method for fitting a curve. {hint}", field="method")
    if diodes not in (1, 2):
        raise InputError(f"diodes is {diodes!r}, but must be 1 or 2.", field="diodes")
    for name, value, least in (("cells_in_series", cells_in_series, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(
                f"{name} is {value!r}, but must be a whole number from {least} up.", field=name
            )


def _check_range(name: str, value: object, low: float, high: float, unit: str) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(
            f"{name} is {value!r}, but must be from {low:.3g} to {high:.3g}, in {unit}.", field=name
        )


def _usable_points(
    voltage: ArrayLike, current: ArrayLike, least: int
) -> tuple[Floats, Floats, list[str]]:
    """The complete points by rising voltage, and a sentence for each repair."""
    try:
        volts, amperes = np.asarray(voltage, dtype=float), np.asarray(current, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A curve's voltage and current must be numbers: {error}") from error
    if volts.ndim != 1 or volts.shape != amperes.shape:
        raise InputError(
            "A curve's voltage and current must be two lists of one length, but their shapes are "
            f"{volts.shape} and {amperes.shape}."
        )
    notes = []
    whole = np.isfinite(volts) & np.isfinite(amperes)
    if not whole.all():
        notes.append(f"{np.sum(~whole)} of {whole.size} points lack a number and are left out.")
    order = np.lexsort((-amperes[whole], volts[whole]))
    volts, amperes = volts[whole][order], amperes[whole][order]
    if (count := np.unique(volts).size) < least:
        raise InputError(f"The curve has {count} different voltages. This fit needs {least}.")
    if amperes[0] < min(0, amperes[-1]):
        amperes = -amperes
        notes.append("The current is negative at short circuit, so its sign is reversed.")
    if not np.any((volts > 0) & (amperes > 0)):
        raise InputError("No point of the curve delivers power. Give a curve measured in light.")
    if amperes[-1] > 0.9 * amperes[: max(1, count // 4)].max():
        raise InputError(
            "The current does not fall towards the highest voltage. Give one sweep from short "
            "circuit to beyond the maximum power point, and check the columns."
        )
    return volts, amperes, notes


def _doubts(fit: CurveFit, v_oc: float) -> list[str]:
    notes, cells = [], fit.module.cells_in_series
    if (miss := fit.rmse / fit.current.max()) > (_LARGE_MISS if fit.white else _PATTERNED_MISS):
        notes.append(
            f"The fit misses the curve by {100 * miss:.1f} % of its highest current (RMS). Diodes "
            "cannot follow steps from shade, or several sweeps. A curve can be replayed as it is."
        )
    low, high = _USUAL_CELL_VOLTAGE
    if not low <= v_oc / cells <= high:
        notes.append(
            f"cells_in_series = {cells} gives {v_oc / cells:.2f} V per cell. Check the cell count, "
            "the order of the columns and their units."
        )
    return notes


def _module(
    circuit: Circuit,
    cells: int,
    irradiance: float,
    celsius: float,
    alpha_sc: float | None,
    beta_voc: float | None,
) -> ConditionedModule:
    """The module that has exactly this circuit at this condition."""
    i_sc = float(circuit.i_ph) * STC_IRRADIANCE / irradiance
    v_oc = float(solver.open_circuit_voltage(circuit))
    if not v_oc > 0:
        raise InputError("No diode model resembles this curve. Check the columns and their units.")
    warming, assumed = celsius - 25.0, []
    if alpha_sc is None:
        alpha_sc = _USUAL_ALPHA * i_sc / (1 + _USUAL_ALPHA * warming)
        assumed.append(f"alpha_sc = {100 * _USUAL_ALPHA:g} %/K")
    if beta_voc is None:
        beta_voc = _USUAL_BETA * v_oc / (1 + _USUAL_BETA * warming)
        assumed.append(f"beta_voc = {100 * _USUAL_BETA:g} %/K")
    _check_range("alpha_sc", alpha_sc, -0.002 * i_sc, 0.006 * i_sc, "A/K")
    _check_range("beta_voc", beta_voc, -0.0079 * v_oc, 0, "V/K")
    thermal = cells * BOLTZMANN * (celsius + ZERO_CELSIUS)
    node = Node(
        photocurrent=1.0,
        voltage_shift=0.0,
        share_1=circuit.i_01 * np.expm1(v_oc / circuit.n1) / circuit.i_ph,
        share_2=circuit.i_02 * np.expm1(v_oc / circuit.n2) / circuit.i_ph,
        a1=circuit.n1 / thermal,
        a2=circuit.n2 / thermal,
        r_s=circuit.r_s,
        g_p=circuit.g_p * (STC_IRRADIANCE / irradiance) ** _SHUNT_EXPONENT,
    )
    note = f"Away from {celsius:g} °C the model assumes {' and '.join(assumed)}."
    return ConditionedModule(
        cells_in_series=int(cells),
        i_sc=float(i_sc - alpha_sc * warming),
        v_oc=float(v_oc - beta_voc * warming),
        alpha_sc=float(alpha_sc),
        beta_voc=float(beta_voc),
        irradiances=(float(irradiance),),
        temperatures=(float(celsius),),
        nodes=flattened(node),
        shunt_exponent=_SHUNT_EXPONENT,
        notes=(note,) if assumed else (),
    )
