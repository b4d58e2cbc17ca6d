"""All roles of one file together: which column each takes, and whether they agree."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvemu.errors import InputError, suggestion
from pvemu.inputs.tabular.table import Column
from pvemu.inputs.timeseries.choice import Choice, Source, choose, guess
from pvemu.inputs.timeseries.roles import ROLES

NONE = ("", "none")
_AGREEMENT = 0.1
_LIGHT = {"irradiance", "ghi", "dni"}
_OUTPUT = {"dc_voltage", "dc_power", "ac_power"}


def check_keys(option: str, given: Mapping[str, str]) -> None:
    """Refuse a key that is no ROLE or CHANNEL.ROLE."""
    for key in given:
        if (role := key.rpartition(".")[2]) not in (*ROLES, "time"):
            raise InputError(f"{option} {key}: no such role. {suggestion(role, ['time', *ROLES])}")


def assign(
    source: Source, names: Mapping[str, str], units: Mapping[str, str], taken: tuple[Column, ...]
) -> tuple[dict[str, Choice], dict[str, str]]:
    """Each role's choice, and why a column that suits a role cannot serve it."""
    chosen, problems = {}, {}
    for key, name in names.items():
        role = key.rpartition(".")[2]
        if role != "time" and name.strip().lower() not in NONE:
            chosen[key] = choose(source, role, name, units.get(key, units.get(role)))
    used = {*taken, *(column for choice in chosen.values() for column in choice.columns)}
    for role in (role for role in ROLES if role not in names):
        free = [column for column in source.table.columns if column not in used]
        try:
            if choice := guess(source, role, units.get(role), free):
                chosen[role] = choice
                used.update(choice.columns)
        except InputError as error:
            problems[role] = str(error)
    air = chosen.get("air_temperature")
    if air and air.doubtful and chosen.keys() & _OUTPUT and not chosen.keys() & _LIGHT:
        # In an inverter's log, a bare temperature is the inverter's own.
        del chosen["air_temperature"]
    if "dc_voltage" in chosen and "dc_current" in chosen:
        _check_power(chosen, source.table.path)
    order = [*ROLES, *chosen]
    return dict(sorted(chosen.items(), key=lambda item: order.index(item[0]))), problems


def _check_power(chosen: dict[str, Choice], path: str) -> None:
    """Voltage times current shows a power's missing unit, or that it is another input's."""
    voltage, current, power = chosen["dc_voltage"], chosen["dc_current"], chosen.get("dc_power")
    if power is None:
        return
    product = voltage.values * current.values
    both = np.isfinite(product + power.values)
    if not product[both].sum() > 0:
        return
    ratio = power.values[both].sum() / product[both].sum()
    if abs(ratio - 1) < _AGREEMENT:
        return
    said = f"{path}: {power.name} is {ratio:.3g} times {voltage.name} × {current.name}"
    is_thousandth = abs(ratio * 1000 - 1) < _AGREEMENT
    if is_thousandth and not current.columns[0].unit and np.nanmax(current.values) > 1000:
        note = f"{said}, so the current is read as mA."
        chosen["dc_current"] = replace(
            current, unit="mA", values=current.values / 1000, warnings=(note,)
        )
    elif is_thousandth and not power.columns[0].unit and power.unit == "W":
        note = f"{said}, so it is read as kW. If the current is in mA, give --unit dc_current=mA."
        chosen["dc_power"] = replace(
            power, unit="kW", values=power.values * 1000, warnings=(*power.warnings, note)
        )
    elif power.guessed and not (voltage.guessed and current.guessed):
        del chosen["dc_power"]
    else:
        note = (
            f"{said}. Check that all three belong to one input. --column dc_power=none uses the "
            "product, and sum: in front of a name adds up strings."
        )
        chosen["dc_power"] = replace(power, warnings=(*power.warnings, note))
