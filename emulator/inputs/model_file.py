"""Fitted models in a small versioned text file: TOML, or JSON if the name ends in .json."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from pvemu.errors import InputError
from pvemu.inputs.sections import parse_nested, parse_toml
from pvemu.inputs.text import read_text
from pvemu.model.module import Module
from pvemu.model.module_kinds import module_from_data
from pvemu.outputs import PathLike, check_output, replacing

FORMAT = "pvemu module model"
FORMAT_VERSION = 1


def save_model(module: Module, path: PathLike, force: bool = False) -> None:
    """Write a fitted model for `load_model`, or for `file` in a bench file's [module]."""
    if not isinstance(module, Module):
        raise InputError(f"save_model takes a fitted module, not a {type(module).__name__}.")
    target = check_output(path, force)
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "model": module.to_data()}
    if target.suffix.lower() == ".json":
        text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    else:
        text = tomlkit.dumps(_without_none(content))
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")


def load_model(path: PathLike) -> Module:
    """The model that `save_model` or `pvemu fit -o` wrote."""
    return model_from_tables(parse_tables(read_text(path), str(path)), str(path))


def parse_tables(text: str, origin: str) -> dict[str, Any]:
    """The content of a TOML or JSON text."""
    if not text.lstrip().startswith("{"):
        return parse_toml(text, origin)
    try:
        return parse_nested(json.loads, text, origin)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{origin} is not valid JSON: {error}.") from None


def holds_model(tables: Mapping[str, Any]) -> bool:
    """Whether these tables are meant as a model file, of any version."""
    return "format" in tables or "format_version" in tables


def model_from_tables(tables: Mapping[str, Any], origin: str) -> Module:
    """The model in a model file's tables."""
    if tables.get("format") != FORMAT or not isinstance(tables.get("model"), dict):
        raise InputError(f"{origin} is not a saved model. Write one with `pvemu fit -o FILE`.")
    if (version := tables.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{origin} has format_version {version!r}, and this pvemu reads {FORMAT_VERSION}. "
            "Update pvemu, or fit the module again."
        )
    try:
        module = module_from_data(tables["model"])
        with np.errstate(all="ignore"):
            power = module.key_points(1000.0, 25.0).p_mp
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{origin} is damaged ({error}). Fit the module again.") from None
    if not 0 < power < np.inf:
        raise InputError(f"{origin}: the model gives no power at STC. Fit the module again.")
    return module


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
