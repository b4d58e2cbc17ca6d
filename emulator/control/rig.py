"""A bench's instruments, held for this process: simulators started, and real outputs claimed."""

import threading
from contextlib import ExitStack
from typing import NamedTuple, Self

from pvemu.control.off import bench_addresses, off
from pvemu.control.simulation import SimulatedBench
from pvemu.drivers.contract import Identity, Reading, SourceError
from pvemu.drivers.registry import check_settings
from pvemu.drivers.rules import Ratings
from pvemu.engine.claims import claim
from pvemu.engine.connections import Connections
from pvemu.engine.preflight.checks import check_identity, refusing
from pvemu.engine.switch_off import PATIENCE, switch_off
from pvemu.errors import SwitchOffError
from pvemu.inputs.bench import Bench, link_settings
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.programmes.programme import Programme


class Sighting(NamedTuple):
    """One output as its instrument reports it."""

    identity: Identity
    ratings: Ratings
    reading: Reading


class Rig:
    """`programme` sizes the simulated inverters, where the bench's arrays should not.

    `observe` and `switch_off` are for the time between runs, and may be called from any thread.
    """

    def __init__(self, bench: Bench, programme: Programme | None = None) -> None:
        self.bench = bench
        self.simulator: SimulatedBench | None = None
        # A run has the links. If its switch-off was unconfirmed, the first contact makes up for it.
        self.lent = self.owes_switch_off = False
        self._lock = threading.RLock()
        self._connections: Connections | None = None
        specs = [one.source for one in bench.channels.values()]
        with ExitStack() as stack:
            for resource, output in _outputs_to_claim(bench):
                stack.enter_context(claim(resource, output))
            if any(one.resource == SIMULATED for one in (*specs, *bench.meters.values())):
                self.simulator = SimulatedBench(bench, programme)
            self._claims = stack.pop_all()
        sources, meters = (
            (self.simulator.sources, self.simulator.meters) if self.simulator else ({}, {})
        )
        self.addresses = bench_addresses(bench, sources)
        self.meters = {
            name: link_settings(one, meters.get(name)) for name, one in bench.meters.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._hang_up()
        if self.simulator:
            self.simulator.close(at_once=not self.lent)
        self._claims.close()

    def observe(self) -> dict[str, Sighting]:
        """Read every output, changing nothing. Empty during a run. Raises `InputError`."""
        with self._lock, refusing():
            if self.lent:
                return {}
            if self.owes_switch_off:
                # Reading would feed the watchdog, which is all that is left to switch off.
                try:
                    self.switch_off(patience=0.0)
                except SwitchOffError as error:
                    raise SourceError(str(error)) from None
            try:
                if self._connections is None:
                    self._connections = Connections(self.addresses)
                    self._connections.open(patience=0.0)
                found = {}
                for name, source in self._connections.sources.items():
                    check_identity(self.bench.channels[name], source)
                    found[name] = Sighting(source.identity, source.ratings, source.read())
            except BaseException:
                self._hang_up()
                raise
            return found

    def switch_off(self, patience: float = PATIENCE) -> dict[str, float]:
        """Switch every output off, and return the volts left on each. Raises `SwitchOffError`."""
        with self._lock:
            self._hang_up()
            off = switch_off(self.addresses, patience)
            self.owes_switch_off = bool(off.problems)
            if off.problems:
                raise SwitchOffError(off.alarm())
            return off.voltages

    def lend(self) -> None:
        """Give up the links, since a serial line or an instrument may take only one client."""
        with self._lock:
            self._hang_up()
            self.lent = True

    def _hang_up(self) -> None:
        with self._lock:
            if self._connections is not None:
                self._connections.close()
            self._connections = None


def _outputs_to_claim(bench: Bench) -> set[tuple[str, int]]:
    """Where an output is picked by a command of its own, two clients would mix up their picks."""
    found = set()
    for channel in bench.channels.values():
        spec, dialect = channel.source, check_settings(channel.source_settings()).dialect
        outputs = range(1, dialect.outputs + 1) if dialect.select else [spec.output]
        found |= {(spec.resource, one) for one in outputs if spec.resource != SIMULATED}
    return found


def switch_bench_off(bench: Bench) -> dict[str, float]:
    """Switch off whoever has the bench, and return the volts left on each real output.

    A run that is under way then ends. Raises `SwitchOffError`.
    """
    is_real = any(one.source.resource != SIMULATED for one in bench.channels.values())
    return off(bench) if is_real else {}
