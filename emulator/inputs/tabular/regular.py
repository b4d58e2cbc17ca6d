"""The quick way through delimited text in which every line is a whole row of data."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.inputs.tabular.cells import MISSING, Kind, Row
from pvemu.inputs.tabular.layout import Shape

_MISSING = sorted({one for text in MISSING for one in (text, text.upper(), text.title(), "NaN")})
# Bytes counted at once: few enough to stay in the processor's cache.
_BLOCK = 1 << 18
# Room for stamps that are longer than any in the sample.
_SPARE_BYTES = 5


def regular_columns(
    text: bytes, body: slice, separator: str, mark: str | None, shape: Shape, sample: Sequence[Row]
) -> list[NDArray[Any]] | None:
    """The columns in `text[body]`, or None if any line needs a closer look."""
    breaks, separators, zeros = _counts(np.frombuffer(text, np.uint8)[body], f"\n{separator}\0")
    count = breaks + 1
    if separators != count * (shape.width - 1) or zeros or separator in (" ", mark):
        return None
    types = {
        index: _stamp_type([str(row[index]) for row in sample if index < len(row)])
        for index, kind in enumerate(shape.kinds)
        if kind is Kind.STAMP
    }
    stream = io.BytesIO(text if text[body.stop :] in (b"", b"\n") else text[: body.stop])
    stream.seek(body.start)
    try:
        # A column may come as numbers in one stretch and as text in another, which is fine.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                stream,
                sep=separator,
                header=None,
                decimal=mark or ".",
                dtype=types if mark else object,
                na_values=_MISSING,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except ValueError:
        return None
    if frame.shape != (count, shape.width):
        return None
    columns = [_array(frame[index], types.get(index) if mark else None) for index in frame]
    return columns if _is_all_data(columns, shape) else None


def _counts(content: NDArray[np.uint8], letters: str) -> list[int]:
    blocks = [content[first : first + _BLOCK] for first in range(0, len(content), _BLOCK)]
    counts = [[np.count_nonzero(block == ord(one)) for one in letters] for block in blocks]
    return np.sum(counts, axis=0, dtype=int).tolist()


def _stamp_type(texts: Sequence[str]) -> str:
    """Stamps are kept as bytes, because making a string of each takes longer than all the rest."""
    longest = max(map(len, texts), default=0)
    return f"S{longest + _SPARE_BYTES}" if all(map(str.isascii, texts)) else "O"


def _array(column: pd.Series, stamp_type: str | None) -> NDArray[Any]:
    if stamp_type and stamp_type != "O":
        return np.ascontiguousarray(column.to_numpy(), stamp_type)
    if column.dtype.kind in "fiu":
        return column.to_numpy(float)
    return column.to_numpy(object, na_value="")


def _is_all_data(columns: Sequence[NDArray[Any]], shape: Shape) -> bool:
    for column in columns:
        if (
            column.dtype.kind == "S"
            and column.view(np.uint8)[column.itemsize - 1 :: column.itemsize].any()
        ):
            return False
    key = columns[shape.key]
    # A header that comes again, or a total, begins with no digit.
    if key.dtype.kind == "S":
        odd = key.view(np.uint8)[:: key.itemsize] - np.uint8(ord("0")) > 9
    else:
        odd = np.isnan(key) if key.dtype == float else ~np.char.isdigit(key.astype("U1"))
    rows = ([column[row] for column in columns] for row in np.flatnonzero(odd))
    return all(map(shape.is_data, rows))
