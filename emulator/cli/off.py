"""`pvemu off`."""

from pvemu.cli import console
from pvemu.cli.options import BenchFile, Resource
from pvemu.errors import InputError


def command(bench: BenchFile, resource: Resource = None) -> None:
    """Switch the bench's outputs off and confirm it, also under a running run."""
    from pvemu.inputs.bench import load_bench
    from pvemu.workflows.rig import switch_bench_off

    voltages = switch_bench_off(load_bench(bench).with_resource(resource))
    if not voltages:
        raise InputError(
            f"Nothing was switched off: the resource in {bench} is the simulator. Name the "
            "instrument with --resource."
        )
    for name, volts in voltages.items():
        console.say(f"{name}: output off, confirmed. {volts:.0f} V is on the terminals.")
