"""A bench's instruments, held for this process: simulators started, and real outputs claimed."""

import time
from contextlib import ExitStack, suppress
from typing import Self

from pvemu.control.off import bench_addresses
from pvemu.control.simulation import SimulatedBench
from pvemu.drivers.contract import Reading
from pvemu.drivers.registry import check_settings
from pvemu.engine.claims import claim, using_bench_file
from pvemu.engine.connections import Address, Connections
from pvemu.engine.preflight.checks import check_identity, refusing
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, link_settings
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.programmes.programme import Programme


class Rig:
    """`programme` sizes the simulated inverters, where the bench's arrays should not."""

    def __init__(self, bench: Bench, programme: Programme | None = None) -> None:
        self.bench = bench
        self.simulator: SimulatedBench | None = None
        self.connections: Connections | None = None
        specs = [one.source for one in bench.channels.values()]
        with ExitStack() as stack:
            for resource, output in _outputs_to_claim(bench):
                stack.enter_context(claim(resource, output))
            if bench.path and not bench.is_simulated:
                # Several rigs may share one file, each with its own --resource.
                with suppress(InputError):
                    stack.enter_context(using_bench_file(bench.path))
            if any(one.resource == SIMULATED for one in (*specs, *bench.meters.values())):
                self.simulator = SimulatedBench(bench, programme)
                stack.callback(self.simulator.close)
            sources = self.simulator.sources if self.simulator else {}
            meters = self.simulator.meters if self.simulator else {}
            self.addresses = bench_addresses(bench, sources)
            self.meters = {k: link_settings(one, meters.get(k)) for k, one in bench.meters.items()}
            self._held = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def living_addresses(self) -> dict[str, Address]:
        """Without those of a simulator that has crashed, which need no switch-off."""
        dead = self.simulator.sources if self.simulator and self.simulator.crashed else {}
        return {name: address for name, address in self.addresses.items() if name not in dead}

    def close(self) -> None:
        self.hang_up()
        self._held.close()

    def connect(self) -> Connections:
        """New links, not yet open. An instrument may take only one, so the last are closed."""
        self.hang_up()
        self.connections = connections = Connections(self.addresses)
        return connections

    def hang_up(self) -> None:
        if self.connections:
            self.connections.close()
        self.connections = None

    def interrupt(self) -> None:
        """From any thread: cut the links under whoever is using them."""
        if connections := self.connections:
            connections.retire()

    def observe(self, patient: bool = False) -> tuple[float, dict[str, Reading]]:
        """Read every output, changing nothing, and tell when that began. Raises `InputError`."""
        with refusing():
            try:
                if not (self.connections and self.connections.is_open):
                    self.connect().open() if patient else self.connect().open(patience=0.0)
                assert self.connections is not None
                began, sources = time.monotonic(), self.connections.sources
                for name, source in sources.items():
                    check_identity(self.bench.channels[name], source)
                return began, {name: source.read() for name, source in sources.items()}
            except BaseException:
                self.hang_up()
                raise


def _outputs_to_claim(bench: Bench) -> set[tuple[str, int]]:
    """Where an output is picked by a command of its own, two clients would mix up their picks."""
    found = set()
    for channel in bench.channels.values():
        spec, dialect = channel.source, check_settings(channel.source_settings()).dialect
        outputs = range(1, dialect.outputs + 1) if dialect.select else [spec.output]
        found |= {(spec.resource, one) for one in outputs if spec.resource != SIMULATED}
    return found
