"""Running a standard test or a user's sequence, and scoring it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pvemu.analysis.mppt.checks import check_limits
from pvemu.analysis.mppt.conversion import planned_wiring
from pvemu.analysis.mppt.result import ScoredRun
from pvemu.analysis.mppt.tables import TextTable, row_table
from pvemu.analysis.mppt.verdict import PLAIN_SUPPLY, has_limits
from pvemu.control.off import after_dead_run
from pvemu.control.plan import Progress, RunOptions, open_session, split_options
from pvemu.drivers.registry import check_settings
from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.sequence import checked_options
from pvemu.inputs.sequence_options import TEST_NAMES, TestOptions
from pvemu.outputs import PathLike
from pvemu.programmes.programme import Programme
from pvemu.programmes.sequence import sequence_programme
from pvemu.programmes.sequence_limits import check_rows
from pvemu.programmes.standard_tests import find_sequence
from pvemu.record.run import Run, as_run

__all__ = [
    "TEST_NAMES",
    "TestOptions",
    "at_best_rate",
    "prepare_test",
    "programme_for_test",
    "result_table",
    "run_test",
]

T = TypeVar("T")
# Tables a second that are tried in turn on a slow link.
_RATES = (10.0, 5.0, 2.0, 1.0, 0.5, 0.2)


def programme_for_test(test: PathLike, bench: Bench | PathLike, **choices: Any) -> Programme:
    """The programme of one of `TEST_NAMES`, or of a sequence file, sized for this bench.

    The choices are the fields of `TestOptions`.
    """
    sequence, bench = find_sequence(test), as_bench(bench)
    programme = sequence_programme(sequence, bench, checked_options(choices, sequence.origin))
    check_rows(programme, bench)
    check_limits(programme, planned_wiring(bench))
    sources = [check_settings(one.source_settings()) for one in bench.channels.values()]
    if has_limits(programme) and any(one.dialect.rules.mode == "follow" for one in sources):
        # Whoever asks for a verdict would take exit status 0 for one.
        if asked := sorted(programme.test.choices.keys() & programme.test.limits.keys()):
            raise InputError(f"{PLAIN_SUPPLY} Leave out the pass limit {asked[0]}.", asked[0])
        warn(PLAIN_SUPPLY)
    return programme


def result_table(run: Run | PathLike) -> TextTable:
    """The header and a line of text for each row, as far as the run has got at this moment."""
    return row_table(ScoredRun(run.path if isinstance(run, Run) else run))


def prepare_test(
    test: PathLike, bench: Bench, output: PathLike, options: Mapping[str, Any]
) -> tuple[Programme, RunOptions]:
    """A test's programme and its run's options. A resumed test keeps the choices that it had."""
    own, choices = split_options(options, [one.name for one in TestOptions.declared()])
    if own.get("speed") not in (None, 1):
        raise InputError("A test runs at its real speed. Leave out speed.", "speed")
    if own.get("resume"):
        given = {key: value for key, value in choices.items() if value is not None}
        choices = as_run(output).programme.test.choices | given
    return programme_for_test(test, bench, **choices), own


def at_best_rate(
    programme: Programme, options: RunOptions, attempt: Callable[[RunOptions], T]
) -> T:
    """Call `attempt` with the test's own update rate, or the highest that pre-flight accepts.

    A rate that the user gave, or that of a resumed run, is left as it is.
    """
    if options.get("update_rate") is not None or options.get("resume"):
        return attempt(options)
    rate = programme.test.update_rate
    for lower in [one for one in _RATES if one < rate]:
        try:
            return attempt(options | {"update_rate": rate})
        except InputError as error:
            if error.field != "update_rate":
                raise
        warn(f"The link is too slow for {rate:g} tables a second. Falling back to {lower:g}.")
        rate = lower
    return attempt(options | {"update_rate": rate})


def run_test(
    test: PathLike,
    bench: Bench | PathLike,
    output: PathLike,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> ScoredRun:
    """Play a standard test or a sequence file, and log it in `output`.

    The options are the command's, and errors are those of `pvemu.run`. The result is a run whose
    `summary()` has every row's figures. A missed pass limit raises nothing: see its `passed`.
    """

    def play(paced: RunOptions) -> Run:
        with open_session(loaded, programme, output, paced, progress=progress) as session:
            session.start()
            return session.wait(progress)

    with after_dead_run(output):
        loaded = as_bench(bench)
        programme, own = prepare_test(test, loaded, output, options)
        run = ScoredRun(at_best_rate(programme, own, play).path)
    for text in run.verdict.warnings:
        warn(text)
    return run
