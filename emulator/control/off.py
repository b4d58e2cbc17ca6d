"""Switching off from outside a run: by a bench file, or by what a run file keeps."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from pvemu.drivers.off_switch import off_commands
from pvemu.engine.claims import asking_to_stop, is_claimed
from pvemu.engine.connections import Address, addresses_of
from pvemu.engine.switch_off import PATIENCE, SwitchedOff, switch_off
from pvemu.errors import CancelledError, InputError, SwitchOffError, warn
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.bench_tables import SIMULATED, resource_name
from pvemu.inputs.salvage import salvaged_sources, usable
from pvemu.outputs import PathLike, is_being_written, quoted, writing
from pvemu.record import layout
from pvemu.record.run import Run

_NOTICE = 0.5


def off(
    target: Bench | PathLike,
    *,
    resource: str | None = None,
    set: Mapping[str, object] | None = None,
) -> dict[str, float]:
    """Switch off the outputs of a bench or of a run file, and return the volts left on each.

    A run that is under way ends. `resource` takes the place of the address of a single
    instrument. Raises `SwitchOffError` if any output is not confirmed off.
    """
    resource = resource and resource_name(resource)
    name = target.path if isinstance(target, Bench) else Path(target)
    is_run = not isinstance(target, Bench) and os.path.isfile(target) and h5py.is_hdf5(target)
    found = _of_run(Run(name)) if is_run and name else _of_bench(target, resource, set)
    known = {key: one for key, one in found.items() if one}
    if resource and len({one.link.resource for one in known.values()}) == 1:
        known = {key: one.at(resource) for key, one in known.items()}
    real = {key: one for key, one in known.items() if one.link.resource != SIMULATED}
    if not real:
        cause = "is the simulator" if known else "cannot be read"
        raise InputError(
            f"Nothing was switched off: the resource in {name or 'the bench'} {cause}. Name the "
            "instrument with --resource."
        )
    with asking_to_stop(real.values()):
        done = switch_off(real)
        # A campaign that is between two runs must see the request, or it would switch on again.
        time.sleep(_NOTICE * any(map(is_claimed, real.values())))
    done.problems |= {key: "Its address cannot be read." for key, one in found.items() if not one}
    if resource and resource not in [one.link.resource for one in real.values()]:
        done.problems[resource] = f"{name} has several instruments, and this is none of them."
    if done.problems:
        raise SwitchOffError(done.alarm())
    if is_run and name:
        _note_off(name)
    return done.voltages


def switch_bench_off(
    bench: Bench | PathLike | None, held: Mapping[str, Address], patience: float = PATIENCE
) -> dict[str, float]:
    """Switch off the outputs that we hold, and any other real ones of the bench.

    Return the volts left on each, or raise `SwitchOffError`.
    """
    addresses, resources = dict(held), {one.link.resource for one in held.values()}
    for name, one in _of_bench(bench, None, None).items() if bench else ():
        if one and one.link.resource not in (SIMULATED, *resources):
            addresses[f"{name} at {one.link.resource}" if name in held else name] = one
    with asking_to_stop(one for name, one in addresses.items() if name not in held):
        done = switch_off(addresses, patience)
    if done.problems:
        raise SwitchOffError(done.alarm())
    return done.voltages


def bench_addresses(bench: Bench, resources: Mapping[str, str] = {}) -> dict[str, Address]:
    """`resources` take the place of the bench's, for the channels that they name."""
    return {
        name: Address(
            one.link_settings(resources.get(name)),
            one.source_settings(),
            off_commands(one.source_settings()),
        )
        for name, one in bench.channels.items()
    }


@contextmanager
def after_dead_run(path: PathLike, held: Mapping[str, Address] | None = None) -> Iterator[None]:
    """Switch off what a dead run left on, before its file is resumed, replaced or refused.

    An output that another run has claimed since is that run's, unless we have `held` it.
    If the switch-off is unconfirmed, a refusal inside the block becomes the alarm.
    """
    left: dict[str, Address] = {}
    own = [one.link.resource for one in (held or {}).values()]
    if os.path.isfile(path) and not is_being_written(path):
        with writing(path, patience=60.0), suppress(InputError):
            run = Run(path)
            left = {
                name: one
                for name, one in _of_run(run).items()
                if one and run.output != "off" and one.link.resource != SIMULATED
                if one.link.resource in own or not is_claimed(one)
            }
    done = switch_off(left) if left else SwitchedOff({})
    alarm = done.alarm(f"pvemu off {quoted(path)}")
    if done.problems:
        warn(f"The run in {path} has died. {alarm}")
    elif left:
        volts = max(done.voltages.values(), key=abs)
        warn(
            f"The run in {path} has died, and its file says that outputs may be still on. They "
            f"were switched off now, and that is confirmed. {volts:.0f} V is on the terminals."
        )
    try:
        yield
    except InputError as error:
        if done.problems and not isinstance(error, CancelledError):
            raise SwitchOffError(f"{alarm} The new run was refused too: {error}") from None
        raise


def _of_run(run: Run) -> Mapping[str, Address | None]:
    found = addresses_of(run.setup)
    for name, one in found.items():
        if not one.off:
            # A file of format 1 has only the driver's name.
            one = one._replace(source=usable(one.source), off=off_commands(usable(one.source)))
        found[name] = one.at(SIMULATED) if run.setup.is_built_in(name) else one
    return found


def _of_bench(
    bench: Bench | PathLike, resource: str | None, given: Mapping[str, object] | None
) -> Mapping[str, Address | None]:
    try:
        return bench_addresses(as_bench(bench, given))
    except InputError as error:
        if isinstance(bench, Bench):
            raise
        found = salvaged_sources(Path(bench), resource, given or {})
        warn(f"{error} The switch-off uses what can be read of the file.")
    return {name: one and Address(*one, off_commands(one[1])) for name, one in found.items()}


def _note_off(path: Path) -> None:
    """A run that is alive writes this itself."""
    with suppress(InputError, OSError), writing(path, patience=0.2):
        if not is_being_written(path):
            with layout.open_file(path, "r+") as file:
                file.attrs.modify("output", b"off")
