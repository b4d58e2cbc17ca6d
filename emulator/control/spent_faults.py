"""The simulator's faults in a run that goes on from its file, where nobody can edit them."""

from collections.abc import Iterator
from dataclasses import replace

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.sim_backend.faults import FROM_THE_START, parse_fault

# The run's clock starts a moment before the output goes on, and stops at its last sample.
_SLACK = 1.0


def without_spent_faults(bench: Bench, played: float) -> Bench:
    """A new simulator counts from 0 s again, and would end the run with the same fault."""

    def left(texts: tuple[str, ...]) -> Iterator[str]:
        try:
            faults = [parse_fault(text) for text in texts]
        except ValueError as error:
            raise InputError(f"{bench.origin}: {error}", "simulator.faults") from None
        for fault in faults:
            if fault.time > played + _SLACK or fault.kind in FROM_THE_START:
                yield f"{fault.kind}@{max(fault.time - played, 0):.3f}{fault.duration:+.3f}"

    channels = dict(bench.channels)
    for name, one in bench.channels.items():
        if one.source.resource == SIMULATED:
            spec = one.simulator.model_copy(update={"faults": tuple(left(one.simulator.faults))})
            channels[name] = one.model_copy(update={"simulator": spec})
    return replace(bench, channels=channels)
