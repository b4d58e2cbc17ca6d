"""A table of named columns, whose cells become numbers on request."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `title` is its `name` without the unit, and `labels` its other header cells.

    `cells` holds floats, naive datetimes, or objects where some cell is text.
    """

    name: str
    title: str
    unit: str
    cells: NDArray[Any]
    labels: tuple[str, ...] = ()
    repeat: int = 0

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
    """The columns of a file. `lines` gives each row's line, and `preamble` the rows above them."""

    path: str
    sha256: str
    columns: tuple[Column, ...]
    lines: NDArray[np.int64]
    preamble: tuple[tuple[str, ...], ...] = ()
    warnings: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.path}, line {self.lines[row]}"

    def texts(self, column: Column) -> list[str]:
        """The cells as text, empty where one is missing."""
        return ["" if cell != cell else re.sub(r"\.0$", "", str(cell)) for cell in column.cells]

    def numbers(self, column: Column) -> Floats:
        """The cells as numbers, NaN where one is missing."""
        return column.cells.astype(float)
