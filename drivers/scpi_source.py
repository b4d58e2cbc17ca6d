"""What all SCPI sources have in common. A family adds how its curves are loaded."""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pvemu.drivers.contract import (
    CurveRejectedError,
    LinkError,
    Protection,
    Reading,
    SourceError,
    SourceSettings,
)
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.rules import Ratings

Floats = NDArray[np.float64]

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[VAW]?\s*")
_ERROR = re.compile(r'([-+]?\d+)\s*(?:,.*|\s"?[A-Za-z].*)?')
_STATES = {"0": False, "+0": False, "OFF": False, "1": True, "+1": True, "ON": True}
# SCPI's stand-ins for infinity and for no number are about 1e38.
_NO_NUMBER = 1e30
_LONGEST_QUEUE = 50
# An instrument that takes one connection at a time may need this many seconds to free its port.
_PORT_TIME = 4.0


class ScpiSource(ABC):
    """One output of an instrument that speaks `dialect`. See `Source` for what each call does."""

    upkeep_period: float | None = None

    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        self.link, self.dialect, self.output = link, dialect, settings.output
        self.identity = link.identity or link.open()
        self.rules = dialect.rules
        self.has_watchdog = dialect.watchdog
        self.caveats = dialect.caveats
        if not re.search(dialect.identity, self.identity.text, re.IGNORECASE):
            raise SourceError(
                f"The instrument at {link.settings.resource} is {self.identity.text}, which the "
                f"driver {dialect.name} is not for. Check driver and resource."
            )
        self._unknown: set[str] = set()
        self._guarded: dict[str, str] = {}
        self.ratings = self._ratings(settings)
        self._protection: Protection | None = None
        self._watchdog: float | None = None
        queries = (dialect.voltage_query, dialect.current_query, dialect.output_query)
        self._reading = [self.text(one) for one in (*queries, dialect.status_query) if one]
        self._has_status2 = bool(dialect.status2_query) and bool(
            self.ask_if_known(dialect.status2_query, "the trips that it reports are not seen")
        )
        if self._has_status2:
            self._reading.append(self.text(dialect.status2_query))

    @abstractmethod
    def load(self, voltage: Floats, current: Floats) -> None:
        """Make this curve the running one, or raise `CurveRejectedError`."""

    def read(self) -> Reading:
        replies = self.ask_all(self._reading)
        state = _STATES.get(replies[2].upper())
        if state is None:
            raise self.link.garbled(replies[2], self._reading[2])
        trips: tuple[str, ...] = ()
        if self.dialect.status_query:
            trips = self.trips(self.register(replies[3], self._reading[3]))
        if self._has_status2:
            status = self.register(replies[-1], self._reading[-1]) & ~self.dialect.harmless_bits2
            trips += _named(status, self.dialect.trips2, "second status bit")
        volts, amperes = (self.number(replies[k], self._reading[k]) for k in (0, 1))
        return Reading(volts, amperes, state, trips)

    def start_counter(self) -> str:
        if not self.dialect.energy_query:
            raise SourceError(
                f"The driver {self.dialect.name} knows no energy counter. If the instrument has "
                "one, give its energy_query in [source.options]."
            )
        self.command(self.dialect.start_energy)
        if self.ask_if_known(self.dialect.energy_query) is None:
            raise SourceError(f"The instrument does not answer {self.dialect.energy_query}.")
        return self.text(self.dialect.energy_query)

    def energy(self) -> float:
        query = self.dialect.energy_query
        reply = re.sub(r"\s*k?Wh$", "", self.ask(query), flags=re.IGNORECASE)
        return self.number(reply, query) * self.dialect.energy_unit

    def trips(self, status: int) -> tuple[str, ...]:
        return _named(status & ~self.dialect.harmless_bits, self.dialect.trips, "status bit")

    def register(self, reply: str, query: str) -> int:
        """The bits of a status reply, which begins with a number or is YES or NO."""
        first = reply.split(",")[0].strip().upper()
        if first in ("YES", "NO"):
            return int(first == "YES")
        status = int(self.number(first, query))
        # An instrument may print a register of 16 bits with a sign.
        return status & 0xFFFF if status < 0 else status

    def prepare(self, protection: Protection) -> Protection:
        dialect = self.dialect
        self._watchdog = None
        self.errors()
        self.take_control()
        # A change of mode resets the other settings on some instruments, so it comes first.
        self.enter_mode()
        top = dialect.protection_range
        for command, level, rating in (
            (dialect.set_ovp, protection.voltage, self.ratings.voltage),
            (dialect.set_ocp, protection.current, self.ratings.current),
        ):
            if level is not None:
                self.command(command, value=f"{min(level, rating * top):.6g}")
        self._protection = found = self._read_protection()
        for name, level, read, rating in (
            ("voltage", protection.voltage, found.voltage, self.ratings.voltage),
            ("current", protection.current, found.current, self.ratings.current),
        ):
            if level and read is not None and not _near(read, min(level, rating * top), rating):
                raise SourceError(
                    f"The over-{name} level was set to {level:g}, but reads {read:g}."
                )
        self._guarded = self._read_guarded()
        return found

    def take_control(self) -> None:
        self.command(self.dialect.remote)

    def enter_mode(self) -> None:
        self.command(self.dialect.set_mode)
        self._check_mode()
        self.try_command(
            self.dialect.clear_settings, "a setting that an earlier user left may change the curves"
        )

    def set_watchdog(self, seconds: float | None) -> None:
        dialect = self.dialect
        if seconds is None:
            self.command(dialect.stop_watchdog)
            self._watchdog = None
            return
        whole = math.ceil(seconds)
        try:
            self.command(dialect.set_watchdog, value=str(whole))
        except SourceError as error:
            if self.link.is_open:
                advice = "If this model has no watchdog, set watchdog = false in [source.options]."
                raise SourceError(f"{error} {advice}") from None
            raise
        self._watchdog = whole
        self._check_watchdog()

    def output_on(self) -> None:
        self.command(self.dialect.output_on)
        self._confirm_output(True)

    def output_off(self) -> None:
        self.link.write(self.addressed(self.text(self.dialect.output_off)))
        self._confirm_output(False)

    def upkeep(self) -> str | None:
        return None

    def resync(self) -> None:
        self.errors()
        self._check_mode()
        if self._protection not in (None, self._read_protection()):
            raise SourceError("The instrument's protection levels have changed: it was reset.")
        for query, before in self._guarded.items():
            if (now := self.ask(query)) != before:
                raise SourceError(
                    f"A setting of the instrument has changed: {self.text(query)} gave {before} "
                    f"and now gives {now}. It was reset, or another program has changed it."
                )
        self._check_watchdog()
        if self._protection is not None:
            # Another program may have given back the front panel.
            self.take_control()

    def clear_trips(self) -> None:
        if not self.dialect.clear_trips:
            raise SourceError("This driver cannot clear a trip. Clear it on the front panel.")
        # Clearing a trip brings back the output that was programmed.
        self.output_off()
        self.errors()
        self.command(self.dialect.clear_trips)

    def release(self) -> None:
        self.errors()
        if self.has_watchdog:
            self.set_watchdog(None)
        if self.dialect.local:
            self.link.write(self.text(self.dialect.local))

    def text(self, template: str, **values: str) -> str:
        return template.format(output=self.output, **values)

    def addressed(self, messages: str) -> str:
        select = self.dialect.select
        return f"{self.text(select)}\n{messages}" if select else messages

    def ask(self, query: str) -> str:
        return self.link.query(self.addressed(self.text(query)))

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

    def caveat(self, text: str) -> None:
        if text not in self.caveats:
            self.caveats = (*self.caveats, text)

    def ask_all(self, queries: list[str]) -> list[str]:
        """A reply to each query, in one exchange where the instrument allows it."""
        if not self.dialect.compound:
            return [self.link.query(self.addressed(query)) for query in queries]
        message = ";:".join(query.lstrip(":") for query in queries)
        reply = self.link.query(self.addressed(message))
        replies = [part.strip() for part in reply.split(";")]
        if len(replies) != len(queries):
            raise self.link.garbled(reply, message)
        return replies

    def number(self, reply: str, query: str) -> float:
        match = _NUMBER.fullmatch(reply)
        if not match or abs(float(match[1])) > _NO_NUMBER:
            raise self.link.garbled(reply, query)
        return float(match[1])

    def errors(self, messages: str = "") -> list[str]:
        """Send `messages`, then empty the error queue and return what was in it.

        The query is a message of its own: an instrument drops the rest of one that has a mistake.
        """
        query = self.text(self.dialect.error_query)
        if not query:
            if messages:
                self.link.write(self.addressed(messages))
            return []
        found: list[str] = []
        ahead = f"{self.addressed(messages)}\n" if messages else ""
        while len(found) < _LONGEST_QUEUE:
            reply = self.link.query(query if found else ahead + query)
            if not (match := _ERROR.fullmatch(reply)):
                raise self.link.garbled(reply, query)
            if int(match[1]) == 0:
                break
            found.append(reply)
        return found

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

    def send_curve(self, messages: str) -> None:
        if problems := self.errors(messages):
            raise CurveRejectedError(f"The instrument rejected a curve: {'; '.join(problems)}.")

    def lists(self, voltage: Floats, current: Floats) -> tuple[str, str]:
        """Volts and amperes as the text of two lists."""
        digits = self.rules.voltage_decimals, self.rules.current_decimals
        volts, amperes = (
            (f"%.{decimals}f," * len(values) % tuple(values.tolist()))[:-1]
            for decimals, values in zip(digits, (voltage, current), strict=True)
        )
        return volts, amperes

    def night(self) -> tuple[Floats, Floats]:
        """The smallest curve, for an instrument that needs one before it changes its mode."""
        rules = self.rules
        return np.array([0, 0.8, 1]) * rules.night_voltage, np.array(
            [1, 0.8, 0]
        ) * rules.night_current

    def _confirm_output(self, on: bool) -> None:
        reply = self.ask(self.dialect.output_query)
        if reply.upper() not in _STATES:
            raise self.link.garbled(reply, self.dialect.output_query)
        if _STATES[reply.upper()] != on:
            raise SourceError(f"The instrument did not switch its output {'on' if on else 'off'}.")

    def _check_mode(self) -> None:
        dialect = self.dialect
        if dialect.mode_query:
            reply = self.ask(dialect.mode_query)
            if not reply.strip('"').upper().startswith(dialect.mode_reply.upper()):
                raise SourceError(f"The instrument is in mode {reply}, not {dialect.mode_reply}.")

    def _check_watchdog(self) -> None:
        if self._watchdog is not None and self.dialect.watchdog_query:
            *states, delay = self.ask_all(self.text(self.dialect.watchdog_query).splitlines())
            armed = all(_STATES.get(state.upper()) for state in states)
            if not armed or self.number(delay, self.dialect.watchdog_query) != self._watchdog:
                raise SourceError(
                    f"The watchdog does not read back as armed for {self._watchdog} s."
                )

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

    def _read_guarded(self) -> dict[str, str]:
        replies = {
            query: self.ask_if_known(query, "a change of that setting would go unnoticed")
            for query in self.dialect.guard_queries.splitlines()
        }
        return {query: reply for query, reply in replies.items() if reply is not None}

    def _read_protection(self) -> Protection:
        queries = self.dialect.ovp_query, self.dialect.ocp_query
        return Protection(*(self.number(self.ask(one), one) if one else None for one in queries))

    def _ratings(self, settings: SourceSettings) -> Ratings:
        dialect = self.dialect
        model = (
            self.ask(dialect.model_query).strip('"') if dialect.model_query else self.identity.model
        )
        # An output's own entry is the longer one, and so is a more exact name.
        known = None
        for key in sorted(dialect.models, key=len):
            name, _, output = key.partition(":")
            if model.upper().startswith(name.upper()) and output in ("", str(self.output)):
                known = dialect.models[key]
        volts = settings.rated_voltage or (known and known.voltage)
        amperes = settings.rated_current or (known and known.current)
        if not (volts and amperes) and dialect.ratings_query:
            queries = self.text(dialect.ratings_query).splitlines()
            asked = [self.number(reply, queries[0]) for reply in self.ask_all(queries)]
            volts, amperes = volts or asked[0], amperes or asked[-1]
        if not (volts and amperes):
            raise SourceError(
                f"The ratings of the {model} are not known. Give rated_voltage, rated_current "
                "and rated_power in [source]."
            )
        self.model = model
        return Ratings(
            volts, amperes, settings.rated_power or (known.power if known else volts * amperes)
        )


def _named(status: int, names: Mapping[int, str], unnamed: str) -> tuple[str, ...]:
    """The names of the bits that are set. One name may stand for several bits."""
    found = [name for bits, name in names.items() if status & bits]
    bits = (1 << n for n in range(status.bit_length()) if status >> n & 1)
    return (*found, *(f"{unnamed} {bit}" for bit in bits if not any(bit & one for one in names)))


def _near(read: float, wanted: float, rating: float) -> bool:
    """Within an instrument's programming resolution."""
    return abs(read - wanted) <= 0.002 * rating + 0.005 * wanted
