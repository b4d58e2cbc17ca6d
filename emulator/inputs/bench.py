"""The bench file: its channels, each with an array, a source and limits."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from pvemu.drivers.contract import LinkSettings, SourceSettings
from pvemu.drivers.registry import check_settings
from pvemu.drivers.rules import Ratings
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
from pvemu.inputs.bounds import Bounds
from pvemu.inputs.meter_spec import MeterSpec, check_energy_from
from pvemu.inputs.modules import ModuleSpec
from pvemu.inputs.sections import Section, parse_toml, validated
from pvemu.inputs.shade_spec import ShadeSpec
from pvemu.inputs.simulator_spec import SimulatorSpec
from pvemu.inputs.text import read_text
from pvemu.outputs import PathLike, quoted

# Names become HDF5 groups, CSV columns and the CHANNEL in --column CHANNEL.ROLE.
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
# The most channels of a bench, and the most meters.
_MOST_TABLES = 100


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

    @property
    def bounds(self) -> Bounds:
        """What the device under test may see."""
        return Bounds.of(self.limits.model_dump(), self.inverter.model_dump())

    @property
    def rated_bounds(self) -> Bounds:
        """`bounds`, lowered to the source's ratings as far as the bench file gives them."""
        rated = self.source.rated_voltage, self.source.rated_current, self.source.rated_power
        return self.bounds.within(Ratings(*(rating or math.inf for rating in rated)))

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
    overrides: dict[str, str] = field(default_factory=dict)

    @property
    def origin(self) -> str:
        """What messages call this bench."""
        return _origin(self.path)

    @property
    def off_command(self) -> str:
        """The command that switches this bench off, or "" if its file does not name its sources."""
        resources = {channel.source.resource for channel in self.channels.values()}
        try:
            saved = load_bench(self.path, self.overrides) if self.path else None
            if saved and len(resources) == 1:
                saved = saved.with_resource(*resources)
        except InputError:
            saved = None
        if not (self.path and saved and saved.same_sources(self)):
            return ""
        words = [
            f"--set={key}={value}" for key, value in self.overrides.items() if "source." in key
        ]
        words += ["--resource", *resources] if len(resources) == 1 else []
        return f"pvemu off {' '.join(map(quoted, [str(self.path.absolute()), *words]))}"

    @property
    def is_simulated(self) -> bool:
        return all(one.source.resource == SIMULATED for one in self.channels.values())

    def same_sources(self, other: "Bench") -> bool:
        first, second = (
            {name: (c.link_settings(), c.source_settings()) for name, c in bench.channels.items()}
            for bench in (self, other)
        )
        return first == second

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


def link_settings(spec: LinkSpec, resource: str | None = None) -> LinkSettings:
    """The link keys of a source or meter, as the drivers take them."""
    keys = {name: getattr(spec, name) for name in LinkSpec.model_fields}
    keys["resource"] = resource or spec.resource
    return LinkSettings(**keys)


def load_bench(path: PathLike, set: Mapping[str, object] | None = None) -> Bench:
    """Read and check a bench file. `set` overrides keys, such as {"inverter.firmware": "1.3"}."""
    return _with_overrides(read_text(path), path, set or {})


def as_bench(bench: Bench | PathLike, set: Mapping[str, object] | None = None) -> Bench:
    if not isinstance(bench, Bench):
        return load_bench(bench, set)
    if not set:
        return bench
    changed = _with_overrides(bench.text, bench.path, set)
    # An address that was given apart from the text stays, such as "sim" for a rehearsal.
    if not bench.same_sources(parse_bench(bench.text, bench.path)):
        changed = changed.with_resource(next(iter(bench.channels.values())).source.resource)
    return replace(changed, overrides=bench.overrides | changed.overrides)


def _with_overrides(text: str, path: PathLike | None, given: Mapping[str, object]) -> Bench:
    if given:
        from pvemu.inputs.overrides import overridden

        tables = {name: one.annotation for name, one in _ChannelTables.model_fields.items()}
        tables |= {"site": SiteSpec, "meters": MeterSpec}
        text = overridden(text, str(path or "the bench"), given, tables)
    return replace(parse_bench(text, path), overrides={k: str(v) for k, v in given.items()})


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
            key = f"meters.{name}.channel"
            advice = suggestion(meter.channel, channels)
            raise InputError(f"{origin}: {key}: no channel {meter.channel}. {advice}", key)
        meter.check(channels, origin, f"meters.{name}")
    for name, channel in channels.items():
        check_energy_from(channel.source.energy_from, name, list(channels), meters, origin)
    return Bench(file, text, channels, site, meters)


def _origin(path: Path | None) -> str:
    return "the bench" if path is None else str(path)


def _named_tables(tables: Any, kind: str, origin: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tables, dict) or not all(isinstance(one, dict) for one in tables.values()):
        raise InputError(f"{origin}: each of the {kind} needs a name: write [{kind}.NAME].", kind)
    if len(tables) > _MOST_TABLES:
        raise InputError(
            f"{origin} has {len(tables)} {kind}, but a bench may have {_MOST_TABLES} at most.", kind
        )
    for name, table in tables.items():
        if not NAME.fullmatch(name):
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
