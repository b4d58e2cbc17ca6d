"""Playing a run once more, into a new file."""

from dataclasses import replace
from pathlib import Path

from pvemu.control import Request, RunOptions
from pvemu.errors import InputError
from pvemu.scoring.run import Run
from pvemu.workflows.mppt_test import request_for_test


def repeated(run: Run, output: Path, request: Request | None = None) -> Request:
    """`request` is the one that made the run. Without it, a test is made again from its file,
    with the choices and pass limits that it had, and is sized for the bench that then plays it."""
    if request and not request.options.resume:
        options = replace(request.options, clear_trips=False, force=False, transcript=None)
        return replace(request, output=output, options=options, also_writes={})
    if run.programme.kind != "sequence":
        raise InputError("Open the run's weather file under Profile, and start it there.")
    test, options = run.programme.origin.path, RunOptions(fast=run.setup.pace.fast)
    return request_for_test(test, output, options, run.programme.test.choices)
