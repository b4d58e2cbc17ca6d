"""Running a standard test or a user's sequence, and scoring it."""

from collections.abc import Mapping
from typing import Any

from pvemu.analysis.mppt.checks import check_limits
from pvemu.analysis.mppt.conversion import planned_wiring
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.tables import TextTable, row_table
from pvemu.control import Request, RunOptions
from pvemu.control.controller import Report
from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.sequence import checked_options
from pvemu.inputs.sequence_options import TEST_NAMES, TestOptions
from pvemu.outputs import PathLike
from pvemu.programmes.programme import Programme
from pvemu.programmes.sequence import sequence_programme
from pvemu.programmes.sequence_limits import check_rows
from pvemu.programmes.standard_tests import find_sequence
from pvemu.scoring.run import Run, as_run
from pvemu.workflows.run import play, refuse_limits_on_plain_supply

__all__ = ["TEST_NAMES", "programme_for_test", "request_for_test", "result_table", "run_test"]


def unchecked_programme(test: PathLike, bench: Bench, **choices: Any) -> Programme:
    """A test's programme with all its rows, also those that are beyond the bench's limits."""
    sequence = find_sequence(test)
    return sequence_programme(sequence, bench, checked_options(choices, sequence.origin))


def programme_for_test(test: PathLike, bench: Bench | PathLike, **choices: Any) -> Programme:
    """The programme of one of `TEST_NAMES`, or of a sequence file, sized for this bench.

    The choices are the fields of `TestOptions`.
    """
    bench = as_bench(bench)
    programme = unchecked_programme(test, bench, **choices)
    check_rows(programme, bench)
    check_limits(programme, planned_wiring(bench))
    refuse_limits_on_plain_supply(programme, bench)
    return programme


def result_table(run: Run | PathLike) -> TextTable:
    """The header and a line of text for each row, as far as the run has got at this moment."""
    return row_table(ScoredRun(run.path if isinstance(run, Run) else run))


def request_for_test(
    test: PathLike, output: PathLike, options: RunOptions, choices: Mapping[str, Any]
) -> Request:
    """A resumed test keeps the choices that it had."""

    def programme(bench: Bench) -> Programme:
        before = as_run(output).programme.test.choices if options.resume else {}
        given = {key: value for key, value in choices.items() if value is not None}
        return programme_for_test(test, bench, **before | given)

    return Request(programme, output, options)


def run_test(
    test: PathLike,
    bench: Bench | PathLike,
    output: PathLike,
    *,
    progress: Report | None = None,
    **options: Any,
) -> ScoredRun:
    """Play a standard test or a sequence file, and log it in `output`.

    The options are the command's, and errors are those of `pvemu.run`. The result is a run whose
    `summary()` has every row's figures. A missed pass limit raises nothing: see its `passed`.
    """
    if "from_dc" in options:
        raise InputError("There is no option from_dc in a test, which plays no log.", "from_dc")
    own, choices = RunOptions.split(options, [one.name for one in TestOptions.declared()])
    run = ScoredRun(play(bench, request_for_test(test, output, own, choices), progress).path)
    for text in run.verdict.warnings:
        warn(text)
    return run
