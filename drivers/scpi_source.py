"""What all SCPI sources have in common. A family adds how its curves are loaded."""

import math
import re
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from pvemu.drivers.contract import (
    CurveRejectedError,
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
        self.ratings = self._ratings(settings)
        self._protection: Protection | None = None
        self._watchdog: float | None = None
        queries = (dialect.voltage_query, dialect.current_query, dialect.output_query)
        self._reading = [self.text(one) for one in (*queries, dialect.status_query) if one]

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
            trips = self.trips(int(self.number(replies[3].split(",")[0], self._reading[3])))
        volts, amperes = (self.number(replies[k], self._reading[k]) for k in (0, 1))
        return Reading(volts, amperes, state, trips)

    def trips(self, status: int) -> tuple[str, ...]:
        return tuple(name for bit, name in self.dialect.trips.items() if status & bit)

    def prepare(self, protection: Protection) -> Protection:
        dialect = self.dialect
        self.errors()
        self.command(dialect.remote)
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
        return found

    def enter_mode(self) -> None:
        self.command(self.dialect.set_mode)
        self._check_mode()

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
        self._check_watchdog()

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


def _near(read: float, wanted: float, rating: float) -> bool:
    """Within an instrument's programming resolution."""
    return abs(read - wanted) <= 0.002 * rating + 0.005 * wanted
