"""Replaying a weather profile on a bench."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pvemu.analysis.mppt.result import JudgedRun
from pvemu.analysis.mppt.verdict import PLAIN_SUPPLY, has_limits
from pvemu.control import Controller, Request, RunOptions
from pvemu.control.controller import Report
from pvemu.drivers.registry import check_settings
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.sequence_options import WeatherLimits
from pvemu.inputs.series import Series, input_files
from pvemu.outputs import PathLike
from pvemu.programmes.programme import Programme
from pvemu.programmes.weather import weather_programme
from pvemu.scoring.run import Run


def run(
    bench: Bench | PathLike,
    profile: Series | Files,
    output: PathLike,
    *,
    progress: Report | None = None,
    **options: Any,
) -> JudgedRun:
    """Play `profile` and log it in the run file `output`. The options are the command's.

    `progress` is called with the share that is done and a few words. A refusal before the start
    raises `InputError`, a failure after it `RunError`, and a switch-off that cannot be confirmed
    `SwitchOffError`. However the call ends, it switches off first. A missed pass limit raises
    nothing: see the result's `passed`.
    """
    limits = [one.name for one in WeatherLimits.declared()]
    own, choices = RunOptions.split(options, [*ReadOptions.__annotations__, *limits])
    return JudgedRun(play(bench, weather_request(profile, output, own, choices), progress).path)


def weather_request(
    profile: Series | Files, output: PathLike, options: RunOptions, choices: Mapping[str, Any]
) -> Request:
    """`choices` are `ReadOptions` and `WeatherLimits`. A resumed run keeps the limits it had."""
    limits, reading = WeatherLimits.split(choices, ReadOptions.__annotations__)

    def programme(bench: Bench) -> Programme:
        made = weather_programme(bench, profile, from_dc=options.from_dc, **reading)
        before = Run(output).programme.test.limits if options.resume else {}
        made = replace(made, test=replace(made.test, limits={**before, **limits.given()}))
        refuse_limits_on_plain_supply(made, bench)
        return made

    return Request(programme, output, options, reads=partial(input_files, profile))


def refuse_limits_on_plain_supply(programme: Programme, bench: Bench) -> None:
    """Whoever sets a limit would take exit status 0 for a verdict."""
    sources = (check_settings(one.source_settings()) for one in bench.channels.values())
    if has_limits(programme) and any(one.dialect.rules.mode == "follow" for one in sources):
        key = next(iter(programme.test.limits), "min_efficiency")
        raise InputError(f"{PLAIN_SUPPLY} Leave out the pass limit {key}.", key)


def play(bench: Bench | PathLike, request: Request, progress: Report | None = None) -> Run:
    """Take a request from its pre-flight to its end."""
    with Controller(bench) as controller:
        controller.prepare(request, progress)
        controller.start()
        return controller.wait(progress)
