"""Commands, queries and the error queue, in one instrument's dialect."""

import math
import re
import time
from functools import lru_cache

from pvemu.drivers.contract import LinkError, SourceError
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:(k?)[VAW]|s)?\s*")
_ERROR = re.compile(r'([-+]?\d+)\s*(?:,.*|\s"?[A-Za-z].*)?')
# SCPI's stand-ins for infinity and for no number are about 1e38.
_NO_NUMBER = 1e30
_LONGEST_QUEUE = 50
# An instrument that takes one connection at a time may need this many seconds to free its port.
_PORT_TIME = 4.0


def as_number(reply: str) -> float | None:
    """The number in a reply such as "+1.2E+01" or "12.5 V", or None."""
    match = _NUMBER.fullmatch(reply)
    if not match or abs(value := float(match[1])) > _NO_NUMBER:
        return None
    return value * 1000 if match[2] else value


def without(errors: list[str], numbers: str) -> list[str]:
    """The errors whose number is not in this list, which has commas between."""
    if not errors:
        return errors
    known = {int(one) for one in numbers.split(",") if one.strip()}
    return [one for one in errors if int(one.split(",")[0].split()[0]) not in known]


@lru_cache(maxsize=256)
def _compound(*queries: str) -> str:
    return ";:".join(query.lstrip(":") for query in queries)


class Dialogue:
    """Talks to one output. `caveats` grows by the `findings`, such as a command that is refused."""

    def __init__(self, link: Link, dialect: Dialect, output: int) -> None:
        self.link, self.dialect, self.output = link, dialect, output
        self.caveats = dialect.caveats
        self.findings: list[str] = []
        self._unknown: set[str] = set()
        self._error_query, self._no_error = self.text(dialect.error_query), "0"

    def text(self, template: str, **values: str) -> str:
        return template.format(output=self.output, **values)

    def addressed(self, messages: str) -> str:
        select = self.dialect.select
        return f"{self.text(select)}\n{messages}" if select else messages

    def ask(self, query: str) -> str:
        return self.link.query(self.addressed(self.text(query)))

    def ask_all(self, queries: list[str], pick: bool = True) -> list[str]:
        """A reply to each query, in one exchange where the instrument allows it.

        Without `pick`, the output was picked by the exchange just before.
        """
        if not self.dialect.compound:
            # The output is picked once, which saves a slow instrument nearly half the time.
            first = [self.addressed(one) for one in queries[:1]] if pick else queries[:1]
            return [self.link.query(query) for query in (*first, *queries[1:])]
        message = _compound(*queries)
        reply = self.link.query(self.addressed(message))
        replies = list(map(str.strip, reply.split(";")))
        if len(replies) != len(queries):
            raise self.link.garbled(reply, message)
        return replies

    def ask_if_known(self, query: str, consequence: str = "") -> str | None:
        """The reply, or None if the instrument does not know this query.

        The user is then told the `consequence`. Ask first while the output is off: finding out
        may take a time-out and a new connection.
        """
        if query in self._unknown:
            return None
        try:
            if not self.dialect.compound:
                return self.ask(query)
            # Behind a query that is sure of a reply, an unknown one costs no time-out.
            both = self.ask(f"{self.dialect.output_query};:{query.lstrip(':')}")
            if reply := both.partition(";")[2].strip():
                return reply
            self.errors()
        except LinkError as error:
            if not error.waited:
                raise
            self._reconnect()
            if not self.errors() and self.dialect.error_query:
                # The instrument has no complaint, so it was the link that lost the reply.
                return self.ask(query)
        self._unknown.add(query)
        if consequence:
            self.caveat(f"The instrument does not answer {self.text(query)}, so {consequence}.")
        return None

    def number(self, reply: str, query: str) -> float:
        if (value := as_number(reply)) is None:
            raise self.link.garbled(reply, query)
        return value

    def measured(self, reply: str, query: str) -> float:
        """A reading, which is NaN where the instrument sends its code for "out of range"."""
        if (value := as_number(reply)) is not None:
            return value
        return math.nan if _NUMBER.fullmatch(reply) else self.number(reply, query)

    def register(self, reply: str, query: str) -> int:
        """The bits of a status reply, which begins with a number or is YES or NO."""
        if reply == "0":
            return 0
        first = reply.split(",")[0].strip().upper()
        if first in ("YES", "NO"):
            return int(first == "YES")
        status = int(self.number(first, query))
        # An instrument may print a register of 16 bits with a sign.
        return status & 0xFFFF if status < 0 else status

    def errors(self, messages: str = "") -> list[str]:
        """Send `messages`, then empty the error queue and return what was in it.

        The query is a message of its own: an instrument drops the rest of one that has a mistake.
        """
        query = self._error_query
        if not query:
            if messages:
                self.link.write(self.addressed(messages))
            return []
        found: list[str] = []
        ahead = f"{self.addressed(messages)}\n" if messages else ""
        while len(found) < _LONGEST_QUEUE:
            reply = self.link.query(query if found else ahead + query)
            if reply == self._no_error:
                break
            if not (match := _ERROR.fullmatch(reply)):
                raise self.link.garbled(reply, query)
            if int(match[1]) == 0:
                self._no_error = reply
                break
            found.append(reply)
        return found and without(found, self.dialect.harmless_errors)

    def command(self, template: str, **values: str) -> None:
        """Send each line of a command, and raise `SourceError` if the instrument objects."""
        for message in self.text(template, **values).splitlines():
            if problems := self.errors(message):
                raise SourceError(f"The instrument refused {message}: {'; '.join(problems)}.")

    def try_command(self, template: str, consequence: str, **values: str) -> bool:
        """Send a command that not every model has. If it is refused, tell the `consequence`."""
        taken = True
        for message in self.text(template, **values).splitlines():
            if problems := self.errors(message):
                self.caveat(f"The instrument refused {message} ({problems[0]}), so {consequence}.")
                taken = False
        return taken

    def caveat(self, text: str) -> None:
        if text not in self.caveats:
            self.caveats = (*self.caveats, text)
            self.findings.append(text)

    def _reconnect(self) -> None:
        until = time.monotonic() + _PORT_TIME
        while True:
            try:
                self.link.open()
            except LinkError:
                if time.monotonic() > until:
                    raise
                time.sleep(0.2)
            else:
                return
