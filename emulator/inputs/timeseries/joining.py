"""Several files of one kind, such as a logger's daily files, as one table."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import Kind, kind, text_of
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.formats import recognise
from pvemu.inputs.timeseries.names import listed
from pvemu.inputs.timeseries.stated import lines_above
from pvemu.inputs.timeseries.time_columns import has_clock_only
from pvemu.inputs.units import parse_unit

FILE_DATE = "date of the file"
_YEAR_FIRST = r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?!\d)"
_YEAR_LAST = r"(?<!\d)(\d\d?)([-_./])(\d\d?)\2((?:19|20)\d\d)(?!\d)"


def joined(tables: Sequence[Table]) -> Table:
    """The rows of all tables. Columns are matched by their titles, in whichever order."""
    first = tables[0]
    if has_clock_only(first):
        tables = with_dates(tables)
    titled = [_by_title(table) for table in tables]
    notes = [note for table in tables for note in table.warnings]
    _check_alike(tables, titled)
    patterns = {key: own[key] for own in reversed(titled) for key in own}
    columns = []
    for key in dict.fromkeys(key for own in titled for key in own):
        pairs = list(zip(tables, (own.get(key) for own in titled), strict=True))
        parts = [_cells(table, own, patterns[key], first, notes) for table, own in pairs]
        columns.append(replace(patterns[key], cells=_end_to_end(parts)))
        if lacking := [table.path for table, own in pairs if own is None]:
            notes.append(f"The column {patterns[key].key} is missing in {listed(lacking)}.")
    return replace(
        first,
        path=f"{first.path} and {len(tables) - 1} more",
        sha256=hashlib.sha256("".join(table.sha256 for table in tables).encode()).hexdigest(),
        columns=tuple(columns),
        lines=np.concatenate([table.lines for table in tables]),
        warnings=tuple(notes),
        decimal=first.decimal or next((one.decimal for one in tables if one.decimal), None),
        files=tuple(table.path for table in tables),
        file_of=np.repeat(np.arange(len(tables)), [len(table.lines) for table in tables]),
    )


def _by_title(table: Table) -> dict[tuple[str, int], Column]:
    found: dict[tuple[str, int], Column] = {}
    for column in table.columns:
        title = column.title.casefold()
        found[title, sum(one == title for one, _ in found)] = column
    return found


def _check_alike(tables: Sequence[Table], titled: Sequence[dict[tuple[str, int], Column]]) -> None:
    first, usual = tables[0], recognise(tables[0])
    for table, own in zip(tables[1:], titled[1:], strict=True):
        shared = len(own.keys() & titled[0].keys())
        if 2 * shared <= min(len(own), len(titled[0])) or shared < min(2, len(own)):
            raise InputError(
                f"{table.path} has other columns than {first.path}: "
                f"{listed([one.key for one in table.columns])}. Give only files of one kind."
            )
        said = recognise(table)
        for fact in ("timezone", "stamp", "latitude", "longitude", "units"):
            if getattr(said, fact) != getattr(usual, fact):
                raise InputError(
                    f"{table.path} and {first.path} differ in the {fact} that they state: "
                    f"{getattr(said, fact)} and {getattr(usual, fact)}. Give files of one kind."
                )


def _cells(
    table: Table, column: Column | None, pattern: Column, first: Table, notes: list[str]
) -> NDArray[Any]:
    """One file's part of a column, in the unit of `pattern`."""
    if column is None:
        return np.full(len(table.lines), np.nan)
    own, wanted = parse_unit(column.unit), parse_unit(pattern.unit)
    if own == wanted:
        is_numbers = any(kind(cell) is Kind.NUMBER for cell in column.cells[:200])
        if table.decimal in (first.decimal, None) or not is_numbers:
            return column.cells
    elif own is None or wanted is None or own.quantity != wanted.quantity:
        raise InputError(
            f"{table.path} has {column.title} in {column.unit or 'no unit'}, and another file has "
            f"it in {pattern.unit or 'no unit'}. Give only files of one kind."
        )
    values, complaint = table.parse(column)
    notes += filter(None, [complaint])
    if own and wanted and own != wanted:
        return (values * own.scale + own.offset - wanted.offset) / wanted.scale
    return values


def _end_to_end(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    if len({part.dtype.kind for part in parts}) == 1:
        return np.concatenate(parts)
    mixed = [
        np.array([text_of(cell) for cell in part], object)
        if part.dtype.kind == "S"
        else np.where(part != part, "", part.astype(object))
        for part in parts
    ]
    return np.concatenate(mixed)


def with_dates(tables: Sequence[Table]) -> Sequence[Table]:
    """Tables with times of day only, each with the date in its name or else above its rows."""
    for texts in (
        [Path(table.path).name for table in tables],
        ["\n".join(lines_above(table)) for table in tables],
    ):
        dates = [_date_in(text) for text in texts]
        if all(dates) and len(set(dates)) >= min(len(tables), 2):
            cells = [
                np.full(len(one.lines), day, object) for one, day in zip(tables, dates, strict=True)
            ]
            return [
                replace(table, columns=(*table.columns, Column(FILE_DATE, FILE_DATE, "", own)))
                for table, own in zip(tables, cells, strict=True)
            ]
    return tables


def _date_in(text: str) -> str | None:
    if match := re.search(_YEAR_FIRST, text):
        return "-".join(match.groups())
    match = re.search(_YEAR_LAST, text)
    return match and match[0].replace("_", "-")
