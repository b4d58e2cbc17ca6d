"""What a user can say about a time series that the file itself leaves open."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypedDict

from pvemu.outputs import PathLike

Files = PathLike | Sequence[PathLike]
"""A file, a pattern such as `logs/*.csv`, or several of either."""


class ReadOptions(TypedDict, total=False):
    """The options of every command that reads a time series. None means not given."""

    start: str | float | datetime | None
    end: str | float | datetime | None
    timezone: str | None
    stamp: str | None
    time_offset: float | None
    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    date_order: str | None
    decimal: str | None
    missing: list[str] | None
    sheet: str | None
    device: str | None
    step: float | None
    trust_values: bool | None
    mapping: PathLike | None
