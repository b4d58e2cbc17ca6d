"""One HTML report from run files alone."""

import os
from collections.abc import Sequence
from pathlib import Path

from pvemu.analysis.report.page import write_page
from pvemu.analysis.report.run_page import run_page
from pvemu.errors import InputError
from pvemu.outputs import PathLike, check_output
from pvemu.record.run import Run, as_run


def report(
    runs: Run | PathLike | Sequence[Run | PathLike], output: PathLike, *, force: bool = False
) -> Path:
    """Write the report of one run or of several, and return its path."""
    given = [runs] if isinstance(runs, Run | str | os.PathLike) else list(runs)
    if not given:
        raise InputError("A report needs a run file.")
    opened = [as_run(one) for one in given]
    target = check_output(output, force, [run.path for run in opened])
    write_page(run_page(opened), target)
    return target
