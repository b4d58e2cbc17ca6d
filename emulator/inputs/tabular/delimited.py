"""Delimited text: its separator, its decimal mark and its rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from statistics import median_low

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import Kind, Row, decimal_mark, kind, text_of
from pvemu.inputs.tabular.grid import Grid, gather, no_table
from pvemu.inputs.tabular.header import names_width, titles_count
from pvemu.inputs.tabular.layout import (
    HEAD_ROWS,
    MOST_COLUMNS,
    Shape,
    first_data_row,
    shape_of,
    spread,
)
from pvemu.inputs.tabular.regular import regular_columns

_SEPARATORS = "\t;|, "
_LINE = re.compile(rb"^.*", re.MULTILINE)
_LONGEST_LINE = 100_000
# The most lines that one quoted note may run over.
_NOTE_LINES = 20


def read_delimited(text: bytes, origin: str, decimal: str | None) -> Grid:
    """The grid in UTF-8 text whose lines end in line feeds."""
    probes = _probes(text)
    if _is_wrapped(probes):
        text = "\n".join(_unwrapped(line) for line in text.decode().split("\n")).encode()
        probes = _probes(text)
    lines = [match[0].decode() for match in islice(_LINE.finditer(text), HEAD_ROWS)]
    separator = _separator(lines, probes, origin)
    sample = [_split(line, separator) for line in probes]
    head = list(_rows(lines, separator, 1))
    shape = shape_of(sample)
    start = first_data_row([row for _, row in head], shape) if shape else None
    if shape is None or start is None or shape.kinds.count(Kind.EMPTY) > shape.width - 2:
        raise no_table(origin)
    first_line = head[start][0]
    data = [row for row in sample if shape.is_data(row)]
    mark = decimal or decimal_mark(cell for row in data for cell in row)
    if mark is None and separator == "," and not any("," in str(c) for row in data for c in row):
        mark = "."
    above = [row for _, row in head[:start]]
    above, shape = _lined_up(above, shape, data, separator, f"{origin}, line {first_line}")
    begin = sum(len(line.encode()) + 1 for line in lines[: first_line - 1])
    whole, end = _ends(text, begin, separator, shape)
    # Spaces also stand inside titles, so that their number says nothing.
    warnings = [] if separator == " " else _all_short(above, shape, data, origin)
    if whole < len(text):
        line = text.count(b"\n") + 1
        warnings.append(f"{origin}, line {line} is cut short and is left out.")
    if columns := regular_columns(text, slice(begin, end), separator, mark, shape, data):
        return Grid(above, shape, columns, first_line + np.arange(len(columns[0])), mark, warnings)
    rows = list(_rows(text[begin:whole].decode().split("\n"), separator, first_line))
    grid = gather(origin, above, rows, shape, mark)
    return replace(grid, warnings=grid.warnings + _short_rows(rows, shape, origin) + warnings)


def delimited_rows(text: bytes, origin: str) -> list[Row]:
    """Every row of the text."""
    lines = text.decode().split("\n")
    separator = _separator(lines[:HEAD_ROWS], _probes(text), origin)
    return [row for _, row in _rows(lines, separator, 1)]


def _probes(text: bytes) -> list[str]:
    """Lines from all through the text."""
    if len(text) < 30_000:
        lines = text.split(b"\n")
    else:
        starts = sorted({text.find(b"\n", index) + 1 for index in spread(len(text), 100)})
        lines = [match[0] for start in starts if (match := _LINE.match(text, start))]
    return [line[:_LONGEST_LINE].decode(errors="ignore") for line in lines if line.strip()]


def _is_wrapped(lines: Sequence[str]) -> bool:
    """Whether a spreadsheet took each line for one cell, and saved it in quotes."""
    wrapped = sum(bool(re.fullmatch(r'"(?:[^"]|"")*"[;,\t\r]*', line)) for line in lines)
    return wrapped > 0.7 * len(lines)


def _unwrapped(line: str) -> str:
    bare = line.rstrip(";,\t\r")
    return bare[1:-1].replace('""', '"') if bare[:1] == bare[-1:] == '"' else line


def _separator(head: Sequence[str], probes: Sequence[str], origin: str) -> str:
    few = [probes[index] for index in spread(len(probes), 30)]
    if max((line.count(one) for line in few for one in _SEPARATORS[:-1]), default=0) > MOST_COLUMNS:
        raise InputError(f"{origin} has more than {MOST_COLUMNS} columns. Export fewer.")
    merits = {one: _merit(few, one) for one in _SEPARATORS}
    names = [line for line in head if not re.search(r"\d[.,:]\d", line)]
    for one in _SEPARATORS[:-1]:
        # Spaces stand in names and stamps too. They separate only if nothing else fits the header.
        count = median_low(line.count(one) for line in few) if merits[one] else 0
        if count and any(line.count(one) == count for line in names):
            merits[" "] = 0
    if not any(merits.values()):
        raise no_table(origin)
    return max(merits, key=merits.__getitem__)


def _merit(lines: Sequence[str], separator: str) -> float:
    """How much of the lines turns into values when they are split at `separator`."""
    rows = [row for line in lines if len(row := _split(line, separator)) > 1]
    cells = (text_of(cell) for row in rows for cell in row)
    merit = sum(len(cell) + 1 for cell in cells if kind(cell) in (Kind.NUMBER, Kind.STAMP))
    # Spaces often stand beside the real separator.
    return merit * (0.7 if separator == " " else 1)


def _split(line: str, separator: str) -> Row:
    line = line[:_LONGEST_LINE].replace("\0", "").removesuffix("\r")
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return list(line.split(separator))
    if line.count('"') % 2:
        return [cell.strip('"') for cell in line.split(separator)]
    try:
        return list(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return list(line.replace('"', "").split(separator))


def _rows(lines: Sequence[str], separator: str, first_line: int) -> Iterator[tuple[int, Row]]:
    """Each row with its line. A quote that is never closed swallows no other row."""
    index = 0
    while index < len(lines):
        taken = 1
        if lines[index].count('"') % 2:
            for count, line in enumerate(lines[index + 1 : index + _NOTE_LINES], 2):
                if line.count('"') % 2:
                    inner = " ".join(lines[index + 1 : index + count]).partition('"')[0]
                    values = sum(kind(cell) is not Kind.TEXT for cell in inner.split(separator))
                    taken = count if values < 2 else 1
                    break
        yield (
            first_line + index,
            _split(" ".join(lines[index : index + taken]).replace("\r", ""), separator),
        )
        index += taken


def _lined_up(
    above: list[Row], shape: Shape, data: Sequence[Row], separator: str, place: str
) -> tuple[list[Row], Shape]:
    """The header and the shape, where the two differ in width."""
    named = names_width(above, shape)
    longest = max(map(len, data), default=0)
    if 1 < named < max(shape.used, longest) and separator == ",":
        cells = [text_of(cell) for row in data for cell in row if kind(cell) is Kind.NUMBER]
        is_wider = sum(any(row[named:]) for row in data) > len(data) / 4
        if is_wider and not any("." in cell or "," in cell for cell in cells):
            raise InputError(
                f"{place}: the rows have more fields than the header has names. Commas seem to "
                "serve as separators and as decimal marks. Export the file with semicolons."
            )
    if named == shape.used - 1 == shape.width - 1:
        # R leaves its row names unnamed, and a space splits a stamp but not its name.
        counts = [text_of(row[0]) for row in data[:3]]
        if counts == ["1", "2", "3"] or shape.kinds[:2] == (Kind.STAMP, Kind.STAMP):
            return [["", *row] if len(row) == named else row for row in above], shape
    if shape.width < min(named, longest):
        # Some programs leave out the empty cells at the end of a row.
        extra = (Kind.EMPTY,) * (min(named, longest) - shape.width)
        return above, replace(shape, kinds=shape.kinds + extra)
    return above, shape


def _ends(text: bytes, start: int, separator: str, shape: Shape) -> tuple[int, int]:
    """Where the whole lines end, and where the data does, above any footer."""
    first = max(start, text.rfind(b"\n", 0, max(len(text) - _LONGEST_LINE, 0)) + 1)
    tail, whole = text[first:].split(b"\n"), len(text)
    if len(tail) > 2 and tail[-1].lstrip(b'"')[:1].isdigit():
        before, last = (_split(line.decode(), separator) for line in tail[-2:])
        if len(last) < len(before) and shape.is_data(before):
            whole -= len(tail.pop()) + 1
    end = whole
    while len(tail) > 1 and not shape.is_data(_split(tail[-1].decode(), separator)):
        end -= len(tail.pop()) + 1
    return whole, end


def _all_short(above: Sequence[Row], shape: Shape, data: Sequence[Row], origin: str) -> list[str]:
    titles, fields = titles_count(above, shape), max(map(len, data), default=0)
    if titles <= fields:
        return []
    return [
        f"{origin}: every row has {fields} fields under {titles} titles. Unless the missing fields "
        "are the last ones, values stand under the wrong titles. Check each role with pvemu "
        "inspect, and pick columns by their number, as in --column dc_voltage=7."
    ]


def _short_rows(rows: Sequence[tuple[int, Row]], shape: Shape, origin: str) -> list[str]:
    used = shape.used
    short = [line for line, row in rows if len(row) < used and shape.is_data(row)]
    if not short:
        return []
    more = f", like {len(short) - 1} more" if len(short) > 1 else ""
    return [
        f"{origin}, line {short[0]} has too few fields{more}. Its last columns count as missing."
    ]
