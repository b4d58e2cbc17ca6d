"""Replaying a weather profile on a bench."""

from typing import Unpack

from pvemu.control.off import after_dead_run
from pvemu.control.plan import Progress, RunOptions, open_session, split_options
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.series import Series, input_files
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.weather import weather_programme
from pvemu.record.run import Run


class ReplayOptions(RunOptions, ReadOptions, total=False):
    """The options of `pvemu run`."""


def run(
    bench: Bench | PathLike,
    profile: Series | Files,
    output: PathLike,
    *,
    progress: Progress | None = None,
    **options: Unpack[ReplayOptions],
) -> Run:
    """Play `profile` and log it in the run file `output`. The options are the command's.

    `progress` is called with the share that is done and a few words. A refusal before the start
    raises `InputError`, a failure after it `RunError`, and a switch-off that cannot be confirmed
    `SwitchOffError`. However the call ends, it switches off first.
    """
    with after_dead_run(output):
        own, reading = split_options(options, ReadOptions.__annotations__)
        bench = as_bench(bench)
        check_output(output, True, input_files(profile))
        programme = weather_programme(bench, profile, **reading)
        with open_session(bench, programme, output, own, progress=progress) as session:
            session.start()
            return session.wait(progress)
