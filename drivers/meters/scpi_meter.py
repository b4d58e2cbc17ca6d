"""A power analyser of any brand, read by one SCPI query for each quantity."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Self

from pvemu.drivers.contract import Identity, LinkError, LinkSettings, SourceError
from pvemu.drivers.link import Link
from pvemu.drivers.meters.contract import MeterSettings

# A number, after the header that some analysers repeat and before a unit with no prefix.
_VALUE = re.compile(
    r"(?:[:A-Za-z]\S*\s+)?([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?|NAN|INF))"
    r"\s*(?:[VAW%]|VAR?|HZ|WH)?",
    re.IGNORECASE,
)
# Analysers give over-range and "no data" as huge numbers. The least is Hioki's 777.77E+9.
NO_NUMBER = 1e11
_EVENT_STATUS = "*ESR?"
# The query, device, execution and command error bits of IEEE 488.2's event status register.
_ERROR_BITS = 0b111100
_CODE = re.compile(r"(?:[:*A-Za-z]\S*\s+)?([-+]?\d+)\s*(?:,.*)?")


class ScpiMeter:
    """`queries` gives a query for each quantity. `setup` is sent on every connection.

    After each set-up command it is asked those of `error_queries` that it answers.
    """

    def __init__(
        self,
        link: LinkSettings,
        queries: Mapping[str, str],
        setup: Sequence[str] = (),
        error_queries: Sequence[str] = ("SYST:ERR?", _EVENT_STATUS),
        termination: str = "\n",
    ) -> None:
        self.link = Link(link, (termination, "\n"))
        self.queries, self._setup = queries, setup
        self.caveats: tuple[str, ...] = ()
        self._error_queries = list(error_queries)
        self._probed = False

    @classmethod
    def from_settings(cls, link: LinkSettings, settings: MeterSettings) -> Self:
        if unknown := settings.options.keys() - {"error_query"}:
            raise ValueError(
                f'{min(unknown)} needs a driver that knows it, such as driver = "yokogawa-wt".'
            )
        if not settings.queries:
            raise ValueError(
                'give a driver, or at least one query, such as ac_power = "MEAS:POW:AC?".'
            )
        meter = cls(link, settings.queries, settings.commands)
        meter.check_with(settings.options.get("error_query"))
        return meter

    def check_with(self, error_query: object) -> None:
        """Take the user's word for how errors are read. An empty text turns the check off."""
        if error_query is None:
            return
        if not isinstance(error_query, str) or (error_query and "?" not in error_query):
            raise ValueError(f'error_query = {error_query!r} is not a query such as "SYST:ERR?".')
        self._error_queries, self._probed = [error_query] * bool(error_query), True

    def open(self) -> Identity:
        identity = self.link.open()
        if not self._setup:
            return identity
        if not self._probed:
            self._error_queries = [one for one in self._error_queries if self._answers(one)]
            self._probed = True
            if not self._error_queries:
                self.caveats += (
                    "It reports no errors, so pvemu cannot check that it accepted its set-up "
                    "commands. If it has a query for errors, give that as options.error_query.",
                )
        if self._error_queries:
            self.link.write("*CLS")
            self._complaint()
        for command in self._setup:
            self._send(command)
        return identity

    def read(self) -> dict[str, float]:
        return {name: self.number(self.ask(query), query) for name, query in self.queries.items()}

    def close(self) -> None:
        self.link.close()

    def ask(self, query: str) -> str:
        """Some analysers acknowledge each setting with an empty line, which is passed over."""
        reply = self.link.query(query)
        for _ in range(len(self._setup) + 1):
            reply = reply or self.link.query("")
        return reply

    def number(self, text: str, query: str) -> float:
        """One value of a reply, or NaN where the analyser says that it has none."""
        if not (match := _VALUE.fullmatch(text.strip())):
            raise self.link.garbled(text, query)
        return float(match[1]) if abs(float(match[1])) < NO_NUMBER else math.nan

    def _send(self, command: str) -> None:
        if "?" in command:
            self.ask(command)
        else:
            self.link.write(command)
        if complaint := self._complaint():
            self.close()
            raise SourceError(f"The analyser refused the set-up command {command!r}: {complaint}.")

    def _answers(self, query: str) -> bool:
        try:
            return bool(_CODE.fullmatch(self.ask(query)))
        except LinkError:
            self.link.open()
            return False

    def _complaint(self) -> str:
        """The first error that the analyser reports, or "" for none. Asking clears it."""
        found = []
        for query in self._error_queries:
            reply = self.ask(query)
            if not (match := _CODE.fullmatch(reply)):
                raise self.link.garbled(reply, query)
            if int(match[1]) & (_ERROR_BITS if query.upper() == _EVENT_STATUS else -1):
                found.append(f"{query} gives {reply[:80]}")
        return found[0] if found else ""
