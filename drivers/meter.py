"""A power analyser of any brand, read by one SCPI query for each quantity."""

import math
import re
from collections.abc import Mapping, Sequence

from pvemu.drivers.contract import Identity, LinkSettings
from pvemu.drivers.link import Link

# A number, after the header that some analysers repeat and before a unit.
_VALUE = re.compile(r"(?:[:A-Za-z]\S*\s+)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[VAW]?")
_NO_NUMBER = 1e30


class Meter:
    """`queries` gives a query for each quantity. `setup` is sent on every connection."""

    def __init__(
        self, link: LinkSettings, queries: Mapping[str, str], setup: Sequence[str] = ()
    ) -> None:
        self.link = Link(link)
        self._queries, self._setup = queries, setup

    def open(self) -> Identity:
        identity = self.link.open()
        for command in self._setup:
            self.link.write(command)
        return identity

    def read(self) -> dict[str, float]:
        """Each quantity, or NaN where the analyser says that it has no value."""
        return {name: self._value(query) for name, query in self._queries.items()}

    def _value(self, query: str) -> float:
        reply = self.link.query(query)
        if reply.upper().lstrip("+-") in ("NAN", "INF"):
            return math.nan
        if not (match := _VALUE.fullmatch(reply)):
            raise self.link.garbled(reply, query)
        return float(match[1]) if abs(float(match[1])) < _NO_NUMBER else math.nan
