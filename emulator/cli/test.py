"""`pvemu test`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvemu.cli import console, playing
from pvemu.cli.console import Exit
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Force, Json, Resource, pairs
from pvemu.cli.run_options import ClearTrips, Fast, Meta, Resume, SampleRate, Yes
from pvemu.errors import InputError
from pvemu.inputs.sequence_options import TEST_NAMES, TestOptions

if TYPE_CHECKING:
    from pvemu.analysis.mppt.result import ScoredRun
    from pvemu.programmes.programme import Programme
    from pvemu.record.run import Run

_TESTS = f"{', '.join(TEST_NAMES)}, or a sequence file."


@with_flags("choices", TestOptions)
def command(
    test: Annotated[str, typer.Argument(metavar="NAME|FILE.toml", help=_TESTS)],
    bench: BenchFile,
    choices: TestOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RUN.h5", help="The run file to write.")
    ] = None,
    list_rows: Annotated[
        bool, typer.Option("--list", help="Check the test and list its rows. Play nothing.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write the report.")
    ] = None,
    update_rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Tables per second. By default 10 with ramps, else 1."),
    ] = None,
    sample_rate: SampleRate = None,
    fast: Fast = False,
    resume: Resume = False,
    resource: Resource = None,
    meta: Meta = None,
    yes: Yes = False,
    clear_trips: ClearTrips = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a standard MPPT test or your own sequence, and score it."""
    given = dict(locals())
    from pvemu.analysis.mppt.result import ScoredRun
    from pvemu.control.plan import RunOptions
    from pvemu.inputs.bench import load_bench
    from pvemu.outputs import check_output
    from pvemu.workflows import mppt_test

    options: Any = {key: given.get(key) for key in RunOptions.__annotations__} | choices.given()
    options["meta"] = pairs("--meta", meta)
    loaded = load_bench(bench)
    if list_rows:
        _list(mppt_test.programme_for_test(test, loaded, **choices.given()), json)
        return
    if output is None:
        raise InputError("Name the run file to write, with -o RUN.h5.")
    programme, own = mppt_test.prepare_test(test, loaded, output, options)
    if report is not None:
        if report.resolve() == output.resolve():
            raise InputError(f"{report} is also the run file. Give the report another name.")
        check_output(report, force or resume, [bench, programme.origin.path], writes=".html")

    unwritten = []

    def show(run: "Run") -> None:
        if json:
            console.print_json(ScoredRun(run.path).summary())
        else:
            _show(ScoredRun(run.path))
        if report is not None:
            from pvemu.workflows.report import report as write_report

            try:
                console.note(f"Wrote {write_report(run, report, force=force or resume)}.")
            except InputError as error:
                console.error(f"{error} The run is in {run.path}, and pvemu report makes its page.")
                unwritten.append(report)

    mppt_test.at_best_rate(
        programme, own, lambda paced: playing.play(loaded, programme, output, paced, show)
    )
    verdict = ScoredRun(output).verdict
    for text in verdict.warnings:
        console.warning(text)
    if verdict.passed is False and not verdict.withheld:
        raise typer.Exit(Exit.LIMIT_MISSED)
    if verdict.withheld or unwritten:
        raise typer.Exit(Exit.FAILED)


def _list(programme: "Programme", json: bool) -> None:
    lengths: dict[str | None, float] = {}
    for segment in programme.segments:
        lengths[segment.row] = lengths.get(segment.row, 0.0) + segment.end - segment.start
    rows: list[dict[str, Any]] = [
        {"row": one.number, "group": one.group, "name": one.name}
        | {"duration_s": lengths[str(one.number)], "capped_to_pct": one.capped_to_pct}
        for one in programme.test.rows
    ]
    if json:
        console.print_json({"test": programme.name, "duration_s": programme.duration, "rows": rows})
        return
    console.say(f"{programme.name} takes {playing.duration(programme.duration)}.")
    lines = [
        [str(r["row"]), r["group"], r["name"], playing.duration(r["duration_s"])] for r in rows
    ]
    header = ["Row", "Group", "Step", "Takes"]
    if any(one.capped_to_pct for one in programme.test.rows):
        header.append("Power capped to")
        for line, one in zip(lines, programme.test.rows, strict=True):
            line.append(f"{one.capped_to_pct:.1f} %" if one.capped_to_pct else "")
    console.table(header, lines)


def _show(run: "ScoredRun") -> None:
    from pvemu.analysis.mppt import tables

    playing.show_summary(run)
    missed = [one for one in run.verdict.checks if not one.met]
    for table in (tables.row_table(run), tables.group_table(run), tables.check_table(missed)):
        if table.rows:
            console.say("")
            console.table(*table)
    console.say("")
    if (shade := run.scores.shade).searches:
        mean = "" if shade.find_time is None else f", in {shade.find_time:.1f} s on average"
        console.say(
            f"The global peak was found {len(shade.times)} of {len(shade.searches)} times{mean}. "
            f"Under shade the tracker lost {shade.lost:.1f} Wh."
        )
    for text in (*run.remarks, *run.departures, run.verdict.reason):
        console.say(text)
