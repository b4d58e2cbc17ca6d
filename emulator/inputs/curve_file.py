"""Measured I-V curves in delimited text or a workbook."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError, warn
from pvemu.inputs.measurement_columns import chosen, column_list, read_measurements, values
from pvemu.inputs.tabular.archive import unpacked
from pvemu.inputs.tabular.cells import Kind, Row, kind
from pvemu.inputs.tabular.reader import decimal_option, parse_rows
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.tabular.workbook import is_workbook
from pvemu.inputs.text import read_bytes
from pvemu.inputs.tracer_export import Sweep, stated_condition, sweeps_along_rows
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike

__all__ = ["Sweep", "read_curve", "read_sweep"]

_FEWEST = 3
# Tracers' exports are small. A larger file is taken for a plain table of points.
_LARGEST_EXPORT = 2_000_000


def read_curve(path: PathLike) -> tuple[Floats, Floats]:
    """The voltages (V) and currents (A) of the one curve in a file, by rising voltage."""
    sweep = read_sweep(path)
    return sweep.voltage, sweep.current


def read_sweep(path: PathLike, select: str | None = None, decimal: str | None = None) -> Sweep:
    """The file's only curve, or the one labelled `select`, signed so that power is positive."""
    sweeps = _all_sweeps(path, decimal)
    sweep = sweeps[chosen(list(sweeps), select, path, "curves")]
    whole = np.isfinite(sweep.voltage) & np.isfinite(sweep.current)
    if half := int(np.sum(np.isfinite(sweep.voltage) != np.isfinite(sweep.current))):
        warn(f"{path}: {half} of the points lack a voltage or a current, and are left out.")
    volts, amperes = sweep.voltage[whole], sweep.current[whole]
    if np.unique(volts).size < _FEWEST:
        raise InputError(f"{path} has too few points for a curve. Give one sweep, a point a row.")
    # Source meters count the current into the module, and some are wired the other way round.
    if np.median(volts) < 0 and -volts.min() > volts.max() and _knee_is_negative(volts, amperes):
        volts = -volts
        warn(f"{path}: the voltages are negative, so their sign is reversed.")
    if amperes[np.abs(volts).argmin()] < 0:
        amperes = -amperes
        warn(f"{path}: the current is negative at short circuit, so its sign is reversed.")
    order = np.lexsort((-amperes, volts))
    return replace(sweep, voltage=volts[order], current=amperes[order])


def _all_sweeps(path: PathLike, decimal: str | None) -> dict[str, Sweep]:
    content = unpacked(read_bytes(path), str(path))
    rows = parse_rows(content, str(path)) if len(content) < _LARGEST_EXPORT else []
    try:
        along_rows = sweeps_along_rows(rows, decimal_option(decimal))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if along_rows:
        return {str(number): one for number, one in enumerate(along_rows, 1)}
    table, found = read_measurements(path, decimal)
    if _has_no_header(table):
        found = {role: [] for role in found}
    # The rows of a workbook run through all its sheets, so the table's lines do not count them.
    return _sweeps(table, found, rows, has_lines=not is_workbook(content))


def _knee_is_negative(volts: Floats, amperes: Floats) -> bool:
    """False for a sweep that merely reaches far into reverse bias, where the current holds up."""
    along = amperes * np.sign(amperes[np.abs(volts).argmin()])
    return bool(along[volts.argmin()] < along[volts.argmax()])


def _sweeps(
    table: Table, found: Mapping[str, list[Column]], written: Sequence[Row], *, has_lines: bool
) -> dict[str, Sweep]:
    """Curves side by side are numbered from 1, as are those below each other without a label.

    A condition that no column gives is looked for in the `written` rows: anywhere in a file with
    one curve, and else between a curve and the one before.
    """
    pairs = [
        (values(table, volts, "voltage"), values(table, amperes, "current"))
        for volts, amperes in _pairs(table, found)
    ]
    conditions = {
        role: np.mean([values(table, column, role) for column in found[role]], axis=0)
        for role in ("irradiance", "temperature")
        if found[role]
    }
    keys = [np.array(table.texts(column)) for column in found["label"]]
    groups = _groups(pairs[0][0], keys, list(conditions.values()))
    sweeps, since = {}, 0
    for label, rows in groups.items():
        about = written[since : table.lines[rows[0]] - 1] if has_lines else []
        about, since = written if len(groups) == 1 else about, table.lines[rows[-1]]
        means = stated_condition(about, table.decimal) if len(pairs) == 1 else {}
        own = {role: _mean(each[rows]) for role, each in conditions.items()}
        means |= {role: mean for role, mean in own.items() if mean is not None}
        for number, (volts, amperes) in enumerate(pairs, 1):
            parts = [label] * (len(groups) > 1) + [str(number)] * (len(pairs) > 1)
            sweeps[".".join(parts) or label] = Sweep(volts[rows], amperes[rows], **means)
    return sweeps


def _pairs(table: Table, found: Mapping[str, list[Column]]) -> list[tuple[Column, Column]]:
    volts, amperes = (_measured(found[role]) for role in ("voltage", "current"))
    if amperes and len(volts) in (1, len(amperes)):
        return list(zip(volts * (len(amperes) // len(volts)), amperes, strict=True))
    if _has_no_header(table):
        warn(f"{table.path} has no header. Its columns are taken as volts, then amperes.")
        return [(table.columns[0], table.columns[1])]
    raise InputError(
        f"{table.path} has the columns {column_list(table)}. Name one of them voltage and one "
        "current, with any other unit than V and A in brackets."
    )


def _has_no_header(table: Table) -> bool:
    """The last line of the test condition, such as `Irradiance,850`, is no header either."""
    if len(table.columns) != 2:
        return False
    return (
        all(one.is_untitled for one in table.columns) or kind(table.columns[1].name) is Kind.NUMBER
    )


def _measured(columns: list[Column]) -> list[Column]:
    """The columns without those that a tracer has translated to STC, unless that is all."""
    return [one for one in columns if "stc" not in one.name.lower()] or columns


def _groups(
    volts: Floats, keys: list[NDArray[Any]], conditions: list[Floats]
) -> dict[str, NDArray[np.intp]]:
    """The rows of each sweep: the first way of dividing them that leaves whole sweeps."""
    reach = _span(volts)
    for labels in _divisions(volts, keys, conditions):
        names, first, place = np.unique(labels, return_index=True, return_inverse=True)
        if not 1 < len(names) <= len(volts) / _FEWEST:
            continue
        rows = np.split(place.argsort(kind="stable"), np.bincount(place).cumsum()[:-1])
        if np.mean([_span(volts[each]) > 0.6 * reach for each in rows]) > 0.5:
            return {str(names[index]): rows[index] for index in first.argsort()}
    return {"1": np.arange(len(volts))}


def _divisions(
    volts: Floats, keys: list[NDArray[Any]], conditions: list[Floats]
) -> Iterator[NDArray[Any]]:
    for key in keys:
        # Spreadsheets often have the label on a sweep's first row only.
        yield key[np.maximum.accumulate(np.where(key != "", np.arange(len(key)), 0))]
    steps = np.nan_to_num(np.diff(volts, prepend=np.nan))
    returns = steps * np.sign(np.median(steps)) < -0.5 * _span(volts)
    # Points in no order jump back all the time.
    if returns.mean() < 0.08:
        yield 1 + returns.cumsum()
    if conditions:
        changes = np.any(np.nan_to_num(np.diff(conditions, prepend=np.nan)) != 0, axis=0)
        yield 1 + changes.cumsum()


def _span(numbers: Floats) -> float:
    known = numbers[np.isfinite(numbers)]
    return float(np.ptp(known)) if known.size else 0.0


def _mean(numbers: Floats) -> float | None:
    known = numbers[np.isfinite(numbers)]
    return float(known.mean()) if known.size else None
