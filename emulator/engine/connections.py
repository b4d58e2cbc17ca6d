"""Open links and sources for the channels of a bench. Outputs of one instrument share a link."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

from pvemu.drivers.contract import Identity, LinkError, LinkSettings, Source, SourceSettings
from pvemu.drivers.extras import suit_update_rate
from pvemu.drivers.link import Link
from pvemu.drivers.off_switch import OffCommands
from pvemu.drivers.registry import new_link, open_source
from pvemu.record.setup import Setup

# An instrument that takes one connection at a time needs up to 3 s to free its port.
PORT_TIME = 4.0


class Address(NamedTuple):
    """How to reach one output, and to switch it off.

    If `identity` or `serial` is known, no other instrument is talked to. A current up to
    `least_current` may be the readback's offset. `update_rate` is that of the run, in tables a
    second.
    """

    link: LinkSettings
    source: SourceSettings
    off: OffCommands
    identity: Identity | None = None
    least_current: float = 0.2
    update_rate: float = 1.0
    serial: str | None = None

    def at(self, resource: str) -> "Address":
        return self._replace(link=replace(self.link, resource=resource))


def addresses_of(setup: Setup) -> dict[str, Address]:
    return {
        name: Address(
            *(one.link, one.source, one.off, one.identity),
            least_current=max(0.05, 0.003 * one.ratings.current),
            update_rate=setup.pace.firm_rate,
        )
        for name, one in setup.channels.items()
    }


class Connections:
    """Nothing is opened until `open`, or the `with` block."""

    def __init__(self, addresses: Mapping[str, Address]) -> None:
        self.addresses = addresses
        self.sources: dict[str, Source] = {}
        shared: dict[str, Link] = {}
        self.retired = False
        for link, source, _, identity, *_ in addresses.values():
            if link.resource not in shared:
                shared[link.resource] = new_link(link, source)
                shared[link.resource].identity = identity
        self.links = list(shared.values())
        self.link_of = {name: shared[one.link.resource] for name, one in addresses.items()}

    @property
    def is_open(self) -> bool:
        """Whether every link can be used as it is."""
        return not self.retired and all(link.is_open for link in self.links)

    def names_on(self, link: Link) -> list[str]:
        return [name for name, own in self.link_of.items() if own is link]

    def open(self, only: Link | None = None, patience: float = PORT_TIME) -> None:
        """Each instrument is tried for `patience` seconds."""
        for link in [only] if only else self.links:
            until = time.monotonic() + patience
            while not link.is_open:
                try:
                    link.open()
                except LinkError:
                    if self.retired or time.monotonic() > until:
                        raise
                    time.sleep(0.2)
            for name in self.names_on(link):
                self.sources[name] = open_source(link, self.addresses[name].source)
                self.suit(name, self.addresses[name].update_rate)

    def suit(self, name: str, update_rate: float) -> None:
        """Have a source choose its settings for this rate. Its instrument serves every output."""
        suit_update_rate(self.sources[name], update_rate * len(self.names_on(self.link_of[name])))

    def retire(self) -> None:
        """From any thread: end the exchanges in progress, and every later one."""
        self.retired = True
        for link in self.links:
            link.retire()

    def close(self) -> None:
        for link in self.links:
            link.close()

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
