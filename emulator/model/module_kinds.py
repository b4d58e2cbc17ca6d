"""Rebuilding a module from the plain data of a run file, a job or a model file."""

from collections.abc import Mapping
from typing import Any

from pvemu.errors import InputError
from pvemu.model.module import Module
from pvemu.model.two_diode import KIND, TwoDiodeModule


def module_from_data(data: Mapping[str, Any]) -> Module:
    """The module whose `to_data` gave this."""
    kind = data.get("kind")
    if kind == KIND:
        return TwoDiodeModule.from_data(data)
    if kind == "conditioned":
        from pvemu.model.conditioned import ConditionedModule

        return ConditionedModule.from_data(data)
    raise InputError(f"This version of pvemu knows no module model of the kind {kind!r}.")
