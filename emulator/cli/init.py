"""`pvemu init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force
from pvemu.outputs import check_output, replacing


def command(
    bench: Annotated[Path, typer.Argument(metavar="[BENCH]", help="The file to write.")] = Path(
        "bench.toml"
    ),
    three_inputs: Annotated[
        bool, typer.Option("--three-inputs", help="For an inverter with three MPP trackers.")
    ] = False,
    force: Force = False,
) -> None:
    """Write a commented bench file, which runs on the simulator as it is."""
    examples = files("pvemu.profiles")
    with replacing(check_output(bench, force)) as draft:
        name = "three-inputs.toml" if three_inputs else "bench.toml"
        draft.write_bytes((examples / name).read_bytes())
    if three_inputs:
        console.say(f"Wrote {bench}. Try it with a test:")
        console.say(f'pvemu test efficiency-map "{bench}" -o map.h5 --fast')
        return
    console.say(f"Wrote {bench}. Try it with an example day:")
    console.say(f'pvemu run "{bench}" "{examples / "nrel_broken_cloud.csv"}" -o run.h5 --fast')
