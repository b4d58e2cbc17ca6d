"""The bench file's [module]: a library name, a file, a measured curve or datasheet values."""

import os
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pvemu.errors import InputError
from pvemu.fitting.methods import DEFAULT_METHOD, check_method, fit_datasheet
from pvemu.inputs.library import library_datasheet
from pvemu.inputs.model_file import holds_model, model_from_tables, parse_tables
from pvemu.inputs.pan import is_pan, parse_pan
from pvemu.inputs.sections import Count, Number, Section, validated
from pvemu.inputs.text import decode, read_bytes
from pvemu.model.datasheet import Datasheet
from pvemu.model.module import Module

_WAYS = ("library", "file", "curve")
_SHEET_KEYS = [field.name for field in fields(Datasheet)]
_REQUIRED = [field.name for field in fields(Datasheet) if field.default is MISSING]
# Beside a library name or a PAN file, these add to its datasheet or correct it.
_AMENDMENTS = [key for key in _SHEET_KEYS if key not in ("i_sc", "v_oc", "i_mp", "v_mp")]


class ModuleSpec(Section):
    """One of `library`, `file` and `curve`, or the fields of `Datasheet`."""

    library: str | None = None
    """A name in the CEC library that comes with pvlib. `pvemu modules TEXT` searches it."""
    file: str | None = None
    """A PVsyst PAN file, or a model that `pvemu fit -o` has saved."""
    curve: str | None = None
    """A file with a measured I-V curve, which is replayed as it is."""
    i_sc: Number | None = None
    """Short-circuit current at STC, in A."""
    v_oc: Number | None = None
    """Open-circuit voltage at STC, in V."""
    i_mp: Number | None = None
    """Current at the MPP at STC, in A."""
    v_mp: Number | None = None
    """Voltage at the MPP at STC, in V."""
    # A number or text with its unit: Datasheet reads and checks them.
    alpha_sc: Any = None
    """Temperature coefficient of Isc, such as `"0.05 %/K"` or `"4.6 mA/K"`. A bare number is in
    A/K."""
    beta_voc: Any = None
    """Temperature coefficient of Voc, such as `"-0.35 %/K"` or `"-136 mV/K"`. A bare number is in
    V/K."""
    gamma_pmp: Any = None
    """Temperature coefficient of the maximum power. A bare number is in %/K."""
    cells_in_series: Count | None = None
    """Cells in series. Count two half cells as one."""
    technology: str | None = None
    """`"mono-si"`, `"multi-si"`, `"hjt"`, `"cdte"`, `"cigs"` or `"a-si"`. Use `"mono-si"` also for
    PERC, TOPCon and back-contact cells."""
    low_light_efficiency: Number | None = None
    """The efficiency at 200 W/m² and 25 °C, divided by that at STC. For "3 % less at 200 W/m²",
    enter 0.97."""
    half_cut: Annotated[bool, Field(strict=True)] | None = None
    """Whether each substring is two halves in parallel. It matters only in shade. By default false.
    """
    name: str | None = None
    """What reports call the module."""
    method: str = DEFAULT_METHOD
    """The [fitting method](methods.md) for a datasheet."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """For the fit's random search. The same seed gives the same model."""

    def datasheet_values(self) -> dict[str, Any]:
        """The datasheet fields that were given."""
        return {key: value for key in _SHEET_KEYS if (value := getattr(self, key)) is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_method(self.method)
        ways = [way for way in _WAYS if getattr(self, way) is not None]
        given = self.datasheet_values()
        if not ways:
            if missing := [key for key in _REQUIRED if key not in given]:
                raise InputError(
                    f"add {', '.join(missing)} from the datasheet, or name the module with "
                    "library, file or curve.",
                    field=missing[0] if given else None,
                )
            Datasheet(**given)
            return self
        allowed = ["name"] if self.curve is not None else _AMENDMENTS
        if extra := ways[1:] + [key for key in given if key not in allowed]:
            raise InputError(
                f"{ways[0]} already says which module it is. Remove {ways[0]} or "
                f"{', '.join(extra)}.",
                field=extra[0],
            )
        return self


def load_module(spec: ModuleSpec, folder: Path) -> Module:
    """The saved or newly fitted model. Paths are relative to `folder`."""
    found = module_source(spec, folder)
    return found if isinstance(found, Module) else fit_datasheet(found, spec.method, spec.seed)


def find_module(text: str) -> tuple[Datasheet | Module, str, int]:
    """What a library name or a file stands for, and the method and seed that go with it."""
    path = Path(text)
    # Library names hold slashes and points too, so only a known ending marks a missing file.
    if not (os.path.exists(text) or path.suffix.lower() in (".pan", ".toml", ".json")):
        return library_datasheet(text), DEFAULT_METHOD, 0
    found = read_module_file(path)
    if isinstance(found, ModuleSpec):
        return module_source(found, path.parent), found.method, found.seed
    return found, DEFAULT_METHOD, 0


def datasheet_of(spec: ModuleSpec, folder: Path) -> Datasheet | None:
    """The module's datasheet, or None for a saved model or a measured curve."""
    found = None if spec.curve is not None else module_source(spec, folder)
    return found if isinstance(found, Datasheet) else None


def module_source(spec: ModuleSpec, folder: Path) -> Datasheet | Module:
    """The datasheet or the saved model that `spec` stands for."""
    given = spec.datasheet_values()
    if spec.library is not None:
        return replace(library_datasheet(spec.library), **given)
    if spec.curve is not None:
        raise InputError(
            f"module.curve replays {spec.curve} as it was measured, and has no model for other "
            "conditions. Fit one with `pvemu fit --curve`, and name it in module.file.",
            field="module.curve",
        )
    if spec.file is None:
        return Datasheet(**given)
    path = folder / spec.file
    found = read_module_file(path)
    if isinstance(found, ModuleSpec):
        raise InputError(
            f"{path} is neither a PAN file nor a saved model. Copy its keys into [module], or "
            "save its model with `pvemu fit -o FILE`.",
            field="module.file",
        )
    if isinstance(found, Module):
        unused = [key for key in given if key != "name"]
        if unused := unused + sorted({"method", "seed"} & spec.model_fields_set):
            raise InputError(
                f"{path} is already fitted, so module.{unused[0]} has no effect. Remove it.",
                field=f"module.{unused[0]}",
            )
    return replace(found, **given)


def read_module_file(path: Path) -> Datasheet | Module | ModuleSpec:
    """What a PAN file, a saved model, or a file of [module] keys such as a bench file holds."""
    content = read_bytes(path)
    named_pan = path.suffix.lower() == ".pan"
    try:
        text = decode(content, str(path))
    except InputError:
        if not named_pan:
            raise
        raise InputError(
            f"{path} is not text, so it may be from before PVsyst 6.40. Open it in a newer "
            "PVsyst and save it again, or enter the datasheet values."
        ) from None
    if named_pan or is_pan(text):
        return parse_pan(text, str(path))
    if path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(
            f"{path} is a table, not a module. Fit a model to it with `pvemu fit --curve` or "
            "`pvemu fit --matrix`."
        )
    tables = parse_tables(text, str(path))
    if holds_model(tables):
        return model_from_tables(tables, str(path))
    if "module" in tables:
        return validated(ModuleSpec, tables["module"], str(path), "module")
    if tables.keys() & {"source", "channels"}:
        raise InputError(f"{path} has no [module] table. Give the module's name or its own file.")
    return validated(ModuleSpec, tables, str(path))
