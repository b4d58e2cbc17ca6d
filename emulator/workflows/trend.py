"""Following a test's figures over firmware builds."""

import glob
import math
import os
from collections.abc import Iterator
from numbers import Real
from pathlib import Path

from pvemu.analysis.mppt.result import Runs
from pvemu.analysis.mppt.trend import Trend, trend_of
from pvemu.errors import InputError, warn
from pvemu.outputs import PathLike, check_output
from pvemu.record.campaign import RECORD, load_campaign
from pvemu.scoring.run import Run


def trend(
    runs: Runs,
    output: PathLike | None = None,
    *,
    max_drop: float | None = None,
    force: bool = False,
) -> Trend:
    """Compare the newest run of each test with the earlier ones, and chart them in `output`.

    `runs` are run files, patterns or campaigns' folders. With `max_drop`, in percentage points, the
    result's `passed` is False if an efficiency is further below the best earlier one. Each run that
    cannot be compared gives a warning.
    """
    is_number = isinstance(max_drop, Real) and not isinstance(max_drop, bool)
    if max_drop is not None and not (is_number and 0 <= max_drop < math.inf):
        raise InputError(f"--max-drop is {max_drop!r}, but must be a number from 0.", "max_drop")
    paths = list({path.resolve(): path for path in _files(runs)}.values())
    target = output and check_output(output, force, paths, writes=".html")
    found = trend_of(paths, max_drop)
    if not found.histories:
        raise InputError("A trend needs the run files of a test or of a weather run.")
    for build in (build for one in found.histories for build in one.builds if build.flag):
        warn(f"{build.run.path} is not compared. {build.flag}")
    if target:
        from pvemu.analysis.mppt.trend_page import trend_page
        from pvemu.analysis.report.page import write_page

        write_page(trend_page(found), target)
    return found


def _files(runs: Runs) -> Iterator[Path]:
    for one in [runs] if isinstance(runs, Run | str | os.PathLike) else runs:
        given = os.fspath(one.path if isinstance(one, Run) else one)
        # The console of Windows leaves patterns as they are.
        matches = [] if os.path.exists(given) else sorted(glob.glob(given, recursive=True))
        for path in map(Path, matches or [given]):
            if (path / RECORD).is_file():
                yield from load_campaign(path).run_files.values()
            else:
                yield from sorted(path.glob("[!.]*.h5")) if path.is_dir() else [path]
