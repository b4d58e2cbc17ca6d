"""What a user can change in any test. None leaves it as the sequence file has it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pvemu.options import Options, option

GENERATORS, TECHNOLOGIES = ("en50530", "array"), ("crystalline", "thin-film")
_ABOVE_ZERO = (0.001, math.inf)


def _limit(label: str, text: str, unit: str = "%") -> Any:
    within, metavar = ((0, 100), "PCT") if unit == "%" else (_ABOVE_ZERO, "")
    group = "Pass limits (exit status 3)"
    return option(text, label=label, unit=unit, within=within, metavar=metavar, group=group)


def _choice(label: str, text: str, **about: Any) -> Any:
    return option(text, label=label, group="What is played", **about)


@dataclass(frozen=True)
class PassLimits(Options):
    """Also the keys of a sequence file's `[pass]` table."""

    min_efficiency: float | None = _limit("Each row", "MPPT efficiency of every row.")
    min_overall: float | None = _limit(
        "Overall", "MPPT efficiency of every group: European if static, else the mean."
    )
    min_cec: float | None = _limit("CEC", "CEC-weighted MPPT efficiency of every group.")
    min_conversion: float | None = _limit("Conversion", "Conversion efficiency of every group.")
    min_total: float | None = _limit("Total", "Total efficiency of every group.")
    min_found: float | None = _limit("Peaks found", "Share of the global peaks found.")
    max_find_time: float | None = _limit("Longest search", "Time to find each global peak.", "s")


@dataclass(frozen=True)
class TestOptions(PassLimits):
    """The options of `pvemu test`, apart from those of any run."""

    __test__ = False  # pytest must not collect it from a user's test module.

    generator: str | None = _choice("Curves", "en50530, or the bench's array.", choices=GENERATORS)
    technology: str | None = _choice("Technology", "Of the EN 50530 curves.", choices=TECHNOLOGIES)
    rows: str | Iterable[int] | None = _choice("Rows", "Only these rows.", metavar="1-4,7")
    settle: float | None = _choice(
        "Settling time", "In place of every settling time.", unit="s", within=(0, math.inf)
    )
    max_hold: float | None = _choice(
        "Longest hold", "Shorten longer holds to this.", unit="s", within=_ABOVE_ZERO
    )
    max_repeats: int | None = _choice(
        "Most repeats", "Cut repeats to this many.", metavar="N", within=(1, math.inf)
    )
