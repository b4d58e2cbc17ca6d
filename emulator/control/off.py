"""The one switch-off for every face, and the outputs that a bench, a run or a campaign names."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import h5py
from pydantic import TypeAdapter, ValidationError

from pvemu.control.options import RunOptions
from pvemu.drivers.off_switch import off_commands
from pvemu.engine.claims import is_bench_file_in_use, is_claimed
from pvemu.engine.connections import Address, addresses_of
from pvemu.engine.switch_off import BEFORE_THAT, PATIENCE, SwitchedOff, switch_off
from pvemu.errors import CancelledError, InputError, SwitchOffError, warn
from pvemu.inputs.bench import Bench, as_bench
from pvemu.inputs.bench_tables import SIMULATED, is_library_file, resource_name
from pvemu.inputs.campaign import read_campaign
from pvemu.inputs.salvage import salvaged_sources, usable
from pvemu.outputs import PathLike, is_being_written, quoted, writing
from pvemu.record import layout
from pvemu.record.campaign import RECORD, load_campaign
from pvemu.record.damage import StoredOutput, stored_outputs
from pvemu.scoring.run import Run

# By name, each output's address. In its place stands the reason, where that is not known.
Outputs = Mapping[str, Address | str]
_UNREADABLE = "Its address cannot be read."


def off(
    target: Bench | PathLike,
    *,
    resource: str | None = None,
    set: Mapping[str, object] | None = None,
) -> dict[str, float]:
    """Switch off the outputs of a bench, a run file or a campaign's folder.

    Nothing that was started before can switch them on again. `resource` takes the place of the
    address of a single instrument. Returns the volts that are left on each output, and raises
    `SwitchOffError` if any is not confirmed off.
    """
    resource = resource and resource_name(resource)
    path = target.path if isinstance(target, Bench) else Path(target)
    run_file = None
    if isinstance(target, Bench) or not (os.path.isdir(target) or _is_run_file(Path(target))):
        outputs = _of_named_bench(target, resource, set)
    elif os.path.isdir(target):
        if not (outputs := _of_campaign(Path(target))):
            raise InputError(
                f"Nothing was switched off: {target} holds no campaign that has begun on a real "
                "source. Name the bench file."
            )
        with suppress(InputError):
            step = load_campaign(Path(target)).current
            run_file = Path(target, step.file) if step and step.file else None
    else:
        outputs = _of_run_file(run_file := Path(target))
    outputs = _at_resource(outputs, resource, path) if resource else outputs
    if not real_addresses(outputs):
        is_simulated = any(isinstance(output, Address) for output in outputs.values())
        raise InputError(
            f"Nothing was switched off: the resource in {path or 'the bench'} "
            f"{'is the simulator' if is_simulated else 'cannot be read'}. Name the instrument "
            "with --resource."
        )
    voltages = switch_outputs_off(outputs)
    if run_file:
        _note_off(run_file)
    return voltages


def switch_outputs_off(
    outputs: Outputs, *, latch: bool = True, patience: float = PATIENCE
) -> dict[str, float]:
    """Return the volts that are left on each real output, or raise `SwitchOffError`.

    A program that only tidies up after itself sets no `latch`, which would stop it too.
    """
    done = switch_off(real_addresses(outputs), patience, latch=latch)
    done.problems |= {name: cause for name, cause in outputs.items() if isinstance(cause, str)}
    if done.problems:
        raise SwitchOffError(done.alarm())
    return done.voltages


def real_addresses(outputs: Outputs) -> dict[str, Address]:
    """Without those that are unknown, and those that only say "sim"."""
    return {
        name: output
        for name, output in outputs.items()
        if isinstance(output, Address) and output.link.resource != SIMULATED
    }


def bench_addresses(bench: Bench, resources: Mapping[str, str] = {}) -> dict[str, Address]:
    """`resources` take the place of the bench's, for the channels that they name."""
    return {
        name: Address(
            channel.link_settings(resources.get(name)),
            channel.source_settings(),
            off_commands(channel.source_settings()),
            serial=channel.source.serial,
        )
        for name, channel in bench.channels.items()
    }


def stored_addresses(addresses: Mapping[str, Address]) -> dict[str, Any]:
    """As plain data, for a campaign's record."""
    return {
        name: {
            "link": asdict(address.link),
            "source": asdict(address.source),
            "off": address.off,
            "serial": address.serial,
        }
        for name, address in addresses.items()
    }


def outputs_of_bench(
    bench: Bench | PathLike, resource: str | None = None, given: Mapping[str, object] | None = None
) -> Outputs:
    """From a file with mistakes, what can be read. Raises `InputError` if there is no file."""
    try:
        return bench_addresses(as_bench(bench, given))
    except InputError as error:
        if isinstance(bench, Bench):
            raise
        sources = salvaged_sources(Path(bench), resource, given or {})
        warn(f"{error} The switch-off uses what can be read of the file.")
    return {
        name: Address(*both, off_commands(both[1])) if both else _UNREADABLE
        for name, both in sources.items()
    }


def beyond(outputs: Outputs, held: Mapping[str, Address]) -> Outputs:
    """The outputs that are not among the `held` ones, under names that differ from theirs."""
    places, others = {_place(address) for address in held.values()}, dict[str, Address | str]()
    for name, output in outputs.items():
        if isinstance(output, str) and name not in held:
            others[name] = output
        elif isinstance(output, Address) and _place(output) not in places:
            others[f"{name} at {output.link.resource}" if name in held else name] = output
    return others


@contextmanager
def after_dead_run(path: PathLike, held: Mapping[str, Address] | None = None) -> Iterator[None]:
    """Switch off what a dead run or campaign left on, before it is resumed, replaced or refused.

    An output that another run has claimed since is that run's, unless we have `held` it.
    If the switch-off is unconfirmed, a refusal inside the block becomes the alarm.
    """
    own = [address.link.resource for address in (held or {}).values()]
    left = {
        name: address
        for name, address in real_addresses(_left_on(Path(path))).items()
        if address.link.resource in own or not is_claimed(address)
    }
    done = switch_off(left) if left else SwitchedOff({})
    alarm = done.alarm(f"pvemu off {quoted(path)}")
    if done.problems:
        warn(f"The run in {path} ended without a confirmed switch-off. {alarm}")
    elif left:
        volts = max(done.voltages.values(), key=abs)
        warn(
            f"The run in {path} ended without a confirmed switch-off. Its outputs were switched "
            f"off now, and that is confirmed. {volts:.0f} V is on the terminals."
        )
    try:
        yield
    except InputError as error:
        if done.problems and not isinstance(error, CancelledError):
            raise SwitchOffError(f"{alarm} The new run was refused too: {error}") from None
        raise


def _of_named_bench(
    bench: Bench | PathLike, resource: str | None, given: Mapping[str, object] | None
) -> Outputs:
    """A campaign file stands for its bench. A run at another address raises the alarm."""
    if isinstance(bench, Bench):
        return outputs_of_bench(bench, resource, given)
    with suppress(InputError):
        campaign = read_campaign(bench, RunOptions)
        given = {**campaign.options.get("set", {}), **(given or {})}
        outputs = outputs_of_bench(campaign.bench, resource, given)
        moved = resource_name(campaign.options.get("resource", SIMULATED))
        return outputs if moved == SIMULATED else _at_resource(outputs, moved, campaign.bench)
    outputs = outputs_of_bench(bench, resource, given)
    real = real_addresses(outputs).values()
    is_elsewhere = is_bench_file_in_use(Path(bench)) and not any(map(is_claimed, real))
    if is_elsewhere and not (resource or given):
        cause = f"A run of {bench} is under way there. Name its run file, or add its --resource."
        return {**outputs, "at another address": cause}
    return outputs


def _left_on(path: Path) -> Outputs:
    """The outputs of a run that nothing writes any more, unless its file says that they are off."""
    if os.path.isfile(path) and not is_being_written(path):
        with writing(path, patience=60.0), suppress(InputError):
            return _of_run_file(path, unless_off=True)
    elif os.path.isfile(path / RECORD) and not is_being_written(path / RECORD):
        with suppress(InputError):
            if (record := load_campaign(path)).output == "off":
                return {}
            if record.current and record.current.file:
                # This waits for a worker that has outlived its campaign.
                _left_on(path / record.current.file)
        return _of_campaign(path)
    return {}


def _of_campaign(folder: Path) -> Outputs:
    """The run files stand in for a record that is damaged, or that is of format 1."""
    with suppress(InputError, ValidationError):
        stored = TypeAdapter(dict[str, Address]).validate_python(load_campaign(folder).addresses)
        if stored:
            return {name: _safe(address) for name, address in stored.items()}
    addresses: dict[str, Address | str] = {}
    for path in sorted(folder.glob("[0-9]*.h5"), reverse=True):
        with suppress(InputError):
            addresses |= beyond(_of_run_file(path), real_addresses(addresses))
    return addresses


def _is_run_file(path: Path) -> bool:
    """The damage may have hit the bytes by which HDF5 is recognised."""
    return os.path.isfile(path) and (h5py.is_hdf5(path) or bool(stored_outputs(path)))


def _of_run_file(path: Path, *, unless_off: bool = False) -> Outputs:
    """From a damaged file, what can be read. Raises `InputError` if that is nothing."""
    try:
        run = Run(path)
    except InputError as error:
        if not (os.access(path, os.R_OK) and (stored := stored_outputs(path))):
            raise
        warn(f"{error} The switch-off uses what can be read of the file.")
        return {
            name: _salvaged(output) if output else _UNREADABLE for name, output in stored.items()
        }
    if unless_off and run.output == "off":
        return {}
    addresses = addresses_of(run.setup).items()
    return {name: _stored(address, run.setup.is_built_in(name)) for name, address in addresses}


def _salvaged(output: StoredOutput) -> Address:
    """The stored commands may be what is damaged, so a driver that is at hand gives its own."""
    has_driver = usable(output.source).driver == output.source.driver
    commands = {} if has_driver else output.off
    address = Address(output.link, output.source, commands, serial=output.serial)
    return _stored(address, output.built_in)


def _stored(address: Address, is_built_in: bool) -> Address:
    if not address.off:
        # A file of format 1 has only the driver's name.
        source = usable(address.source)
        address = address._replace(source=source, off=off_commands(source))
    return address.at(SIMULATED) if is_built_in else _safe(address)


def _safe(address: Address) -> Address:
    """A stored address may come from anyone, so this computer's own VISA library is used."""
    if is_library_file(address.link.visa_library):
        return address._replace(link=replace(address.link, visa_library=None))
    return address


def _at_resource(outputs: Outputs, resource: str, origin: Path | None) -> Outputs:
    known = {name: output for name, output in outputs.items() if isinstance(output, Address)}
    resources = {address.link.resource for address in known.values()}
    if len(resources) == 1:
        return {**outputs, **{name: address.at(resource) for name, address in known.items()}}
    if resource in resources:
        return outputs
    return {**outputs, resource: f"{origin} has several instruments, and this is none of them."}


def _place(address: Address) -> tuple[str, int]:
    return address.link.resource, address.source.output


def _note_off(path: Path) -> None:
    """A run that is alive writes this itself. The file's time still tells when the run died."""
    with suppress(InputError, OSError), writing(path, patience=0.2):
        # A file that is damaged raises here, and is left as it is.
        if not is_being_written(path) and (run := Run(path)).output != "off":
            before = path.stat()
            with layout.opened(path, "r+") as file:
                file.attrs.modify("output", b"off")
                if run.output == "unconfirmed":
                    cause = run.reason.partition(BEFORE_THAT)[2]
                    reason = f"The switch-off was confirmed only later. {BEFORE_THAT}{cause}"
                    file.attrs.modify("reason", layout.cut(reason, layout.STATE["reason"]))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
