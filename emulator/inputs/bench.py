"""The bench file: its channels, each with an array, a source and limits."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from pvemu.drivers.contract import LinkSettings, SourceSettings
from pvemu.drivers.registry import check_settings
from pvemu.errors import InputError, suggestion
from pvemu.inputs.bench_tables import (
    SIMULATED,
    ArraySpec,
    InverterSpec,
    LimitsSpec,
    LinkSpec,
    SiteSpec,
    SourceSpec,
    resource_name,
)
from pvemu.inputs.meter_spec import MeterSpec, check_energy_from
from pvemu.inputs.modules import ModuleSpec
from pvemu.inputs.sections import Section, parse_toml, validated
from pvemu.inputs.shade_spec import ShadeSpec
from pvemu.inputs.simulator_spec import SimulatorSpec
from pvemu.inputs.text import read_text
from pvemu.outputs import PathLike, quoted

# Names become HDF5 groups, CSV columns and the CHANNEL in --column CHANNEL.ROLE.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


class _ChannelTables(Section):
    module: ModuleSpec | None = None
    array: ArraySpec = ArraySpec()
    source: SourceSpec
    limits: LimitsSpec = LimitsSpec()
    inverter: InverterSpec = InverterSpec()
    simulator: SimulatorSpec = Field(default_factory=SimulatorSpec)
    shade: ShadeSpec | None = None
    columns: dict[str, str] = Field(default_factory=dict)


class Channel(_ChannelTables):
    """One DC input of the device under test, with the file's shared tables merged in."""

    name: str
    folder: Path

    def source_settings(self) -> SourceSettings:
        spec = self.source
        driver = str(self.folder / spec.driver) if spec.driver.endswith(".toml") else spec.driver
        ratings = spec.rated_voltage, spec.rated_current, spec.rated_power
        return SourceSettings(driver, spec.output, *ratings, options=spec.options)

    def link_settings(self, resource: str | None = None) -> LinkSettings:
        return link_settings(self.source, resource)


@dataclass(frozen=True)
class Bench:
    """A checked bench file. `path` is None for one that was never saved."""

    path: Path | None
    text: str
    channels: dict[str, Channel]
    site: SiteSpec
    meters: dict[str, MeterSpec]

    @property
    def origin(self) -> str:
        """What messages call this bench."""
        return _origin(self.path)

    @property
    def off_command(self) -> str:
        """The command that switches this bench off, or "" if its file does not name its sources."""
        resources = {channel.source.resource for channel in self.channels.values()}
        try:
            saved = load_bench(self.path) if self.path else None
            if saved and len(resources) == 1:
                saved = saved.with_resource(*resources)
        except InputError:
            saved = None
        if not (self.path and saved) or _outputs(saved) != _outputs(self):
            return ""
        option = f" --resource {quoted(*resources)}" if len(resources) == 1 else ""
        return f"pvemu off {quoted(self.path.absolute())}{option}"

    def with_resource(self, resource: str | None) -> "Bench":
        """This bench with its instrument at another address. "sim" simulates all of it."""
        if resource is None:
            return self
        resource = resource_name(resource)
        addresses = {channel.source.resource for channel in self.channels.values()}
        if resource != SIMULATED and len(addresses) > 1:
            raise InputError(
                f"--resource names one instrument, but {self.origin} has {len(addresses)}. "
                "Set each channel's resource in the file."
            )
        moved = {"resource": resource}
        channels = {
            name: channel.model_copy(update={"source": channel.source.model_copy(update=moved)})
            for name, channel in self.channels.items()
        }
        meters = self.meters
        if resource == SIMULATED:
            meters = {name: meter.model_copy(update=moved) for name, meter in meters.items()}
        _check_outputs(channels, self.origin)
        return replace(self, channels=channels, meters=meters)


def _outputs(bench: Bench) -> set[tuple[str, str, int]]:
    return {(c.source.resource, c.source.driver, c.source.output) for c in bench.channels.values()}


def link_settings(spec: LinkSpec, resource: str | None = None) -> LinkSettings:
    """The link keys of a source or meter, as the drivers take them."""
    keys = {name: getattr(spec, name) for name in LinkSpec.model_fields}
    keys["resource"] = resource or spec.resource
    return LinkSettings(**keys)


def load_bench(path: PathLike) -> Bench:
    """Read and check a bench file."""
    return parse_bench(read_text(path), path)


def as_bench(bench: Bench | PathLike) -> Bench:
    return bench if isinstance(bench, Bench) else load_bench(bench)


def parse_bench(text: str, path: PathLike | None = None) -> Bench:
    """Check a bench file's text. Paths in it are relative to `path`, or to the working folder."""
    file = None if path is None else Path(path)
    origin = _origin(file)
    shared = parse_toml(text, origin)
    known = [*_ChannelTables.model_fields, "channels", "site", "meters"]
    for key in shared:
        if key not in known:
            raise InputError(f"{origin}: unknown table or key {key}. {suggestion(key, known)}", key)
    site = validated(SiteSpec, shared.pop("site", {}), origin, "site")
    meters = {
        name: validated(MeterSpec, table, origin, f"meters.{name}")
        for name, table in _named_tables(shared.pop("meters", {}), "meters", origin)
    }
    overrides = dict(_named_tables(shared.pop("channels", {}), "channels", origin))
    folder = Path.cwd() if file is None else file.absolute().parent
    channels = {
        name: _channel(name, shared, own, folder, origin)
        for name, own in (overrides or {"main": {}}).items()
    }
    _check_outputs(channels, origin)
    if len({channel.inverter.p_dc_total for channel in channels.values()}) > 1:
        raise InputError(
            f"{origin}: p_dc_total is the rating of the whole device, but it differs between the "
            "channels. Give it once, in the shared [inverter] table.",
            "inverter.p_dc_total",
        )
    for name, meter in meters.items():
        if meter.channel is not None and meter.channel not in channels:
            field = f"meters.{name}.channel"
            advice = suggestion(meter.channel, channels)
            raise InputError(f"{origin}: {field}: no channel {meter.channel}. {advice}", field)
        meter.check(channels, origin, f"meters.{name}")
    for name, channel in channels.items():
        check_energy_from(channel.source.energy_from, name, list(channels), meters, origin)
    return Bench(file, text, channels, site, meters)


def _origin(path: Path | None) -> str:
    return "the bench" if path is None else str(path)


def _named_tables(tables: Any, kind: str, origin: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tables, dict) or not all(isinstance(one, dict) for one in tables.values()):
        raise InputError(f"{origin}: each of the {kind} needs a name: write [{kind}.NAME].", kind)
    for name, table in tables.items():
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{origin}: {kind}.{name}: a name has up to 32 letters, digits, - and _.", kind
            )
        yield name, table


def _channel(
    name: str, shared: Mapping[str, Any], own: Mapping[str, Any], folder: Path, origin: str
) -> Channel:
    merged = dict(shared)
    for key, table in own.items():
        base = shared.get(key)
        mergeable = isinstance(base, dict) and isinstance(table, dict)
        if mergeable and not (key == "module" and _is_another_module(shared[key], table)):
            table = shared[key] | table
        merged[key] = table
    where = f"{origin}, channel {name}" if own else origin
    channel = Channel(name=name, folder=folder, **dict(validated(_ChannelTables, merged, where)))
    try:
        check_settings(channel.source_settings())
    except ValueError as error:
        raise InputError(f"{where}: [source]: {error}", "source.driver") from None
    return channel


def _is_another_module(base: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    """Whether a channel names a module of its own, to which the shared keys do not belong."""
    ways = {"library", "file", "curve"}
    return bool(ways & own.keys() or (ways & base.keys() and "i_sc" in own))


def _check_outputs(channels: Mapping[str, Channel], origin: str) -> None:
    users: dict[tuple[str, int], str] = {}
    drivers: dict[str, str] = {}
    for name, channel in channels.items():
        source = channel.source
        if source.resource == SIMULATED:
            continue
        other = users.setdefault((source.resource, source.output), name)
        if other != name:
            raise InputError(
                f"{origin}: channels {other} and {name} both use output {source.output} of "
                f"{source.resource}. Give each its own resource or output.",
                "source.resource",
            )
        if drivers.setdefault(source.resource, source.driver) != source.driver:
            raise InputError(
                f"{origin}: {source.resource} is given two drivers, {drivers[source.resource]} "
                f"and {source.driver}. One instrument has one driver.",
                "source.driver",
            )
