"""A file's cells, once the data has been told from what stands around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import Cell, Kind, Row, kind
from pvemu.inputs.tabular.header import headings
from pvemu.inputs.tabular.layout import Shape, filled, repeats


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows `above` the data, and the data by column with each row's line."""

    above: Sequence[Row]
    shape: Shape
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    decimal: str | None
    warnings: list[str] = field(default_factory=list)


class NoRowsError(InputError):
    """A file has no data, as a logger's file for a day without power."""


def no_table(origin: str) -> InputError:
    return NoRowsError(
        f"{origin} has no rows of data. A table needs a row of names, and below it rows of "
        "numbers in two columns or more."
    )


def gather(
    origin: str,
    above: Sequence[Row],
    body: Sequence[tuple[int, Row]],
    shape: Shape,
    decimal: str | None,
) -> Grid:
    """The grid of a body whose rows, each with its line, may not all be data."""
    kept, stray, warnings = [], [], []
    names = {head.name for head in headings(above, shape)}
    announced = None
    for line, row in body:
        if _is_plain(row, shape) or (shape.is_data(row) and not filled(row[shape.width :])):
            if announced:
                warnings.append(
                    f"{origin}, line {announced}: another table begins, with other names. "
                    "Only the first is read. Save the other in a file of its own."
                )
                break
            kept.append((line, row))
        elif repeats(row, above):
            announced = None if names.issuperset(filled(row)) else announced
        elif filled(row):
            is_comment = re.match(r"#(?![A-Z/]+[!?]?$)", filled(row)[0])
            stray += [] if is_comment else [(line, row)]
            if _announces(row, shape):
                announced = line
    if not kept:
        raise no_table(origin)
    # What stands below the last row of data is a footer.
    stray = [(line, row) for line, row in stray if line < kept[-1][0] or shape.is_data(row)]
    if stray:
        warnings.append(_skipped(origin, stray, len(kept)))
    cells = np.full((len(kept), shape.width), "", dtype=object)
    for index, (_, row) in enumerate(kept):
        cells[index, : len(row)] = row[: shape.width]
    lines = np.array([line for line, _ in kept])
    return Grid(above, shape, [_narrowed(one) for one in cells.T], lines, decimal, warnings)


def _is_plain(row: Row, shape: Shape) -> bool:
    """A quick test that most rows of data pass. A stamp's form is checked when it is read."""
    if len(row) != shape.width:
        return False
    key = row[shape.key]
    if shape.kinds[shape.key] is Kind.STAMP:
        return isinstance(key, str) and key[:1].isdigit()
    return shape.key == 0 and kind(key) is Kind.NUMBER


def _announces(row: Row, shape: Shape) -> bool:
    """Whether the row is a header, and no note or row of error codes."""
    return shape.is_names(row) and len(set(filled(row))) > max(1, len(filled(row)) / 2)


def _skipped(origin: str, stray: Sequence[tuple[int, Row]], kept: int) -> str:
    line, row = stray[0]
    quoted = ", ".join(filled(row))[:60]
    if len(stray) > max(kept, 10):
        raise InputError(
            f"{origin}, line {line}: most rows do not fit the table, such as {quoted!r}. "
            "Export the file again, with one separator that no value contains."
        )
    more = f", like {len(stray) - 1} more" if len(stray) > 1 else ""
    return f"{origin}, line {line}: {quoted!r} does not fit the table and is left out{more}."


def _narrowed(cells: NDArray[Any]) -> NDArray[Any]:
    """The cells as floats if none is text."""

    def is_text(cell: Cell) -> bool:
        return isinstance(cell, str) and cell != ""

    if any(map(is_text, cells)):
        return cells.copy()
    return np.where(cells == "", np.nan, cells).astype(float)
