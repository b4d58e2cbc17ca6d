"""Fitting the two-diode module to key points measured at many conditions (IEC 61853-1)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from pvemu.errors import warn
from pvemu.fitting.matrix_points import MatrixPoints, matrix_points
from pvemu.fitting.plausibility import review_cells
from pvemu.fitting.technologies import junctions
from pvemu.model.circuit import BOLTZMANN, STC_IRRADIANCE, STC_KELVIN, Floats, key_points
from pvemu.model.datasheet import Datasheet
from pvemu.model.two_diode import TwoDiodeModule, Value, moved

METHOD = "matrix"
# The scatter of a good flash tester, relative.
_SCATTER = {"i_sc": 0.003, "v_oc": 0.002, "v_mp": 0.005, "p_mp": 0.002}
# Each unknown's usual value and spread, which decide where the matrix cannot. Currents, voltages
# and resistances are logarithms, in units of Isc and Voc.
_UNKNOWNS = {
    "i_ph": (0.0, 0.1),
    "v_oc": (0.0, 0.1),
    "second_over_first": (-2.5, 2.0),  # the diodes' currents at open circuit
    "ideality": (0.03, 0.2),
    "ideality_ratio": (0.75, 0.4),
    "r_s": (-2.8, 1.0),
    "g_p": (-4.0, 2.0),
    "alpha": (0.0004, 0.001),
    "band_gap": (1.15, 0.2),
    "kappa_rs": (0.001, 0.006),
    "kappa_gp": (0.0, 0.005),
    "shunt_exponent": (0.7, 0.15),
    "nonlinearity": (0.0, 0.05),
}
_CENTRES, _SPREADS = np.array(list(_UNKNOWNS.values())).T
_FARTHEST = 8.0  # spreads
_OUTLIER = 5.0  # scatters; a mistyped value pulls no harder than one this far off
# From the first of these mean misses to the second, in scatters, a module's own scatter takes over
# from the tester's. It is taken to grow as 1/irradiance.
_IRREGULAR = (1.0, 1.5)
_ROUNDS = 3
_PROBE = 1e-6
_NOTED_MISS = 0.05


def fit_matrix(frame: Any, cells_in_series: int) -> TwoDiodeModule:
    """The module that best meets measured key points, with any gaps in the matrix.

    `frame` is a DataFrame, or a dict of arrays, with the columns irradiance (W/m²), temperature
    (°C), i_sc, v_oc, i_mp and v_mp (A and V). Doubts are warned of, and kept in `notes`.
    """
    points, notes = matrix_points(frame)
    sheet, doubts = review_cells(points.rough_datasheet(cells_in_series))
    values = _parameters(sheet, _search(sheet, points))
    module = TwoDiodeModule(
        cells_in_series=sheet.cells_in_series,
        half_cut=sheet.half_cut,
        method=METHOD,
        **{name: float(value) for name, value in values.items()},  # type: ignore[arg-type]
    )
    notes += doubts + _doubts(module, points)
    for note in notes:
        warn(note)
    return replace(module, notes=tuple(notes))


def _search(sheet: Datasheet, points: MatrixPoints) -> Floats:
    """The unknowns, each in spreads from its usual value.

    A thin film's state changes between flashes, most of all in low light, so it scatters far more
    than the tester does. Held to the tester's scatter, the fit would follow that with extreme
    parameters, and go astray beyond the measured conditions. So each round weighs the rows by the
    scatter that the round before has left.
    """

    def misses(trials: Floats) -> Floats:
        """In the tester's scatters, for each trial, quantity and row."""
        values = _parameters(sheet, trials[:, None, :])
        found = key_points(
            moved(values, sheet.cells_in_series, points.irradiance, points.temperature)
        )
        relative = [np.log(getattr(found, q) / getattr(points, q)) / _SCATTER[q] for q in _SCATTER]
        return np.stack(relative, axis=1)

    def residuals(trials: Floats, scatter: Floats) -> Floats:
        found = (misses(trials) / scatter).reshape(len(trials), -1)
        # The soft L1 loss, on the measurements alone: the pull to usual values must not weaken.
        softened = found * np.sqrt(2 / (1 + np.hypot(1, found / _OUTLIER)))
        return np.concatenate([softened, trials], axis=1)

    def slopes(trial: Floats, scatter: Floats) -> Floats:
        found = residuals(np.vstack([trial, trial + _PROBE * np.eye(len(trial))]), scatter)
        return ((found[1:] - found[0]) / _PROBE).T

    suns = np.minimum(points.irradiance / STC_IRRADIANCE, 1.0)
    best, scatter = np.full(len(_UNKNOWNS), 0.1), 1 / suns
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            best = least_squares(
                lambda trial, scatter: residuals(trial[None], scatter)[0],
                best,
                slopes,
                bounds=(-_FARTHEST, _FARTHEST),
                ftol=1e-6,
                max_nfev=100,
                args=(scatter,),
            ).x
            scatter = _scatter(np.abs(misses(best[None])[0]), suns)
    return best


def _scatter(misses: Floats, suns: Floats) -> Floats:
    """For each quantity and row, the scatter that such misses suggest, in the tester's scatters."""

    def spread(sizes: Floats) -> Floats:
        # The worst row may be a mistyped one. 1.25 makes a mean size a standard deviation.
        return 1.25 * np.sort(sizes)[:, :-1].mean(axis=1, keepdims=True)

    growth = suns ** -np.interp(spread(misses).mean(), _IRREGULAR, (0.0, 1.0))
    return np.maximum(spread(misses / growth), 1.0) * growth


def _parameters(sheet: Datasheet, trials: Floats) -> dict[str, Value]:
    u = dict(zip(_UNKNOWNS, np.moveaxis(_CENTRES + _SPREADS * trials, -1, 0), strict=True))
    a1 = np.exp(u["ideality"]) * junctions(sheet) / sheet.cells_in_series
    a2 = a1 * np.exp(u["ideality_ratio"])
    steepness = sheet.v_oc * np.exp(u["v_oc"]) / (sheet.cells_in_series * BOLTZMANN * STC_KELVIN)
    first = sheet.i_sc / (1 + np.exp(u["second_over_first"]))
    return {
        "i_ph": sheet.i_sc * np.exp(u["i_ph"]),
        "i_01": first * np.exp(-steepness / a1),
        "i_02": (sheet.i_sc - first) * np.exp(-steepness / a2),
        "a1": a1,
        "a2": a2,
        "r_s": np.exp(u["r_s"]) * sheet.v_oc / sheet.i_sc,
        "g_p": np.exp(u["g_p"]) * sheet.i_sc / sheet.v_oc,
        "alpha_ph": u["alpha"] * sheet.i_sc,
        "saturation_exponent": 0.0,
        "fixed_drop": 0.0,
        "shunt_exponent": np.maximum(u["shunt_exponent"], 0.0),
        **{name: u[name] for name in ("band_gap", "kappa_rs", "kappa_gp", "nonlinearity")},
    }


def _doubts(module: TwoDiodeModule, points: MatrixPoints) -> list[str]:
    notes = []
    if np.ptp(points.temperature) < 10:
        notes.append("The matrix spans less than 10 K, so other temperatures are a guess.")
    if points.irradiance.max() < 1.5 * points.irradiance.min():
        notes.append(
            "The matrix has nearly the same irradiance in all rows, so other irradiances are a "
            "guess."
        )
    misses = points.misses(module)
    name = max(misses, key=lambda each: np.abs(misses[each]).max())
    row = np.abs(misses[name]).argmax()
    if abs(misses[name][row]) > _NOTED_MISS:
        notes.append(
            f"The model misses {name} at {points.condition(row)} by "
            f"{100 * misses[name][row]:+.1f} %. Check that measurement."
        )
    return notes
