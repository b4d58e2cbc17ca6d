"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from pvemu.errors import InputError, suggestion
from pvemu.inputs.tabular.cells import Cell, Kind, Row, decimal_mark, kind
from pvemu.inputs.tabular.delimited import read_delimited
from pvemu.inputs.tabular.grid import Grid, gather, no_table
from pvemu.inputs.tabular.layout import HEAD_ROWS, MOST_COLUMNS, first_data_row, shape_of, spread

# Unpacked. It is about a year of one-minute rows with ten columns.
MAX_UNPACKED_BYTES = 300_000_000


def read_workbook(content: bytes, origin: str, sheet: str | None, decimal: str | None) -> Grid:
    """The grid in the named sheet, or in the one with the most values."""
    try:
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions, which are not read here.
            warnings.simplefilter("ignore")
            rows, notes = _sheet_rows(content, origin, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zip, XML or any part of openpyxl.
        raise InputError(
            f"{origin} is damaged or no Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    grid = _grid(rows, origin, decimal)
    grid.warnings.extend(notes)
    return grid


def _sheet_rows(content: bytes, origin: str, name: str | None) -> tuple[list[Row], list[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{origin} unpacks to {size / 1e6:.0f} MB, and the limit for a workbook is "
            f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB. Save it as CSV."
        )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None and name not in sheets:
        raise InputError(f"{origin} has no sheet {name}. {suggestion(name, sheets)}")
    notes = []
    if name is None:
        counts = {title: _values_in(sheet) for title, sheet in sheets.items()}
        most = max(counts.values())
        name, *others = [title for title, count in counts.items() if 4 * count >= most]
        if others and most:
            notes.append(
                f"{origin}: the sheet {name} is read, and not {', '.join(others)}. "
                "Choose with --sheet NAME."
            )
    return list(_rows(sheets[name])), notes


def _values_in(sheet: Any) -> int:
    cells = (cell for row in islice(_rows(sheet), HEAD_ROWS) for cell in row)
    return sum(kind(cell) in (Kind.NUMBER, Kind.STAMP) for cell in cells)


def _rows(sheet: Any) -> Iterator[Row]:
    # Portals write a wrong size into their sheets.
    sheet.reset_dimensions()
    for values in sheet.iter_rows(values_only=True):
        row = [_cell(value) for value in values[:MOST_COLUMNS]]
        while row and row[-1] == "":
            row.pop()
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
