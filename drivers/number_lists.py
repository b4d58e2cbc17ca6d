"""Arrays as lists of numbers with a fixed count of decimals, as instruments take them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

# Digits are looked up four at a time, which covers values below 10,000 with up to 7 decimals.
_GROUP = 10_000


def number_list(values: NDArray[np.float64], decimals: int) -> str:
    return (f"%.{decimals}f," * len(values) % tuple(values.tolist()))[:-1]


def number_lists(rows: NDArray[np.float64], decimals: int) -> list[str]:
    """`number_list` of each row, several times as quickly. The values are rounded already."""
    if not (0 < decimals <= 7 and rows.size and rows.min() >= 0 and rows.max() < _GROUP - 1):
        return [number_list(row, decimals) for row in rows]
    whole, part = np.divmod(np.rint(rows * 10**decimals).astype(np.int64), 10**decimals)
    high, low = np.divmod(part, _GROUP)
    text = np.empty((*rows.shape, 4), np.uint32)
    text[..., 0] = _characters(4, zeros=False)[whole]
    text[..., 1] = _characters(max(decimals - 4, 0), ".")[high]
    text[..., 2] = _characters(min(decimals, 4))[low]
    text[..., 3] = _characters(0, ",")[0]
    text[:, -1, 3] = _characters(0, "\n")[0]
    return text.tobytes().translate(None, b"\0").decode().splitlines()


@cache
def _characters(digits: int, before: str = "", zeros: bool = True) -> NDArray[np.uint32]:
    """Each number of so many digits as four bytes, of which the unused ones are zero."""
    texts = (f"{k:0{digits * zeros}d}" * bool(digits) for k in range(10**digits))
    return np.array([before + text for text in texts], "S4").view(np.uint32)
