"""Replaying a weather profile on a bench."""

from functools import partial
from typing import Any

from pvemu.control import Controller, Request, RunOptions
from pvemu.control.controller import Report
from pvemu.inputs.bench import Bench
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.series import Series, input_files
from pvemu.outputs import PathLike
from pvemu.programmes.weather import weather_programme
from pvemu.scoring.run import Run


def run(
    bench: Bench | PathLike,
    profile: Series | Files,
    output: PathLike,
    *,
    progress: Report | None = None,
    **options: Any,
) -> Run:
    """Play `profile` and log it in the run file `output`. The options are the command's.

    `progress` is called with the share that is done and a few words. A refusal before the start
    raises `InputError`, a failure after it `RunError`, and a switch-off that cannot be confirmed
    `SwitchOffError`. However the call ends, it switches off first.
    """
    own, reading = RunOptions.split(options, ReadOptions.__annotations__)
    return play(bench, weather_request(profile, output, own, reading), progress)


def weather_request(
    profile: Series | Files, output: PathLike, options: RunOptions, reading: ReadOptions
) -> Request:
    programme = partial(weather_programme, profile=profile, from_dc=options.from_dc, **reading)
    return Request(programme, output, options, reads=partial(input_files, profile))


def play(bench: Bench | PathLike, request: Request, progress: Report | None = None) -> Run:
    """Take a request from its pre-flight to its end."""
    with Controller(bench) as controller:
        controller.prepare(request, progress)
        controller.start()
        return controller.wait(progress)
