"""Reading a table from a file."""

import hashlib
from typing import Any

from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import Kind, figure, kind, text_of
from pvemu.inputs.tabular.delimited import read_delimited
from pvemu.inputs.tabular.grid import Grid
from pvemu.inputs.tabular.header import headings, is_mostly_numbers
from pvemu.inputs.tabular.layout import spread
from pvemu.inputs.tabular.table import Column, Table, numbered
from pvemu.inputs.tabular.workbook import read_workbook
from pvemu.inputs.text import read_bytes, utf8
from pvemu.outputs import PathLike

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(path: PathLike, *, decimal: str | None = None, sheet: str | None = None) -> Table:
    """The table in a delimited text file or a workbook, whatever its name ends in.

    What was left out is told in the table's `warnings`, which the caller passes on.
    """
    return parse_table(read_bytes(path), str(path), decimal=decimal, sheet=sheet)


def parse_table(
    content: bytes, origin: str, *, decimal: str | None = None, sheet: str | None = None
) -> Table:
    """The table in a file's content. `origin` names the file."""
    if decimal not in _MARKS:
        raise InputError(f"--decimal {decimal}: give point or comma.")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{origin} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if content.startswith(_ZIP):
        grid = read_workbook(content, origin, sheet, _MARKS[decimal])
    elif text := utf8(content, origin):
        grid = read_delimited(text, origin, _MARKS[decimal])
    else:
        raise InputError(f"{origin} is empty. Export it again.")
    preamble = tuple(tuple(map(text_of, row)) for row in grid.above)
    columns = numbered(_columns(grid))
    last = preamble[-1] if preamble else ()
    if is_mostly_numbers(last) and not {one.name for one in columns}.issuperset(filter(None, last)):
        quoted, line = ", ".join(last)[:60], grid.lines[0] - 1
        grid.warnings.append(
            f"{origin}, line {line}: {quoted!r} is no row of data, and is left out."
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
            columns.append(Column(head.name, head.title, unit, cells, head.labels))
    return columns


def _unit_in(cells: NDArray[Any]) -> str:
    """The unit behind the values, as in `3.2 kW`."""
    if cells.dtype != object:
        return ""
    texts = (cells[index] for index in spread(len(cells), 50))
    return next((unit for text in texts if (unit := figure(text_of(text))[1])), "")
