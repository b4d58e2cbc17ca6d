"""`pvemu verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvemu.cli import console, playing
from pvemu.cli.declared import with_flags
from pvemu.cli.options import BenchFile, Json, RunOutput
from pvemu.control.options import RunOptions

if TYPE_CHECKING:
    from pvemu.control import Plan


@with_flags("options", RunOptions, "verification")
def command(
    bench: BenchFile,
    output: RunOutput,
    options: RunOptions,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="The report. By default named after the run file."),
    ] = None,
    json: Json = False,
) -> None:
    """Prove that the source follows its curves, into a resistor, a load or an inverter."""
    from pvemu.analysis.report.verification_page import result_lines
    from pvemu.analysis.verification import VerifiedRun
    from pvemu.workflows.report import report as write_report
    from pvemu.workflows.verify import conduct, state_highest, verify_request

    page = report or output.parent / f"{output.stem}.html"

    def prepared(plan: "Plan") -> None:
        state_highest(plan)
        console.note(
            "Each output starts at a low voltage, which is then "
            "raised. The load must withstand the values below. That usually takes under a minute, "
            "once the load draws current. At the end, pvemu tests the watchdog by letting it "
            "switch "
            "the output off, and then clears its trip."
        )

    def show(run: VerifiedRun) -> None:
        if json:
            console.print_json(run.summary() | {"report": str(page)})
        else:
            for name, result in run.results.items():
                console.table([f"Channel {name}", ""], result_lines(result))
            playing.show_ending(run, run.summary()["end_voltage"])
            console.say(run.verdict)
        console.note(f"Wrote {write_report(run, page, force=options.force)}.")

    request = verify_request(output, page, options)
    run = playing.play(
        bench, request, show, VerifiedRun, json=json, prepared=prepared, conduct=conduct
    )
    if not run.passed:
        raise typer.Exit(console.Exit.FAILED)
