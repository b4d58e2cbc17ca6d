"""Fitting a module to its datasheet, by any of the methods."""

from dataclasses import replace
from importlib import import_module
from numbers import Integral

from pvemu.errors import InputError, suggestion, warn
from pvemu.fitting.plausibility import review
from pvemu.model.datasheet import Datasheet
from pvemu.model.module import Module

# Each is a file in datasheet_methods/, with a function `fit(sheet, seed)`.
METHODS = ("hybrid-de", "hybrid-de-a", "de", "pso", "wdo", "analytical")
DEFAULT_METHOD = METHODS[0]


def fit_datasheet(sheet: Datasheet, method: str = DEFAULT_METHOD, seed: int = 0) -> Module:
    """A module model from datasheet values. The same seed gives the same model.

    Whatever was doubtful or had to be assumed is issued as an `InputWarning` and kept in the
    module's `notes`.
    """
    if not isinstance(sheet, Datasheet):
        raise InputError(f"fit_datasheet takes a Datasheet, not a {type(sheet).__name__}.")
    check_method(method)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}, but must be a whole number from 0 up.", field="seed")
    sheet, doubts = review(sheet)
    file = f"pvemu.fitting.datasheet_methods.{method.replace('-', '_')}"
    module: Module = import_module(file).fit(sheet, seed)
    notes = (*doubts, *module.notes)
    for note in notes:
        warn(f"{sheet.name}: {note}" if sheet.name else note)
    return replace(module, name=sheet.name, method=method, half_cut=sheet.half_cut, notes=notes)


def check_method(method: str) -> None:
    """Refuse a name that is not among `METHODS`."""
    if method not in METHODS:
        hint = suggestion(str(method), METHODS)
        if method == "pattern-search":
            hint = "It fits a measured curve: use `pvemu fit --curve` or fit_curve."
        raise InputError(
            f"{method!r} is not a method for fitting a datasheet. {hint}", field="method"
        )
