"""`pvemu check`."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import BenchFile, Force, Json, Resource, Set, pairs
from pvemu.outputs import check_output, replacing


def command(
    bench: BenchFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The transcript. By default it is named after the present time.",
        ),
    ] = None,
    resource: Resource = None,
    overrides: Set = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Try the instruments and time them, never switching an output on."""
    from pvemu.control.check import check
    from pvemu.inputs.bench import load_bench

    default = f"pvemu-check-{datetime.now():%Y%m%d-%H%M%S-%f}"[:-4] + ".txt"
    target = check_output(output or default, force, [bench])
    result = check(load_bench(bench, pairs("--set", overrides)).with_resource(resource))
    with replacing(target) as draft:
        draft.write_text(result.transcript(), encoding="utf-8", errors="replace")
    for name, facts in result.channels.items():
        for text in [] if facts["simulated"] else facts.get("caveats", []):
            console.warning(f"{name}: {text}")
    if json:
        console.print_json(
            {
                "status": "passed" if result.passed else "failed",
                "advised_update_rate": result.advised_rate,
                "transcript": str(target),
                "steps": [asdict(step) for step in result.steps],
                "channels": result.channels,
            }
        )
    else:
        rows = [
            (s.subject, s.name, "ok" if s.passed else "FAILED", s.detail * s.passed)
            for s in result.steps
        ]
        console.table(["On", "Step", "Result", ""], rows)
        if result.advised_rate:
            console.say(
                f"Advised: an --update-rate of at most {result.advised_rate:g} a second. Only the "
                "replies were timed, with the output off. The output may settle more slowly: "
                "`pvemu verify` measures that, into a load."
            )
        console.say(f"The transcript is in {target}.")
    for step in result.steps:
        if not step.passed:
            console.error(f"{step.subject}, {step.name}: {step.detail}")
    if not result.passed:
        raise typer.Exit(console.Exit.FAILED)
