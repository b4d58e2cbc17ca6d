"""The column or columns behind each role, in our units and checked for sense."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.devices import Rows
from pvemu.inputs.timeseries.energy import (
    COUNTER,
    PER_ROW,
    counter_rate,
    is_counter,
    may_be_morning,
)
from pvemu.inputs.timeseries.formats import Format
from pvemu.inputs.timeseries.known_formats import WEATHER
from pvemu.inputs.timeseries.logger_faults import coded
from pvemu.inputs.timeseries.names import ALTERNATIVE, SUM, listed, matching, named_columns, words
from pvemu.inputs.timeseries.roles import (
    DOUBTFUL,
    ROLES,
    candidates,
    counted,
    is_foreign,
    is_surely_own,
)
from pvemu.inputs.timeseries.zones import to_wall
from pvemu.inputs.units import OURS, SUMMED, convert, parse_unit
from pvemu.model.circuit import Floats

_STRIDE = 37
_POSSIBLE = {
    "irradiance": (-90.0, 2200.0),
    "temperature": (-80.0, 110.0),
    "speed": (-1.0, 90.0),
    "voltage": (-90.0, 2500.0),
    "current": (-1e4, 1e5),
    "power": (-1e8, 1e10),
}
# Names whose sum is the irradiance in the plane: those of PVGIS, and pvlib's for the same.
_PLANE_PARTS = (
    ("Gb(i)", "Gd(i)", "Gr(i)"),
    ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"),
)


@dataclass(frozen=True, eq=False)
class Choice:
    """A role's values in our units. `name` is what --column takes, and `unit` is the file's.

    `implausible` says why the values are very probably in a wrong unit. A run refuses them.
    """

    name: str
    unit: str
    values: Floats
    warnings: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()
    guessed: bool = False
    doubtful: bool = False
    implausible: str | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """The `rows` of a table that count, with their times and lengths, and the user's options."""

    table: Table
    rows: Rows
    seconds: Floats
    missing: Sequence[str]
    time: Floats
    stamp: str
    format: Format
    trusted: bool
    dated: bool
    zone: str | None


def choose(
    source: Source, role: str, name: str, unit: str | None, *, guessed: bool = False
) -> Choice:
    """The role's values from the columns that `name` picks."""
    adding = name.lower().startswith(SUM)
    pattern = name[len(SUM) :] if adding else name
    columns = named_columns(source.table, pattern, role, adding=adding)
    return _combined(source, role, name, columns, unit, [], guessed=guessed)


def guess(source: Source, role: str, unit: str | None, free: Sequence[Column]) -> Choice | None:
    """The role's values from the likeliest of the `free` columns, if there is one."""
    table = source.table
    rank, found = candidates(role, free)
    if source.format.known.sure_only and rank > 1:
        found = []
    if role == "ac_power" and rank >= DOUBTFUL and _has_house_powers(table):
        # No list of words for the house's side is complete. Beside one such power, there are more.
        found = [column for column in found if is_surely_own(column)]
    if role == "irradiance" and (not found or rank >= DOUBTFUL):
        for names in _PLANE_PARTS:
            parts = [column for column in free if column.title.lower() in map(str.lower, names)]
            if len(parts) == len(names):
                return _combined(source, role, SUM + _name(table, parts), parts, unit, [])
    if len(found) > 1:
        found = [column for column in found if _is_alive(source, column)] or found[:1]
    if not found:
        return None
    notes = []
    if len(found) > 1 and role not in ("module_temperature", "cell_temperature"):
        # A total or an average is the one that stands for the whole.
        found.sort(key=lambda one: not any(word in one.title.lower() for word in ("total", "mean")))
        notes.append(
            f"{table.path}: {role} is taken from {found[0].key}, and could also be "
            f"{listed([one.key for one in found[1:]])}. Choose with --column {role}=NAME."
        )
        found = found[:1]
    elif rank >= DOUBTFUL:
        notes.append(
            f"{table.path}: {_name(table, found)} is taken for {role}, although its name "
            f"leaves that uncertain. If it is something else, say so with --column ROLE=NAME."
        )
    choice = _combined(source, role, _name(table, found), found, unit, notes)
    return replace(choice, doubtful=rank >= DOUBTFUL)


def guess_from_energy(
    source: Source, role: str, unit: str | None, free: Sequence[Column]
) -> Choice | None:
    """The role's values from the likeliest of the `free` columns of energy, if there is one."""
    found = [one for one in counted(role, free) if _is_alive(source, one)]
    if not found:
        return None
    others = f", and could also be {listed([one.key for one in found[1:]])}" * (len(found) > 1)
    note = f"{source.table.path}: {role} is worked out from the energy in {found[0].key}{others}."
    return _combined(source, role, found[0].key, found[:1], unit, [note])


def _has_house_powers(table: Table) -> bool:
    def is_power(column: Column) -> bool:
        unit = parse_unit(column.unit)
        return unit is None or unit.quantity == "power"

    return any(is_foreign(column) and is_power(column) for column in table.columns)


def _is_alive(source: Source, column: Column) -> bool:
    """Whether a sensor or input is connected: an unused one logs nothing, or next to it."""
    values = source.table.parse(column, source.missing)[0][source.rows]
    known = values[np.isfinite(values)]
    return bool(len(known)) and bool(np.abs(known).max() > 0.1)


def _name(table: Table, columns: Sequence[Column]) -> str:
    """What --column takes for just these columns."""
    keys = [column.key for column in columns]
    head = _shared_start(keys)
    tail = _shared_start([key[len(head) :][::-1] for key in keys])[::-1]
    if len(keys) > 1 and matching(table, f"{head}*{tail}") == list(columns):
        return f"{head}*{tail}"
    return ALTERNATIVE.join(keys)


def _shared_start(texts: Sequence[str]) -> str:
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in same)


def _combined(
    source: Source,
    role: str,
    name: str,
    columns: Sequence[Column],
    unit: str | None,
    notes: list[str],
    *,
    guessed: bool = True,
) -> Choice:
    read = [_read(source, role, column, unit, notes) for column in columns]
    values = np.array([one for one, _ in read]) if len(read) > 1 else read[0][0][None]
    known = np.isfinite(values)
    if not known.any():
        raise InputError(
            f"{source.table.path}: the column {name} has no numbers. "
            f"Name another with --column {role}=NAME."
        )
    if len(values) == 1:
        combined = values[0]
    elif name.lower().startswith(SUM):
        combined = values[known.any(axis=1)].sum(axis=0)
    else:
        with np.errstate(invalid="ignore"):
            combined = np.nansum(values, axis=0) / known.sum(axis=0)
        if ROLES[role] == "temperature":
            notes += _odd_sensors(source.table, role, columns, values)
    return Choice(name, read[0][1], combined, tuple(notes), tuple(columns), guessed)


def _odd_sensors(table: Table, role: str, columns: Sequence[Column], values: Floats) -> list[str]:
    whole = values[:, np.isfinite(values).all(axis=0)]
    if not whole.size:
        return []
    apart = np.abs(whole - np.median(whole, axis=0)).mean(axis=1)
    odd = [column.key for column, kelvin in zip(columns, apart, strict=True) if kelvin > 8]
    if not odd:
        return []
    return [
        f"{table.path}: {listed(odd)} is far from the other sensors that are averaged for {role}. "
        f"Name the good ones with --column {role}=ONE{ALTERNATIVE}OTHER."
    ]


def _read(
    source: Source, role: str, column: Column, unit: str | None, notes: list[str]
) -> tuple[Floats, str]:
    """One column in our unit, and the unit that it was in."""
    quantity, where = ROLES[role], f"{source.table.path}: the column {column.key}"
    values, complaint = source.table.parse(column, source.missing)
    values = values[source.rows]
    notes += [f"{complaint} If it is a code, name it with --missing."] if complaint else []
    if not source.trusted and (codes := coded(values)) is not None:
        first = int(np.argmax(codes))
        notes.append(
            f"{source.table.place(source.rows[first])}: {values[first]:.10g} in the column "
            f"{column.key} is a logger's code for no value, or a register that has wrapped. Such "
            f"values count as missing: {codes.sum()} in all."
        )
        values = np.where(codes, np.nan, values)
    known = np.isfinite(values)
    if not known.any():
        return values, unit or column.unit
    mend = f"Give its unit with --unit {role}=UNIT"
    unit = unit or (None if column.unit else source.format.units.get(quantity))
    if unit is None and parse_unit(column.unit) is None:
        unit, doubt = _assumed_unit(quantity, role, column.unit, _some(values, known))
        notes += [f"{where} {doubt}. {mend}."] if doubt else []
    unit = unit or column.unit
    try:
        values, unit = _converted(source, role, column, values, unit, notes)
    except InputError as error:
        raise InputError(f"{where}: {error} {mend}, or name another column.") from None
    low, high = _POSSIBLE[quantity]
    impossible = (values < low) | (values > high)
    if impossible.any():
        first = int(np.argmax(impossible))
        fault = (
            f"{source.table.place(source.rows[first])}: {values[first]:g} {OURS[quantity]} in the "
            f"column {column.key} is not a possible {role}"
        )
        lit = np.sum(np.abs(values) > 0.02 * high) if quantity != "temperature" else known.sum()
        if impossible.sum() > max(2, 0.3 * lit) and len(np.unique(values[impossible])) > 2:
            raise InputError(f"{fault}, like many others. {mend}, or check --decimal.")
        notes.append(f"{fault}. Such values count as missing: {impossible.sum()} in all.")
        values = np.where(impossible, np.nan, values)
    return values, unit


def _converted(
    source: Source, role: str, column: Column, values: Floats, unit: str, notes: list[str]
) -> tuple[Floats, str]:
    """The values in our unit, and the file's unit, which says so if it is a counter's."""
    quantity, plain = ROLES[role], unit.removesuffix(COUNTER).removesuffix(PER_ROW)
    known = parse_unit(plain)
    if known is None or known.quantity != SUMMED.get(quantity):
        return convert(values, unit, quantity), unit
    counts: bool | None = unit.endswith(COUNTER)
    # A weather service's values are per row.
    if unit == plain and source.format.known not in WEATHER:
        counts = is_counter(values, words(column.title))
    if counts is None:
        per_row = convert(values, plain, quantity, source.seconds)
        wall = to_wall(source.time, source.zone) if source.dated else None
        is_too_much = bool(np.nanmax(per_row) > _POSSIBLE[quantity][1])
        counts = is_too_much or not may_be_morning(values, wall)
        read, other = ("a counter", PER_ROW) if counts else ("the energy in each row", COUNTER)
        notes.append(
            f"{source.table.path}: the column {column.key} only rises, and is read as {read}. "
            f'If that is wrong, give --unit "{role}={plain}{other}".'
        )
    if counts:
        return counter_rate(values, source.time, source.stamp) * known.scale, plain + COUNTER
    return convert(values, plain, quantity, source.seconds), unit


def _some(values: Floats, known: NDArray[np.bool_]) -> Floats:
    """Enough of the known values to judge their size. The stride is prime to a day's rows."""
    some = values[::_STRIDE][known[::_STRIDE]]
    return some if len(some) > 1000 else values[known]


def _assumed_unit(quantity: str, role: str, written: str, known: Floats) -> tuple[str, str | None]:
    """The unit of a column that names no known one, and the doubt about it, if any."""
    ours = OURS[quantity]
    middle, top = np.median(known), np.percentile(known, 98)
    if quantity == "temperature" and 200 < middle < 380:
        return "K", "has no unit, and is read as K for the size of its values"
    if quantity == "temperature" and top > (55 if role == "air_temperature" else 90):
        return ours, f"has no unit and reaches {top:.0f}, which is high for °C. It may be in °F"
    if quantity == "current" and top > 1000:
        return ours, f"has no unit and reaches {top:.0f} A. It may be in mA"
    return ours, f"has the unknown unit {written}, and is read as {ours}" if written else None
