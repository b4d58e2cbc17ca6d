"""Workbooks: .xlsx, .xls and .ods, and the HTML and XML tables that pass for them."""

import io
import pickle
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from pvemu.errors import InputError, suggestion
from pvemu.inputs.tabular import calamine_process
from pvemu.inputs.tabular.archive import ZIP
from pvemu.inputs.tabular.cells import Cell, Kind, Row, decimal_mark, kind
from pvemu.inputs.tabular.delimited import read_delimited
from pvemu.inputs.tabular.grid import Grid, gather, no_table
from pvemu.inputs.tabular.layout import HEAD_ROWS, MOST_COLUMNS, first_data_row, shape_of, spread
from pvemu.inputs.tabular.markup import is_markup, markup_sheets
from pvemu.inputs.text import decode

# Unpacked. It is about a year of one-minute rows with ten columns.
MAX_UNPACKED_BYTES = 300_000_000
# A small file can claim a huge sheet, with one far cell or a repeated row.
MAX_CELLS = 20_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LONGEST_SECONDS = 600

# Per sheet, a function that goes through its rows.
_Sheets = dict[str, Callable[[], Iterable[Sequence[object]]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD_EXCEL)) or is_markup(content)


def read_workbook(content: bytes, origin: str, sheet: str | None, decimal: str | None) -> Grid:
    """The grid in the named sheet, or in the one with the most values."""
    notes = []
    with _opened(content, origin) as sheets:
        if not sheets:
            raise no_table(origin)
        if sheet is not None and sheet not in sheets:
            raise InputError(f"{origin} has no sheet {sheet}. {suggestion(sheet, sheets)}")
        if sheet is None:
            counts = {title: _values_in(_rows(one(), origin)) for title, one in sheets.items()}
            most = max(counts.values())
            sheet, *others = [title for title, count in counts.items() if 4 * count >= most]
            if others and most:
                notes.append(
                    f"{origin}: the sheet {sheet} is read, and not {', '.join(others)}. "
                    "Choose with --sheet NAME."
                )
        rows = list(_rows(sheets[sheet](), origin))
    grid = _grid(rows, origin, decimal)
    grid.warnings.extend(notes)
    return grid


def workbook_rows(content: bytes, origin: str) -> list[Row]:
    """The rows of all sheets, one sheet after the other."""
    with _opened(content, origin) as sheets:
        return [row for one in sheets.values() for row in _rows(one(), origin)]


@contextmanager
def _opened(content: bytes, origin: str) -> Iterator[_Sheets]:
    try:
        # openpyxl remarks on styles and extensions, which are not read here.
        with warnings.catch_warnings(action="ignore"):
            yield _sheets(content, origin)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zip, XML or any part of openpyxl.
        raise InputError(
            f"{origin} is damaged or is not a workbook ({error}). Save it as .xlsx or CSV."
        ) from error


def _sheets(content: bytes, origin: str) -> _Sheets:
    size, parts = len(content), []
    if content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size, parts = sum(one.file_size for one in archive.infolist()), archive.namelist()
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{origin} unpacks to {size / 1e6:.0f} MB, and the limit for a workbook is "
            f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB. Save it as CSV."
        )
    if is_markup(content):
        return {name: rows.copy for name, rows in markup_sheets(decode(content, origin)).items()}
    if not parts or {"content.xml", "xl/workbook.bin"}.intersection(parts):
        return {name: rows.copy for name, rows in _through_calamine(content, origin).items()}
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # Portals write a wrong size into their sheets.
        sheet.reset_dimensions()
    return {one.title: partial(one.iter_rows, values_only=True) for one in book.worksheets}


def _through_calamine(content: bytes, origin: str) -> dict[str, list[list[Any]]]:
    command = [sys.executable, "-P", calamine_process.__file__, str(MAX_CELLS)]
    done = subprocess.run(command, input=content, capture_output=True, timeout=_LONGEST_SECONDS)
    if done.returncode == calamine_process.TOO_LARGE:
        raise _too_many_cells(origin)
    if done.returncode:
        raise InputError(
            f"{origin} is a damaged, locked or very large workbook. Save it as .xlsx or CSV."
        )
    sheets: dict[str, list[list[Any]]] = pickle.loads(done.stdout)
    return sheets


def _too_many_cells(origin: str) -> InputError:
    return InputError(
        f"{origin} has more cells than the limit of {MAX_CELLS:,} for a workbook. Save it as CSV."
    )


def _values_in(rows: Iterable[Row]) -> int:
    cells = (cell for row in islice(rows, HEAD_ROWS) for cell in row)
    return sum(kind(cell) in (Kind.NUMBER, Kind.STAMP) for cell in cells)


def _rows(sheet: Iterable[Sequence[object]], origin: str) -> Iterator[Row]:
    width = 1
    for count, values in enumerate(sheet, 1):
        row = [_cell(value) for value in values[:MOST_COLUMNS]]
        while row and row[-1] == "":
            row.pop()
        width = max(width, len(row))
        if count * width > MAX_CELLS:
            raise _too_many_cells(origin)
        yield row


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # Excel keeps 24:00 as the first day of its calendar.
    if isinstance(value, datetime) and value.year <= 1900:
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _grid(rows: list[Row], origin: str, decimal: str | None) -> Grid:
    width = max(map(len, rows), default=0)
    if width <= 1:
        # A text file that was opened with the wrong separator has each line in one cell.
        text = "\n".join(str(row[0]) if row else "" for row in rows)
        return read_delimited(text.encode(errors="replace"), origin, decimal)
    rows = [row + [""] * (width - len(row)) for row in rows]
    full = [row for row in rows if row.count("") < width]
    sample = [full[index] for index in spread(len(full), 150)]
    shape = shape_of(sample)
    start = first_data_row(rows[:HEAD_ROWS], shape) if shape else None
    if shape is None or start is None:
        raise no_table(origin)
    mark = decimal or decimal_mark(cell for row in sample if shape.is_data(row) for cell in row)
    return gather(origin, rows[:start], list(enumerate(rows[start:], start + 1)), shape, mark)
