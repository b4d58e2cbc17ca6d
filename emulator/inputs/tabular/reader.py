"""Reading a table from a file."""

import hashlib
from typing import Any

from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.archive import unpacked
from pvemu.inputs.tabular.cells import Kind, Row, figure, kind, text_of
from pvemu.inputs.tabular.delimited import delimited_rows, read_delimited
from pvemu.inputs.tabular.grid import Grid, NoRowsError
from pvemu.inputs.tabular.header import headings, is_mostly_numbers
from pvemu.inputs.tabular.layout import spread
from pvemu.inputs.tabular.table import Column, Table, numbered
from pvemu.inputs.tabular.workbook import is_workbook, read_workbook, workbook_rows
from pvemu.inputs.text import read_bytes, utf8
from pvemu.outputs import PathLike

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


def read_table(path: PathLike, *, decimal: str | None = None, sheet: str | None = None) -> Table:
    """The table in a text file, a workbook or an archive, whatever its name ends in.

    What was left out is told in the table's `warnings`, which the caller passes on.
    """
    origin = str(path)
    return parse_table(unpacked(read_bytes(path), origin), origin, decimal=decimal, sheet=sheet)


def parse_rows(content: bytes, origin: str) -> list[Row]:
    """Every row of a file's content as it stands, for layouts that are no table of columns."""
    if is_workbook(content):
        return workbook_rows(content, origin)
    return delimited_rows(utf8(content, origin), origin)


def decimal_option(decimal: str | None) -> str | None:
    """The mark that --decimal names."""
    if decimal not in _MARKS:
        raise InputError(f"--decimal {decimal}: give point or comma.")
    return _MARKS[decimal]


def parse_table(
    content: bytes, origin: str, *, decimal: str | None = None, sheet: str | None = None
) -> Table:
    """The table in a file's content. `origin` names the file."""
    mark = decimal_option(decimal)
    if is_workbook(content):
        grid = read_workbook(content, origin, sheet, mark)
    elif text := utf8(content, origin):
        grid = read_delimited(text, origin, mark)
    else:
        raise NoRowsError(f"{origin} is empty. Export it again.")
    preamble = tuple(tuple(map(text_of, row)) for row in grid.above)
    columns = numbered(_columns(grid))
    last = preamble[-1] if preamble else ()
    if is_mostly_numbers(last) and not {one.name for one in columns}.issuperset(filter(None, last)):
        quoted, line = ", ".join(last)[:60], grid.lines[0] - 1
        grid.warnings.append(
            f"{origin}, line {line}: {quoted!r} is not a row of data, and is left out."
        )
    return Table(
        origin,
        hashlib.sha256(content).hexdigest(),
        columns,
        grid.lines,
        preamble,
        tuple(grid.warnings),
        grid.decimal,
        decimal is not None,
    )


def _columns(grid: Grid) -> list[Column]:
    columns = []
    for index, head in enumerate(headings(grid.above, grid.shape)):
        cells = grid.columns[index]
        unnamed = head.name == f"column {index + 1}"
        if not (unnamed and all(kind(cell) is Kind.EMPTY for cell in cells)):
            unit = head.unit or _unit_in(cells)
            about = head.name, head.title, unit, cells, head.labels
            columns.append(Column(*about, number=index + 1, meaning=head.meaning))
    return columns


def _unit_in(cells: NDArray[Any]) -> str:
    """The unit behind the values, as in `3.2 kW`."""
    if cells.dtype != object:
        return ""
    texts = (cells[index] for index in spread(len(cells), 50))
    return next((unit for text in texts if (unit := figure(text_of(text))[1])), "")
