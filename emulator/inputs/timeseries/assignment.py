"""All roles of one file together: which column each takes, and whether they agree."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvemu.errors import InputError, suggestion
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.choice import Choice, Source, choose, guess, guess_from_energy
from pvemu.inputs.timeseries.formats import named
from pvemu.inputs.timeseries.names import listed, words
from pvemu.inputs.timeseries.roles import ROLES, is_energy, is_foreign

NONE = ("", "none")
_AGREEMENT = 0.1
_LIGHT = {"irradiance", "ghi", "dni"}
_POWER = {"dc_power", "ac_power", "dc_current"}
_OUTPUT = {"dc_voltage", "dc_power", "ac_power"}
_BATTERY_STATE = r"\b(so ?c|state of charge|ladezustand)\b"
# A role is worked out from energy only in a file that has none of its kin.
_KIN = dict.fromkeys(("irradiance", "ghi"), _LIGHT)
_KIN |= dict.fromkeys(("dc_power", "ac_power"), _POWER)


def check_keys(option: str, given: Mapping[str, str]) -> None:
    """Refuse a key that is no ROLE or CHANNEL.ROLE."""
    for key in given:
        if (role := key.rpartition(".")[2]) not in (*ROLES, "time"):
            raise InputError(f"{option} {key}: no such role. {suggestion(role, ['time', *ROLES])}")


def assign(
    source: Source, names: Mapping[str, str], units: Mapping[str, str], taken: tuple[Column, ...]
) -> tuple[dict[str, Choice], dict[str, str]]:
    """Each role's choice, and why a column that suits a role cannot serve it."""
    chosen = {}
    for key, name in names.items():
        role = key.rpartition(".")[2]
        if role != "time" and name.strip().lower() not in NONE:
            chosen[key] = choose(source, role, name, units.get(key, units.get(role)))
    used = {*taken, *(column for choice in chosen.values() for column in choice.columns)}
    guessed, problems = _guesses(
        source, [one for one in ROLES if one not in names], units, used, chosen
    )
    chosen |= guessed
    air = chosen.get("air_temperature")
    if air and air.doubtful and chosen.keys() & _OUTPUT and not chosen.keys() & _LIGHT:
        # In an inverter's log, a bare temperature is the inverter's own.
        del chosen["air_temperature"]
    if any(re.search(_BATTERY_STATE, words(one.title)) for one in source.table.columns):
        # Beside a state of charge, a bare voltage, current or power may be the battery's.
        chosen = {key: one for key, one in chosen.items() if not (one.doubtful and _is_bare(one))}
    chosen = {key: one for key, one in chosen.items() if not _is_weather(key, chosen)}
    if "dc_voltage" in chosen and "dc_current" in chosen:
        _check_power(chosen, source.table.path)
    if "ac_power" in chosen and "ac_power" not in units:
        _check_ac_power(chosen, source.table.path)
    order = [*ROLES, *chosen]
    return dict(sorted(chosen.items(), key=lambda item: order.index(item[0]))), problems


def _guesses(
    source: Source,
    roles: list[str],
    units: Mapping[str, str],
    used: set[Column],
    given: Mapping[str, Choice],
) -> tuple[dict[str, Choice], dict[str, str]]:
    """The format's own roles come first, then those that names suggest, then those from energy."""
    chosen: dict[str, Choice] = {}
    problems: dict[str, str] = {}
    table, known = source.table, source.format
    taken = used | set(named(table, known.known.ignore))
    for way, role in ((way, role) for way in ("format", "name", "energy") for role in roles):
        free = [column for column in table.columns if column not in taken]
        have = {key.rpartition(".")[2] for key in (*chosen, *given, *problems)}
        if role in chosen or role in problems:
            continue
        try:
            choice = None
            if way == "format" and role in known.roles:
                choice = choose(source, role, known.roles[role], units.get(role), guessed=True)
                choice = choice if used.isdisjoint(choice.columns) else None
            elif way == "name":
                choice = guess(source, role, units.get(role), free)
            elif way == "energy" and role in _KIN and not have & _KIN[role]:
                choice = guess_from_energy(source, role, units.get(role), free)
        except InputError as error:
            problems[role] = str(error)
        if choice:
            chosen[role] = choice
            taken.update(choice.columns)
    return chosen, problems


def _is_bare(choice: Choice) -> bool:
    return bool(re.fullmatch("voltage|current|power|[uvip]", words(choice.columns[0].title)))


def _is_weather(key: str, chosen: Mapping[str, Choice]) -> bool:
    """Whether a lone letter is a weather service's: p for pressure, or u and v for the wind."""
    choice = chosen[key]
    column = choice.columns[0]
    if not choice.doubtful or column.unit or not re.fullmatch(r"[puv]( \d+)?", words(column.title)):
        return False
    if key == "ac_power":
        low, high = np.nanmin(choice.values), np.nanmax(choice.values)
        return bool(0.93 * high < low and (600 < low < 1090 or 6e4 < low < 1.09e5))
    return key == "dc_voltage" and not chosen.keys() & _POWER and "air_temperature" in chosen


def why_no_role(table: Table, time: tuple[Column, ...]) -> str:
    """The warning for a file in which no column has a role."""
    columns = [column for column in table.columns if column not in time]
    foreign = [column.key for column in columns if is_foreign(column)]
    numeric = [column.key for column in columns if column.key not in foreign]
    if not columns:
        return f"{table.path} has no column beside its times. Check its separator."
    if all(column.is_untitled for column in columns):
        cause = "The columns have no titles. Name each by its number, as in --column irradiance=2"
    elif energies := [one.key for one in columns if is_energy(one) and not one.unit]:
        cause = (
            f"The column {energies[0]} seems to hold energy, but names no unit. Give --column "
            f'"ac_power={energies[0]}" --unit ac_power=kWh, or the unit that it has'
        )
    elif not numeric or (foreign and len(foreign) >= len(numeric)):
        cause = (
            f"The columns {listed(foreign)} are of the grid, a battery or a consumer. Export the "
            "PV values, or name a column with --column ROLE=NAME"
        )
    else:
        cause = (
            f"None of the titles {listed(numeric)} is known as an irradiance, a temperature, a "
            "wind speed, or a voltage, current or power of the PV side. Name the columns with "
            "--column ROLE=NAME"
        )
    return f"{table.path}: no column has a role. {cause}."


def _usual_ratio(power: Choice, factors: list[Choice]) -> float | None:
    """The power over the factors' product in the brighter rows, whatever spikes either has."""
    rows = slice(None, None, len(power.values) // 20_000 * 2 + 1)
    product, own = np.prod([one.values[rows] for one in factors], axis=0), power.values[rows]
    both = np.isfinite(own) & (product > 0)
    if not both.any():
        return None
    both &= product >= 0.3 * np.percentile(product[both], 90, method="lower")
    return float(np.median(own[both] / product[both]))


def _check_ac_power(chosen: dict[str, Choice], path: str) -> None:
    """The DC side shows an AC power that has no unit to be in kW."""
    power = chosen["ac_power"]
    factors = ["dc_power"] if "dc_power" in chosen else ["dc_voltage", "dc_current"]
    if power.columns[0].unit or power.unit != "W" or not chosen.keys() >= set(factors):
        return
    # The DC side may be one input of several.
    if 0.6 < 1000 * (_usual_ratio(power, [chosen[one] for one in factors]) or 0) < 30:
        note = f"{path}: {power.name} is far below the DC power, so it is read as kW."
        chosen["ac_power"] = replace(
            power, unit="kW", values=power.values * 1000, warnings=(*power.warnings, note)
        )


def _check_power(chosen: dict[str, Choice], path: str) -> None:
    """Voltage times current shows a power's missing unit, or that it is another input's."""
    voltage, current, power = chosen["dc_voltage"], chosen["dc_current"], chosen.get("dc_power")
    if power is None:
        return
    ratio = _usual_ratio(power, [voltage, current])
    if ratio is None:
        return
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
