"""A table as a file holds it: named columns, and where each row stood."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError, warn
from pvemu.inputs.tabular.cells import Cell, decimal_mark, figure, is_missing, number, text_of
from pvemu.inputs.units import parse_unit
from pvemu.model.circuit import Floats

# What loggers and weather services write for no value, and no quantity of ours ever is.
_CODES = (-999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -9999.99, -99999, -999999)
_HUGE = 1e30


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `title` is its `name` without the unit, and `labels` its other header cells.

    `cells` holds floats, or objects where some cell is text. Dates and times are text or bytes.
    `number` is its place in the file, from 1. `meaning` is what a legend or a second row of names
    says that it holds.
    """

    name: str
    title: str
    unit: str
    cells: NDArray[Any]
    labels: tuple[str, ...] = ()
    repeat: int = 0
    number: int = 0
    meaning: str = ""

    @property
    def is_untitled(self) -> bool:
        return self.name == f"column {self.number}"

    @property
    def key(self) -> str:
        """The name that picks this column alone: a repeated name has #1, #2 and so on behind."""
        return f"{self.name}#{self.repeat}" if self.repeat else self.name


def numbered(columns: Sequence[Column]) -> tuple[Column, ...]:
    """The columns, with each repeated name numbered."""
    total = Counter(column.name for column in columns)
    seen: Counter[str] = Counter()
    result = []
    for column in columns:
        seen[column.name] += 1
        result.append(replace(column, repeat=seen[column.name] * (total[column.name] > 1)))
    return tuple(result)


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of a file. `lines` gives each row's line, and `preamble` the rows above them.

    `decimal` is the mark that the file shows or, if `decimal_given`, the one that the user named.
    A table that is joined from several `files` has each row's index into them in `file_of`.
    """

    path: str
    sha256: str
    columns: tuple[Column, ...]
    lines: NDArray[np.int64]
    preamble: tuple[tuple[str, ...], ...] = ()
    warnings: tuple[str, ...] = ()
    decimal: str | None = "."
    decimal_given: bool = False
    files: tuple[str, ...] = ()
    file_of: NDArray[np.intp] | None = None

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        path = self.path if self.file_of is None else self.files[self.file_of[row]]
        return f"{path}, line {self.lines[row]}"

    def texts(self, column: Column) -> list[str]:
        """The cells as text, empty where one is missing."""
        return ["" if is_missing(text := text_of(cell)) else text for cell in column.cells]

    def numbers(self, column: Column) -> Floats:
        """The cells as numbers, NaN where one is missing. Text is missing too, with a warning."""
        values, complaint = self.parse(column)
        if complaint:
            warn(complaint)
        return values.copy()

    def parse(self, column: Column, missing: Sequence[str] = ()) -> tuple[Floats, str | None]:
        """The cells as numbers, and a sentence about those that hold other text."""
        values, complaint = column.cells, None
        if column.cells.dtype.kind == "S":
            column = replace(column, cells=np.array(self.texts(column), object))
        if column.cells.dtype == object:
            values, complaint = self._from_text(column, missing)
        if missing or np.any(values <= max(_CODES)) or np.any(values > _HUGE):
            own = [number(code.strip().replace(",", "."), ".") for code in missing]
            codes = [*_CODES, *(code for code in own if code is not None)]
            values = np.where(np.isin(values, codes) | (np.abs(values) > _HUGE), np.nan, values)
        return values, complaint

    def _from_text(self, column: Column, missing: Sequence[str]) -> tuple[Floats, str | None]:
        codes, cells = pd.factorize(column.cells)
        mark = self._mark(column, cells)
        read = [np.nan if cell in missing else _value(cell, mark, column.unit) for cell in cells]
        unread = np.flatnonzero(np.array([value is None for value in read] + [False])[codes])
        values = np.array([*read, np.nan], dtype=float)[codes]
        if not len(unread):
            return values, None
        more = f", like {len(unread) - 1} more" if len(unread) > 1 else ""
        return values, (
            f"{self.place(unread[0])}: {text_of(column.cells[unread[0]])[:40]!r} in the column "
            f"{column.key} is not a number and counts as missing{more}."
        )

    def _mark(self, column: Column, cells: NDArray[Any]) -> str:
        if self.decimal_given and self.decimal:
            return self.decimal
        if mark := decimal_mark(cells[:: len(cells) // 2000 + 1]) or self.decimal:
            return mark
        texts = [cell for cell in cells if isinstance(cell, str) and not is_missing(cell)]
        marked = [text for text in texts if "," in text or "." in text]
        # Were the point a thousands mark, small values would stand beside it without one.
        if not marked or (len(marked) == len(texts) and not any("," in text for text in marked)):
            return "."
        if not any(number(figure(text)[0], ".") is not None for text in marked):
            return "."
        row = int(np.flatnonzero(column.cells == marked[0])[0])
        raise InputError(
            f"{self.place(row)}: the mark in {marked[0].strip()} (column {column.key}) may be a "
            "decimal mark or a "
            "thousands separator. Say which is the decimal mark with --decimal point or comma."
        )


def _value(cell: Cell, mark: str, unit: str) -> float | None:
    """A cell's value in `unit`: NaN if it is missing, and None if it is unreadable."""
    if not isinstance(cell, str):
        return cell
    if is_missing(cell):
        return np.nan
    if (value := number(cell, mark)) is not None:
        return value
    digits, suffix = figure(cell)
    value = number(digits, mark)
    if value is None or not suffix:
        return value
    own, wanted = parse_unit(suffix), parse_unit(unit)
    if own is None or wanted is None or own.quantity != wanted.quantity:
        return None
    return (value * own.scale + own.offset - wanted.offset) / wanted.scale
