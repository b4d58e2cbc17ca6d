"""Where in a long file the hardest hour lies, or another stretch that `profile` can pick."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from pvemu.inputs.bench import Bench
from pvemu.inputs.series import Series
from pvemu.workflows.profile import profile


class PickedPeriod(NamedTuple):
    """`start` and `end` are values for the options of those names."""

    start: str
    end: str
    reason: str


def picked_period(bench: Bench, series: Series, pick: str, *, from_dc: bool) -> PickedPeriod:
    """The file itself is then played, so that the run can still be compared with it."""
    with tempfile.TemporaryDirectory(prefix="pvemu-") as folder:
        made = profile(bench, series, Path(folder) / "picked.csv", pick=pick, from_dc=from_dc)
    assert made.pick is not None
    ends = max(made.chosen.start[0], series.span[0]), min(made.chosen.end[-1], series.span[1])
    start, end = (series.iso(one) if series.dated else f"{one:.10g}" for one in ends)
    return PickedPeriod(start, end, made.pick.reason)
