"""The column or columns behind each role, in our units and checked for sense."""

import re
from dataclasses import dataclass

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.roles import ROLES, candidates
from pvemu.inputs.units import convert
from pvemu.model.circuit import Floats


@dataclass(frozen=True, eq=False)
class Choice:
    """A role's values in our units. `name` is what --column takes, and `unit` is the file's."""

    name: str
    unit: str
    values: Floats
    warnings: tuple[str, ...] = ()


def choose(table: Table, role: str, name: str | None) -> Choice | None:
    """The role's values from the columns that `name` picks, or from the likeliest one."""
    if name is None:
        found = candidates(role, table.columns)[1]
    else:
        pattern = ".*".join(map(re.escape, name.split("*")))
        found = [one for one in table.columns if re.fullmatch(pattern, one.key)]
        if not found:
            raise InputError(f"{table.path} has no column {name}.")
    if not found:
        return None
    values = np.mean([convert(table.numbers(one), one.unit, ROLES[role]) for one in found], axis=0)
    return Choice(name or found[0].key, found[0].unit, values)
