"""Fitting a module to a datasheet, a curve or a matrix, by one method or by all of them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvemu.errors import InputError, InputWarning, warn
from pvemu.fitting.matrix_points import MatrixPoints
from pvemu.fitting.methods import METHODS, check_method, fit_datasheet
from pvemu.inputs.modules import find_module
from pvemu.model.datasheet import Datasheet
from pvemu.model.module import Module

if TYPE_CHECKING:
    from pvemu.inputs.curve_file import Sweep

ALL = "all"
_MATRIX = "matrix"
_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
_USUAL_CELL_VOLTAGE = 0.62


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """The options of `pvemu fit`. None leaves a value to the files, or to its default."""

    module: str | None = None
    curve: Path | None = None
    matrix: Path | None = None
    method: str | None = None
    seed: int | None = None
    cells_in_series: int | None = None
    irradiance: float | None = None
    cell_temperature: float | None = None
    diodes: int | None = None
    select: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Fit:
    """One method's model. `misses` are in %: model minus datasheet, or RMS over a matrix."""

    module: Module
    parameters: dict[str, float]
    misses: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float | bool] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Fits:
    """The fits, the first being the default, and what they were fitted to."""

    fits: list[Fit]
    condition: tuple[float, float] = (1000.0, 25.0)  # of the key points and parameters
    sheet: Datasheet | None = None
    sweep: "Sweep | None" = None
    matrix: MatrixPoints | None = None

    def key_points(self, fit: Fit) -> dict[str, float]:
        """A fit's key points at `condition`."""
        found = fit.module.key_points(*self.condition)
        return {name: float(value) for name, value in found._asdict().items()}

    def to_data(self) -> dict[str, Any]:
        """The first fit's figures and, if there are more, each method's under "methods"."""
        each = {
            fit.module.method: {
                "name": fit.module.name,
                "method": fit.module.method,
                "cells_in_series": fit.module.cells_in_series,
                **dict(zip(("irradiance", "cell_temperature"), self.condition, strict=True)),
                **self.key_points(fit),
                "parameters": fit.parameters,
                **({"misses_pct": fit.misses} if fit.misses else {}),
                **fit.statistics,
                "notes": fit.module.notes,
            }
            for fit in self.fits
        }
        return next(iter(each.values())) | ({"methods": each} if len(each) > 1 else {})


def fit_module(request: FitRequest) -> Fits:
    """Carry out `pvemu fit`. Nothing is written."""
    _check(request)
    source = None
    if request.module is not None:
        source, method, seed = find_module(request.module)
        request = replace(request, seed=seed if request.seed is None else request.seed)
        if isinstance(source, Datasheet) and request.cells_in_series:
            source = replace(source, cells_in_series=request.cells_in_series)
        if isinstance(source, Datasheet) and not (request.curve or request.matrix):
            request = replace(request, method=request.method or method)
    if request.curve is not None:
        return _from_curve(request, request.curve, source)
    if request.matrix is not None:
        return _from_matrix(request, request.matrix, source)
    if isinstance(source, Datasheet):
        sheet = source
        modules = _each(request, METHODS, lambda m: fit_datasheet(sheet, m, request.seed or 0))
        fits = [Fit(each, each.parameters, datasheet_misses(each, sheet)) for each in modules]
        return Fits(fits=fits, sheet=sheet)
    assert source is not None
    if request.method or request.cells_in_series:
        raise InputError(f"{request.module} is already fitted. Give its datasheet to fit it anew.")
    return Fits(fits=[Fit(source, source.parameters)])


def datasheet_misses(module: Module, sheet: Datasheet) -> dict[str, float]:
    """By how many % the model's values exceed the datasheet's."""
    cool, stc, warm, dim = np.transpose(module.key_points([1e3, 1e3, 1e3, 200], [24, 25, 26, 25]))
    slopes = (warm - cool) / 2
    found = dict(zip(_POINTS, stc, strict=True)) | {
        "alpha_sc": slopes[0],
        "beta_voc": slopes[1],
        "gamma_pmp": 100 * slopes[4] / stc[4],
        "low_light_efficiency": 5 * dim[4] / stc[4],
    }
    given = {name: value for name in found if (value := getattr(sheet, name))}
    return {name: float(100 * (found[name] / value - 1)) for name, value in given.items()}


def _check(request: FitRequest) -> None:
    if request.curve and request.matrix:
        raise InputError("Give --curve or --matrix, not both.")
    if not (request.module or request.curve or request.matrix):
        raise InputError(
            "Say what to fit: a name from `pvemu modules TEXT`, a PAN or bench file, "
            "--curve FILE or --matrix FILE."
        )
    idle = () if request.curve else ("irradiance", "cell_temperature", "diodes")
    for name in (*idle, *(() if request.curve or request.matrix else ("select", "decimal"))):
        if getattr(request, name) is not None:
            needs = "--curve" if name in idle else "--curve or --matrix"
            raise InputError(f"--{name.replace('_', '-')} has an effect only with {needs}.")


def _from_curve(request: FitRequest, path: Path, source: Datasheet | Module | None) -> Fits:
    from pvemu.fitting.curve import CURVE_METHODS, fit_curve
    from pvemu.fitting.plausibility import review_cells
    from pvemu.inputs.curve_file import read_sweep

    sweep = read_sweep(path, request.select, request.decimal)
    light = _first(request.irradiance, sweep.irradiance)
    celsius = _first(request.cell_temperature, sweep.temperature)
    assumed = ["--irradiance 1000"] * (light is None)
    assumed += ["--cell-temperature 25"] * (celsius is None)
    condition = (1000.0 if light is None else light, 25.0 if celsius is None else celsius)
    coefficients: dict[str, Any] = {}
    if isinstance(source, Datasheet):
        source = review_cells(source)[0]
        coefficients = {"alpha_sc": source.alpha_sc, "beta_voc": source.beta_voc}
    cells = source.cells_in_series if source else request.cells_in_series
    if cells is None:
        cells = _likely_cells(sweep.voltage[sweep.current >= 0].max(initial=0), condition[1])
        assumed.append(f"--cells {cells}")

    results = _each(
        request,
        CURVE_METHODS,
        lambda method: fit_curve(
            sweep.voltage,
            sweep.current,
            cells,
            condition[1],
            irradiance=condition[0],
            diodes=1 if request.diodes is None else request.diodes,
            method=method,
            seed=request.seed or 0,
            **coefficients,
        ),
        origin=path,
    )
    if assumed:
        warn(
            f"Assumed for {path}: {' '.join(assumed)}. Give the true values. Otherwise the "
            "ideality and "
            "the curves at other conditions may be wrong."
        )
    fits = [
        Fit(_named(each.module, source, path), each.parameters, statistics=each.statistics)
        for each in results
    ]
    return Fits(fits=fits, condition=condition, sweep=sweep)


def _from_matrix(request: FitRequest, path: Path, source: Datasheet | Module | None) -> Fits:
    """With a datasheet, the datasheet methods can be scored on the matrix as well."""
    from pvemu.fitting.matrix import fit_matrix
    from pvemu.inputs.matrix_file import read_matrix

    columns = read_matrix(path, request.select, request.decimal)
    points = MatrixPoints(**columns)
    cells = source.cells_in_series if source else request.cells_in_series
    if cells is None:
        cells = _likely_cells(points.rough_datasheet(1).v_oc, 25.0)
        warn(f"Assumed for {path}: --cells {cells}, of silicon. Give the true count.")

    def fit(method: str) -> Module:
        if method == _MATRIX:
            return _named(fit_matrix(columns, cells), source, path)
        check_method(method)
        if not isinstance(source, Datasheet):
            raise InputError(f"{method} fits a datasheet. Name the module too, or drop --method.")
        return fit_datasheet(source, method, request.seed or 0)

    methods = (_MATRIX, *(METHODS if isinstance(source, Datasheet) else ()))
    fits = []
    for module in _each(request, methods, fit):
        misses = points.misses(module)
        rms = {name: float(100 * np.sqrt(np.mean(each**2))) for name, each in misses.items()}
        fits.append(Fit(module, module.parameters, rms))
    return Fits(fits=fits, matrix=points)


def _each(
    request: FitRequest,
    methods: Sequence[str],
    fit: Callable[[str], Any],
    origin: Path | None = None,
) -> list[Any]:
    """The result of the method asked for, or of all. Each doubt is then told once."""
    names = methods if request.method == ALL else [request.method or methods[0]]
    results, doubts = [], dict[str, list[str]]()
    for name in names:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                results.append(fit(name))
            except InputError as error:
                if not results:
                    place = f"{origin}: " if origin and not error.field else ""
                    raise InputError(f"{place}{error}", error.field) from None
                warn(str(error))
        for each in caught:
            doubts.setdefault(str(each.message), []).append(name)
    for doubt, causes in doubts.items():
        warn(doubt if len(causes) == len(names) else f"{', '.join(causes)}: {doubt}")
    return results


def _first(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _likely_cells(v_oc: float, celsius: float) -> int:
    """The usual cell count nearest to that of silicon cells with this voltage."""
    count = max(1.0, v_oc / max(_USUAL_CELL_VOLTAGE - 0.002 * (celsius - 25), 0.2))
    usual = min((36, 48, 54, 60, 72, 96), key=lambda each: abs(np.log(each / count)))
    return usual if abs(np.log(usual / count)) < 0.25 else round(count)


def _named(module: Module, source: Datasheet | Module | None, path: Path) -> Module:
    half_cut = module.half_cut or bool(source and source.half_cut)
    return replace(module, name=(source and source.name) or path.stem, half_cut=half_cut)
