"""`pvemu campaign`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvemu.cli import console, playing
from pvemu.cli.console import Exit
from pvemu.cli.declared import with_flags
from pvemu.cli.options import Json
from pvemu.control.options import RunOptions
from pvemu.errors import CancelledError, RunError

if TYPE_CHECKING:
    from pvemu.workflows.campaign import Campaign


@with_flags("options", RunOptions, "sequence", without=("update_rate", "sample_rate"))
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The campaign file.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for all results.")
    ],
    options: RunOptions,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Also write the JUnit XML here.")
    ] = None,
    json: Json = False,
) -> None:
    """Play tests, weather and your own commands in order. A campaign file runs programs."""
    from pvemu.workflows.campaign import Campaign

    has_begun = False
    try:
        with (
            playing.interruptible(),
            Campaign(file, output, junit=junit, ask=playing.agreed, **options.given()) as whole,
        ):
            whole.controller.subscribe(playing.tell_events)
            whole.prepare(lambda _, text: console.note(f"{text.capitalize()}."))
            _describe(whole)
            accepted = playing.confirmed(whole.options.yes or whole.is_simulated)
            has_begun = True
            with console.progress_bar(whole.result.name, json=json) as progress:
                whole.play(progress, accepted=accepted)
    except (KeyboardInterrupt, CancelledError, RunError) as error:
        # Nothing that goes wrong in showing the result may hide how the campaign ended.
        with suppress(Exception):
            if has_begun:
                _show(whole, json)
        if isinstance(error, RunError):
            raise
        if not has_begun or whole.result.status == "running":
            console.note("Interrupted." + " Nothing was switched on." * (not has_begun))
            raise typer.Exit(Exit.INTERRUPTED) from None
    else:
        _show(whole, json)
    raise typer.Exit(whole.result.exit_status)


def _describe(whole: "Campaign") -> None:
    for step, result in zip(whole.file.steps, whole.result.steps, strict=True):
        plan, words = whole.plans.get(step.number), "has been played."
        will_be_skipped = step.command and whole.skips_commands and not result.is_over
        if will_be_skipped or result.state == "skipped":
            words = "is skipped, because a simulator replaces the real bench."
        elif step.command and not result.is_over:
            hold, program = step.command.hold, Path(step.command.command[0]).name
            state = f"ON at {hold.irradiance:g} W/m²" if hold else "off"
            words = f"runs the program {program}, with the output {state}."
        elif plan:
            words = f"takes {playing.duration(plan.bench_seconds)}."
        console.note(f"Step {step.number}, {step.name}: {words}")
    if whole.plans:
        playing.describe(*whole.plans.values(), seconds=whole.bench_seconds)
    commands = whole.command_seconds
    more = f", and up to {playing.duration(commands)} for its commands" * bool(commands)
    console.note(f"The campaign takes {playing.duration(whole.bench_seconds)} in total{more}.")


def _show(whole: "Campaign", json: bool) -> None:
    from pvemu.workflows.campaign.folder import SUMMARY

    result = whole.result
    if json:
        console.print_json(result.summary())
        return
    rows = [
        [str(one.number), one.name, one.result, playing.duration(one.duration_s), one.reason]
        for one in result.steps
    ]
    console.table(["Step", "", "Result", "Took", ""], rows)
    if result.status != "failed":
        console.say(result.reason)
    if result.current:
        console.say("To go on from the step that was cut off, add --resume.")
    console.say(f"The report is {whole.folder / SUMMARY}.")
