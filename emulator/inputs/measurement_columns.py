"""The columns of a curve tracer's or a flash tester's file, found by name and unit."""

import re
import unicodedata
from collections.abc import Sequence

from pvemu.errors import InputError, warn
from pvemu.inputs.tabular.reader import read_table
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.units import convert, parse_unit
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike

# Each role: its quantity, and its names without case, accents or punctuation. The first that fits
# wins, so "short-circuit current" is not a current.
_ROLES = {
    "i_sc": ("current", r"isc|icc|ik|shortcircuit(current)?|kurzschlussstrom"),
    "v_oc": ("voltage", r"[vu](oc|co)|opencircuit(voltage)?|leerlaufspannung"),
    "i_mp": ("current", r"i(mpp?|pm|pmax|max|m)|mppcurrent|currentat(mpp|pmax|max(imum)?power)"),
    "v_mp": ("voltage", r"[vu](mpp?|pm|pmax|max|m)|mppvoltage|voltageat(mpp|pmax|max(imum)?power)"),
    "p_mp": ("power", r"p(mpp?|max|m)|max(imum)?power"),
    "voltage": (
        "voltage",
        r"[vu](pv|dc|meas|raw|opc|stc)?|volt(s|ages?)?|spannung|tensione?|voltaje",
    ),
    "current": (
        "current",
        r"i(pv|dc|meas|raw|opc|stc)?|currents?|amp(s|eres?)?|strom|courant|corri?ente|intensi(te|dad)",
    ),
    "irradiance": ("irradiance", r"[ge](poa|eff|e)?|irr(ad(iance|iation)?)?|poa|einstrahlung"),
    "temperature": ("temperature", r"t(c|m|cell|mod|module)?|temp(eratur[ea]?|cell|mod)?"),
    "label": ("", r"curve|sweep|scan|trace|id|module|model|serial|sample|name|kurve|modul"),
}
_NOT_THE_CELLS = {"air", "ambient", "amb", "ref", "reference", "sensor"}
_LISTED = 8


def read_measurements(
    path: PathLike, decimal: str | None = None
) -> tuple[Table, dict[str, list[Column]]]:
    """A file's table, and the columns that each role has in it."""
    table = read_table(path, decimal=decimal)
    for sentence in table.warnings:
        warn(sentence)
    named = {column: role_of(column) for column in table.columns}
    found = {role: [column for column in named if named[column] == role] for role in _ROLES}
    for role in ("voltage", "current", "irradiance", "temperature"):
        found[role] = found[role] or [
            column for column in named if named[column] is None and _quantity(column.unit) == role
        ]
    return table, found


def values(table: Table, column: Column, role: str) -> Floats:
    """A column in our unit for its role."""
    numbers = table.numbers(column)
    try:
        return convert(numbers, column.unit or _unit_in_title(column), _ROLES[role][0])
    except InputError as error:
        raise InputError(f"{table.path}, column {column.key}: {error}") from None


def chosen(labels: Sequence[str], select: str | None, path: PathLike, things: str) -> str:
    """The label that the user picked, or the only one."""
    if select in labels or (select is None and len(labels) == 1):
        return select or labels[0]
    listed = ", ".join(labels[:_LISTED]) + (" and more" if len(labels) > _LISTED else "")
    if select is not None:
        raise InputError(f"--select {select} is not among the {things} in {path}: {listed}.")
    raise InputError(
        f"{path} holds {len(labels)} {things}: {listed}. Keep one in the file, or pick it with "
        "--select in `pvemu fit`."
    )


def column_list(table: Table) -> str:
    """The columns' names, for a message."""
    return ", ".join(column.key[:40] for column in table.columns[: 2 * _LISTED])


def _words(column: Column) -> list[str]:
    plain = unicodedata.normalize("NFKD", column.title).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", plain).lower())


def role_of(column: Column) -> str | None:
    """The role that a column's name suggests, or "other" if the name rules all out."""
    words = _words(column)
    if _NOT_THE_CELLS.intersection(words):
        return "other"
    words = words[:-1] if _unit_in_title(column) else words
    for spellings in (["".join(words)], words):
        for role, (_, pattern) in _ROLES.items():
            if any(re.fullmatch(pattern, spelling) for spelling in spellings):
                # T in seconds is a time.
                timed = role == "temperature" and _quantity(column.unit) == "time"
                return "other" if timed else role
    return None


def _unit_in_title(column: Column) -> str:
    """The unit at the end of a name such as current_mA."""
    first, *rest = re.split(r"[\s_/]+", column.title.strip())
    electrical = rest and _quantity(rest[-1]) in ("voltage", "current", "power")
    return rest[-1] if first and electrical else ""


def _quantity(unit: str) -> str | None:
    known = parse_unit(unit)
    return known.quantity if known else None
