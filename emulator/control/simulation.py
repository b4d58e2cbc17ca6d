"""The simulated instruments that stand in for a bench's, chosen to suit its arrays."""

import json
import subprocess
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from pvemu.control.simulated_meters import meter_plan
from pvemu.drivers.registry import check_settings
from pvemu.engine.child import spawn
from pvemu.engine.tracker_output import TrackerOutput
from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.model.generator import Generator
from pvemu.programmes.programme import Programme
from pvemu.sim_backend import Effects, InverterSettings
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.tracker_loading import library_of
from pvemu.sim_backend.trackers import TRACKERS

# A DC link holds about this many seconds of the rated power, times two.
_LINK_SECONDS = 0.03


class Size(NamedTuple):
    """Over a channel's generators at STC: the lowest Vmp, and the highest Voc, Isc and power."""

    v_mp: float
    v_oc: float
    i_sc: float
    p_mp: float


def size_of(channel: Channel, programme: Programme | None) -> Size | None:
    generators: list[Generator] = []
    if programme is not None:
        generators = [scene.generator for scene in programme.tracks[channel.name].scenes]
    elif channel.module is not None:
        generators = [build_generator(channel)]
    if not generators:
        return None
    keys = np.hstack(
        [one.tables(1000, 25, 3).key_points() for one in {id(g): g for g in generators}.values()]
    )
    i_sc, v_oc, _, _, p_mp = keys.max(axis=1).tolist()
    scale = channel.source.current_scale
    return Size(float(keys[3].min()), v_oc, i_sc * scale, p_mp * scale)


def inverter_settings(channel: Channel, size: Size | None) -> dict[str, Any]:
    """The fields of `InverterSettings`: from [simulator], else [inverter], else the array."""
    spec, rated = channel.simulator, channel.inverter
    volts = rated.v_dc_rated or (size and size.v_mp)
    watts = rated.p_dc_rated or (size and size.p_mp)
    lowest = rated.v_mpp_min or (volts and 0.2 * volts)
    derived = {
        "rated_power": rated.p_dc_rated,
        "total_power": rated.p_dc_total,
        "device": rated.p_dc_total and rated.serial,
        "max_current": rated.i_dc_max,
        "full_power": watts,
        "v_mpp_min": lowest,
        "v_mpp_max": rated.v_mpp_max or rated.v_dc_max,
        "start_voltage": lowest and 1.1 * lowest,
        "stop_voltage": lowest and 0.9 * min(lowest, spec.start_voltage or lowest),
        "step": volts and float(f"{0.005 * volts:.1g}"),
        "capacitance": volts and watts and _LINK_SECONDS * watts / volts**2,
    }
    given = _given(channel, InverterSettings)
    if library := library_of(spec.tracker):
        given["tracker"] = f"{channel.folder / library[0]}:{library[1]}"
    return {key: value for key, value in derived.items() if value} | given


def _given(channel: Channel, kind: type[Effects | InverterSettings]) -> dict[str, Any]:
    """The keys of [simulator] that are fields of this class."""
    names = {field.name for field in fields(kind)}
    return channel.simulator.model_dump(include=names, exclude_none=True)


def source_plan(
    driver: str, channels: list[Channel], programme: Programme | None
) -> dict[str, Any]:
    """The arguments of `Simulator.add_source` for channels that share an instrument."""
    if driver not in DIALECTS:
        raise InputError(
            f"There is no simulator for the driver {driver}. In its dialect, name one that takes "
            "the same commands: "
            f'simulator = "NAME", out of {", ".join(DIALECTS)}.',
            "source.driver",
        )
    try:
        dialect = DIALECTS[driver]
    except ValueError as error:
        raise InputError(f"[source]: {error}", "source.driver") from None
    sizes = [size_of(channel, programme) for channel in channels]
    inverters: list[dict[str, Any]] = [{} for _ in range(dialect.most_outputs)]
    effects = [_given(channels[0], Effects)] * dialect.most_outputs
    for channel, size in zip(channels, sizes, strict=True):
        if channel.source.output > len(inverters):
            raise InputError(f"The simulated {driver} has no output {channel.source.output}.")
        inverters[channel.source.output - 1] = inverter_settings(channel, size)
        effects[channel.source.output - 1] = _given(channel, Effects)
    needs = np.array([size[1:] for size in sizes if size] or [(0, 0, 0)]).max(axis=0)
    roomiest = max(
        dialect.models,
        key=lambda name: min(1.3, *np.array(dialect.models[name][:3]) / (needs + 1e-9)),
    )
    return {
        "driver": driver,
        "model": next((one.simulator.model for one in channels if one.simulator.model), roomiest),
        "inverters": inverters,
        "effects": effects,
        "faults": list(dict.fromkeys(fault for one in channels for fault in one.simulator.faults)),
    }


def own_trackers(bench: Bench) -> list[str]:
    """The user's code that a run on this bench loads into the simulator."""
    simulated = (channel for _, channels in _instruments(bench) for channel in channels)
    names = (channel.simulator.tracker for channel in simulated)
    return [name for name in dict.fromkeys(names) if name not in TRACKERS]


def bench_plan(bench: Bench, programme: Programme | None) -> dict[str, Any]:
    """Each source and meter whose resource is "sim", as `sim_backend.plan.build` takes them.

    Without a programme no output goes on, so a user's own tracker is not loaded.
    """
    bench = bench if programme else _without_own_trackers(bench)
    groups = _instruments(bench)
    simulated = [channel for _, channels in groups for channel in channels]
    meters = [name for name, meter in bench.meters.items() if meter.resource == SIMULATED]
    record = (str(c.folder / c.simulator.record) for c in simulated if c.simulator.record)
    return {
        "sources": [source_plan(driver, channels, programme) for driver, channels in groups],
        "channels": {one.name: k for k, (_, channels) in enumerate(groups) for one in channels},
        "meters": {name: _meter_plan(bench, name, groups) for name in meters},
        "folder": str(simulated[0].folder) if own_trackers(bench) else None,
        "record": next(record, None),
    }


class SimulatedBench:
    """A simulator process for each source and meter of a bench whose resource is "sim".

    `sources` and `meters` give their real resources by name.
    """

    def __init__(self, bench: Bench, programme: Programme | None) -> None:
        self.plan = bench_plan(bench, programme)
        with TrackerOutput() as self._output:
            self._child = child = spawn("pvemu.sim_backend", self._output.pipe)
        assert child.stdin is not None and child.stdout is not None
        print(json.dumps(self.plan), file=child.stdin, flush=True)
        answer = json.loads(child.stdout.readline() or "{}")
        if "sources" not in answer:
            cause = answer.get("error") or self.complaint()
            self.close()
            raise InputError(f"{bench.origin}: [simulator]: {cause}", "simulator")
        self.sources: dict[str, str] = answer["sources"]
        self.meters: dict[str, str] = answer["meters"]

    @property
    def crashed(self) -> bool:
        """Whether the process has ended by itself or was killed."""
        return bool(self._child.poll())

    def complaint(self) -> str:
        """Why the simulator crashed or a user's tracker failed, or "" if neither happened."""
        # A process that crashes closes its sockets a moment before it has ended.
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(0.3)
        return self._output.complaint(self._child.poll())

    def close(self) -> None:
        self._child.kill()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(5)
        self._output.drain()
        for stream in (self._child.stdin, self._child.stdout):
            if stream is not None:
                with suppress(OSError):
                    stream.close()


def _without_own_trackers(bench: Bench) -> Bench:
    """A name without a colon stays, so that a misspelt tracker of ours is still refused."""
    usual, channels = {"tracker": "perturb-observe", "tracker_options": {}}, dict(bench.channels)
    for name, channel in bench.channels.items():
        if ":" in channel.simulator.tracker or library_of(channel.simulator.tracker):
            spec = channel.simulator.model_copy(update=usual)
            channels[name] = channel.model_copy(update={"simulator": spec})
    return replace(bench, channels=channels)


def _instruments(bench: Bench) -> list[tuple[str, list[Channel]]]:
    """Channels share an instrument where they have one driver and different outputs."""
    groups: list[tuple[str, list[Channel]]] = []
    for channel in bench.channels.values():
        if channel.source.resource != SIMULATED:
            continue
        dialect = check_settings(channel.source_settings()).dialect
        driver = dialect.simulator or dialect.name
        for name, others in groups:
            if name == driver and all(one.source.output != channel.source.output for one in others):
                others.append(channel)
                break
        else:
            groups.append((driver, [channel]))
    return groups


def _meter_plan(bench: Bench, name: str, groups: list[tuple[str, list[Channel]]]) -> dict[str, Any]:
    meter = bench.meters[name]
    watched = [
        (index, channel)
        for index, (_, channels) in enumerate(groups)
        for channel in channels
        if meter.channel in (None, channel.name)
    ]
    if len(watched) < (1 if meter.channel else len(bench.channels)):
        raise InputError(
            f'The meter {name} is simulated, so its sources need resource = "sim" too.',
            f"meters.{name}.resource",
        )
    return {
        "outputs": [(index, channel.source.output) for index, channel in watched],
        **meter_plan(name, meter, [channel.name for _, channel in watched]),
        "delay": watched[0][1].simulator.meter_delay,
    }
