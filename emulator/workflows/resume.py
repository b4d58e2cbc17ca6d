"""Going on with an interrupted run, from its file alone."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvemu.analysis.mppt.result import open_run
from pvemu.control import Controller, Request, RunOptions
from pvemu.control.consent import agree_to_load
from pvemu.control.controller import Report
from pvemu.control.off import after_dead_run
from pvemu.control.request import nobody_answers
from pvemu.control.spent_faults import without_spent_faults
from pvemu.control.unattended.monitor import tell_refusal
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, as_bench, parse_bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.outputs import PathLike
from pvemu.scoring.run import Run


def resume(path: PathLike, *, progress: Report | None = None, **options: Any) -> Run:
    """Play the rest of a run file, and return it. A completed one is returned as it is.

    The options are the command's, and errors are those of `pvemu.run`. A real source is switched
    on, and code that the file names is loaded, only with `yes=True`. A run that a person stopped
    also needs `even_if_stopped=True`.
    """
    own, run = RunOptions.split(options)[0], open_run(path)
    if run.status == "completed":
        return run
    bench, request = resume_request(run, own)
    with Controller(bench) as controller:
        plan = controller.prepare(request, progress)
        if not (own.yes or plan.setup.simulated):
            raise InputError("A real source is switched on again only with yes=True.", "yes")
        controller.start()
        return open_run(controller.wait(progress).path)


def resume_request(
    run: Run, options: RunOptions, ask: Callable[[str], bool] = nobody_answers
) -> tuple[Bench, Request]:
    """The bench and the programme that the file keeps. `ask` is that of a `Request`."""
    try:
        if run.programme.kind == "manual":
            raise InputError(f"{run.path} was a run under manual control, which cannot be resumed.")
        bench = as_bench(_stored_bench(run), options.set)
        agree_to_load(run.path, bench.with_resource(options.resource), options, ask)
        if not any(key.endswith("faults") for key in options.set or ()):
            bench = without_spent_faults(bench, run.duration)
    except InputError as error:
        # Whatever stops the resume, an output that the dead run left on goes off.
        with after_dead_run(run.path):
            tell_refusal(options, run.path, error)
            raise
    options = replace(options, resume=True, set=None, fast=options.fast or run.setup.pace.fast)
    return bench, Request(lambda _: run.programme, run.path, options, ask=ask)


def _stored_bench(run: Run) -> Bench:
    """On the instruments that the run used, which --resource may have named."""
    setup = run.setup
    name = Path(setup.bench_path or "bench.toml")
    dialects = (Path(one.source.driver) for one in setup.channels.values())
    # Files of 1.0.0 have the bench's path only as it was typed.
    places = [
        Path(setup.bench_folder, name.name) if setup.bench_folder else name,
        *(one.parent / name.name for one in dialects if one.suffix == ".toml"),
        run.path.parent / name,
    ]
    kept = (one for one in places if one.is_file() or (setup.bench_folder and one.parent.is_dir()))
    try:
        bench = parse_bench(setup.bench_text, next(kept, run.path.parent / name.name).absolute())
    except InputError as error:
        raise InputError(f"{run.path} does not hold enough to be resumed. {error}") from None
    bench = replace(bench, overrides=setup.overrides)
    used = {
        name: SIMULATED if setup.is_built_in(name) else one.link.resource
        for name, one in setup.channels.items()
    }
    moved = (one for name, one in used.items() if bench.channels[name].source.resource != one)
    return bench.with_resource(next(moved, None))
