"""`pvemu.status`: how a run stands, with the verdict of a test that is over."""

from dataclasses import replace
from pathlib import Path

from pvemu.analysis.mppt.result import JudgedRun, open_run
from pvemu.control.status import Status, status_of
from pvemu.outputs import PathLike


def status(path: PathLike) -> Status:
    """The state of a run file, or of a campaign's folder. No instrument is asked.

    A file that no process of this computer writes is watched for up to three seconds, since
    another computer may be writing it.
    """
    found = status_of(Path(path))
    is_over = found.state == "completed" and not found.steps
    if is_over and isinstance(run := open_run(path), JudgedRun) and run.is_judged:
        return replace(found, passed=run.passed, reason=run.verdict.reason)
    return found
