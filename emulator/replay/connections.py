"""Open links and sources for the channels of a bench. Outputs of one instrument share a link."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from pvemu.drivers.contract import Identity, LinkSettings, Source, SourceSettings
from pvemu.drivers.link import Link
from pvemu.drivers.registry import new_link, open_source
from pvemu.record.setup import Setup


class Address(NamedTuple):
    """How to reach one output. If `identity` is known, no other instrument is talked to."""

    link: LinkSettings
    source: SourceSettings
    identity: Identity | None = None


def addresses_of(setup: Setup) -> dict[str, Address]:
    return {
        name: Address(one.link, one.source, one.identity) for name, one in setup.channels.items()
    }


class Connections:
    """Nothing is opened until `open`, or the `with` block."""

    def __init__(self, addresses: Mapping[str, Address]) -> None:
        self.addresses = addresses
        self.sources: dict[str, Source] = {}
        shared: dict[str, Link] = {}
        for link, source, identity in addresses.values():
            if link.resource not in shared:
                shared[link.resource] = new_link(link, source)
                shared[link.resource].identity = identity
        self.links = list(shared.values())
        self.link_of = {name: shared[one.link.resource] for name, one in addresses.items()}

    def names_on(self, link: Link) -> list[str]:
        return [name for name, own in self.link_of.items() if own is link]

    def open(self, only: Link | None = None) -> None:
        for link in [only] if only else self.links:
            link.open()
            for name in self.names_on(link):
                self.sources[name] = open_source(link, self.addresses[name].source)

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
