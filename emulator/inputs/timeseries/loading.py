"""From one file, several or a pattern to one table."""

import glob
import hashlib
import os
import re
from dataclasses import replace

from pvemu.errors import InputError
from pvemu.inputs import text
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.tabular.archive import unpacked
from pvemu.inputs.tabular.grid import NoRowsError
from pvemu.inputs.tabular.reader import parse_table
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.tabular.workbook import is_workbook
from pvemu.inputs.timeseries.formats import explained, fixed_layout, known_format
from pvemu.inputs.timeseries.joining import FILE_DATE, joined, with_dates
from pvemu.inputs.timeseries.pvlib_formats import epw_table, fixed_table, pvgis_json_table
from pvemu.inputs.timeseries.readings import pivoted


def file_names(files: Files) -> list[str]:
    """Each file once. The matches of a pattern come in the order of the numbers in their names."""
    found: dict[str, str] = {}
    for given in [files] if isinstance(files, str | os.PathLike) else files:
        name = os.fspath(given)
        matches = [name]
        if re.search(r"[*?\[]", name) and not os.path.exists(name):
            matches = sorted(filter(os.path.isfile, glob.glob(name, recursive=True)), key=_natural)
        if not matches:
            raise InputError(f"No file matches {name}. Check the name and the folder.")
        for match in matches:
            found.setdefault(os.path.abspath(match), match)
    if not found:
        raise InputError("No file is given. Name a weather file or a log.")
    return list(found.values())


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def load_table(files: Files, options: ReadOptions) -> Table:
    """The table in files of any kind that hold a time series, with one column per quantity."""
    names = file_names(files)
    size = sum(os.path.getsize(name) for name in names if os.path.isfile(name))
    _check_total(size, names)
    tables, empty, size = [], [], 0
    for name in names:
        packed = text.read_bytes(name)
        content = unpacked(packed, name)
        _check_total(size := size + len(content), names)
        try:
            table = _table(content, name, options)
        except NoRowsError as error:
            empty.append((name, error))
            continue
        if content is not packed or not table.sha256:
            table = replace(table, sha256=hashlib.sha256(packed).hexdigest())
        tables.append(table)
    if not tables:
        raise empty[0][1]
    if len(tables) == 1 and FILE_DATE in (options.get("columns") or {}).get("time", ""):
        tables = list(with_dates(tables))
    table = joined(tables) if len(tables) > 1 else tables[0]
    notes = tuple(f"{name} has no rows of data, and is left out." for name, _ in empty)
    files = (*(one.path for one in tables), *(name for name, _ in empty))
    return pivoted(replace(table, warnings=table.warnings + notes, files=files), options)


def _check_total(size: int, names: list[str]) -> None:
    if len(names) > 1 and size > text.MAX_BYTES:
        raise InputError(
            f"The {len(names)} files from {names[0]} on hold more than the limit of "
            f"{text.MAX_BYTES / 1e6:.0f} MB together. Give fewer files."
        )


def _table(content: bytes, origin: str, options: ReadOptions) -> Table:
    decimal = options.get("decimal")
    if layout := fixed_layout(content):
        return fixed_table(layout, content, origin)
    if content[:20].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return explained(pvgis_json_table(content, origin))
    try:
        table = parse_table(content, origin, decimal=decimal, sheet=options.get("sheet"))
    except NoRowsError:
        if options.get("step") is None or is_workbook(content):
            raise
        table = _lone_column(content, origin, decimal)
    return epw_table(table) if known_format(table).name == "EPW" else explained(table)


def _lone_column(content: bytes, origin: str, decimal: str | None) -> Table:
    """A file with one value on each line. It is doubled, because a table has two columns."""
    lines = (line.strip() for line in text.decode(content, origin).split("\n"))
    doubled = "\n".join(f"{line}\t{line}" for line in lines).encode(errors="replace")
    table = parse_table(doubled, origin, decimal=decimal)
    return replace(table, columns=(replace(table.columns[0], repeat=0),), sha256="")
