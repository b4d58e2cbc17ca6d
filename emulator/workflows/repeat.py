"""Playing a run once more, into a new file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvemu.control import Request, RunOptions
from pvemu.errors import InputError
from pvemu.inputs.sequence_options import LIMIT_OPTIONS
from pvemu.scoring.run import Run
from pvemu.workflows.mppt_test import request_for_test


def repeated(
    run: Run, output: Path, request: Request | None = None, limits: Mapping[str, Any] | None = None
) -> Request:
    """`request` is the one that made the run. A test is made again from its file, with the choices
    that it had, and is sized for the bench that then plays it.

    `limits` are those that are set for this test now. They replace those of the `request`, and
    are added to those of a run that was only opened.
    """
    is_same = request is not None and not request.options.resume
    options = RunOptions(fast=run.setup.pace.fast)
    if request and is_same:
        options = replace(request.options, clear_trips=False, force=False, transcript=None)
    if run.programme.kind != "sequence":
        if request and is_same:
            return replace(request, output=output, options=options, also_writes={})
        raise InputError("Open the run's weather file under Profile, and start it there.")
    choices = dict(run.programme.test.choices)
    if limits is not None and is_same:
        choices = {key: value for key, value in choices.items() if key not in LIMIT_OPTIONS}
    return request_for_test(
        run.programme.origin.path, output, options, {**choices, **(limits or {})}
    )
