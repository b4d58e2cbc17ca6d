"""Proving that a source follows its curves, into a load."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pvemu.analysis.verification import VerifiedRun
from pvemu.control import Controller, Plan, Request, RunOptions, Wait
from pvemu.control.controller import Report
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.outputs import PathLike
from pvemu.programmes.verification import verification_programme
from pvemu.workflows.report import report as write_report
from pvemu.workflows.verify_procedure import Procedure, sizes_of

# No curve is loaded but those of the steps. The steps take their own readings, too.
_UPDATE_RATE, _SAMPLE_RATE = 1e-4, 1.0


def verify(
    bench: Bench | PathLike,
    output: PathLike,
    *,
    report: PathLike | None = None,
    progress: Report | None = None,
    **options: Any,
) -> VerifiedRun:
    """Step each source through curves into its load, one channel after another, and log it.

    The load is a resistor, an electronic load or an inverter. `report` is the HTML page to write.
    The options and the errors are those of `pvemu.run`. A source that fails raises nothing: see
    the result's `passed` and `summary()`.
    """
    own, _ = RunOptions.split(options)
    with Controller(bench) as controller:
        controller.prepare(verify_request(output, report, own), progress)
        controller.start()
        conduct(controller, progress)
    run = VerifiedRun(output)
    if report is not None:
        write_report(run, report, force=own.force)
    return run


def verify_request(output: PathLike, report: PathLike | None, options: RunOptions) -> Request:
    for one in RunOptions.declared():
        if one.name in options.given() and one not in RunOptions.declared("verification"):
            raise InputError(f"{one.name} is not an option of a verification.", one.name)
    rate = options.sample_rate or _SAMPLE_RATE
    options = replace(options, update_rate=_UPDATE_RATE, sample_rate=rate)
    also = {} if report is None else {Path(report): ".html"}
    return Request(verification_programme, output, options, also, attended=True)


def state_highest(plan: Plan) -> None:
    """The pre-flight saw only darkness. The operator confirms what the steps may reach."""
    for name, envelope in plan.envelopes.items():
        envelope.highest = np.array(sizes_of(plan, name).highest)


def conduct(controller: Controller, progress: Report | None = None) -> None:
    """Take a verification that has started to its end."""
    assert controller.plan is not None
    names = list(controller.plan.setup.channels)

    def tell(done: int, share: float, text: str) -> None:
        if progress:
            progress((done + share) / len(names), f"{names[done]}: {text}")

    controller.ask(Wait(0.0))
    for done, name in enumerate(names):
        Procedure(controller, name, partial(tell, done)).run()
    controller.stop("The verification has finished.", "completed")
    controller.wait()
