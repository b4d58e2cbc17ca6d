"""`pvemu test`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvemu.cli import console, playing
from pvemu.cli.console import Exit
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Json
from pvemu.control.options import RunOptions
from pvemu.errors import InputError
from pvemu.inputs.sequence_options import TEST_NAMES, TestOptions

if TYPE_CHECKING:
    from pvemu.analysis.mppt.result import ScoredRun
    from pvemu.programmes.programme import Programme

_TESTS = f"{', '.join(TEST_NAMES)}, or a sequence file."


@with_flags("options", RunOptions, "sequence")
@with_flags("choices", TestOptions)
def command(
    test: Annotated[str, typer.Argument(metavar="NAME|FILE.toml", help=_TESTS)],
    bench: BenchFile,
    choices: TestOptions,
    options: RunOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RUN.h5", help="The run file to write.")
    ] = None,
    list_rows: Annotated[
        bool, typer.Option("--list", help="Check the test and list its rows. Play nothing.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write the report.")
    ] = None,
    json: Json = False,
) -> None:
    """Run a standard MPPT test or your own sequence, and score it."""
    from pvemu.analysis.mppt.result import ScoredRun
    from pvemu.inputs.bench import load_bench
    from pvemu.workflows import mppt_test

    if list_rows:
        loaded = load_bench(bench, options.set)
        _list(mppt_test.programme_for_test(test, loaded, **choices.given()), json)
        return
    if output is None:
        raise InputError("Name the run file to write, with -o RUN.h5.")
    request = mppt_test.request_for_test(test, output, options, choices.given())
    request = replace(request, also_writes={report: ".html"} if report else {})
    unwritten = []

    def show(run: ScoredRun) -> None:
        if json:
            console.print_json(run.summary())
        else:
            show_scores(run)
        if report is not None:
            from pvemu.workflows.report import report as write_report

            try:
                console.note(
                    f"Wrote {write_report(run, report, force=options.force or options.resume)}."
                )
            except InputError as error:
                console.error(f"{error} The run is in {run.path}, and pvemu report makes its page.")
                unwritten.append(report)

    playing.leave_by(playing.play(bench, request, show, ScoredRun, json=json).verdict)
    if unwritten:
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


def show_scores(run: "ScoredRun") -> None:
    from pvemu.analysis.mppt import tables

    playing.show_summary(run)
    missed = run.verdict.misses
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
