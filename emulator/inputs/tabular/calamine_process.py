"""A program that reads an .xls or .ods workbook from its input, and pickles the sheets' rows.

calamine lays out a whole sheet in memory, at whatever size the file claims, and aborts its process
if that fails. So it runs in a process of its own, which imports nothing of pvemu.
"""

import contextlib
import io
import pickle
import sys

_MEMORY_BYTES = 2_000_000_000
TOO_LARGE = 3


def main(most_cells: int) -> None:
    from python_calamine import CalamineWorkbook

    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            sys.exit(TOO_LARGE)
        sheets[name] = sheet.to_python(skip_empty_area=False)
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main(int(sys.argv[1]))
