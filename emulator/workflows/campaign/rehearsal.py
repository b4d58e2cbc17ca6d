"""Whether a simulator stands in for a campaign's real bench, so that its commands must not run."""

from collections.abc import Iterable
from typing import NamedTuple

from pvemu.control.rig import Rig
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, load_bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.outputs import PathLike
from pvemu.record.setup import Setup

SKIPPED = "The command was not run, because a simulator replaced the real bench."


class UsedSource(NamedTuple):
    """Where a campaign reaches a channel's source, and whether a simulator answers there."""

    channel: str
    resource: str
    is_simulated: bool


def resources_of(bench: Bench) -> dict[str, str]:
    return {name: channel.source.resource for name, channel in bench.channels.items()}


def resources_in_file(path: PathLike) -> dict[str, str]:
    """A bench file that is complete only with --set names no source of its own."""
    try:
        return resources_of(load_bench(path))
    except InputError:
        return {}


def sources_of_run(setup: Setup) -> list[UsedSource]:
    return [
        UsedSource(
            name,
            SIMULATED if setup.is_built_in(name) else channel.link.resource,
            channel.identity.simulated,
        )
        for name, channel in setup.channels.items()
    ]


def ask_sources(bench: Bench) -> list[UsedSource]:
    """Ask each instrument who it is. Nothing is changed on it."""
    if bench.is_simulated:
        return [UsedSource(name, SIMULATED, True) for name in bench.channels]
    with Rig(bench) as rig:
        rig.observe(patient=True)
        assert rig.connections is not None
        return [
            UsedSource(name, resource, rig.connections.sources[name].identity.simulated)
            for name, resource in resources_of(bench).items()
        ]


def is_rehearsal(in_file: dict[str, str], sources: Iterable[UsedSource]) -> bool:
    """Whether a simulator answers in place of a source that the bench file names otherwise."""
    used = set(sources)
    is_replaced = any(
        source.is_simulated and in_file.get(source.channel) not in (SIMULATED, source.resource)
        for source in used
    )
    if is_replaced and not all(source.is_simulated for source in used):
        raise InputError(
            "A simulator replaces the real bench in only a part of this campaign, so it is unclear "
            "whether its commands should run. Rehearse all of it in a new folder with --resource "
            "sim, or name the simulator in the bench file."
        )
    return is_replaced
