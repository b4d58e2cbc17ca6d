"""What all SCPI sources have in common. A family adds how its curves are loaded."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping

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
from pvemu.drivers.dialogue import Dialogue, as_number
from pvemu.drivers.link import Link
from pvemu.drivers.number_lists import number_list, number_lists
from pvemu.drivers.ratings import find_ratings

Floats = NDArray[np.float64]

_STATES = {"0": False, "+0": False, "OFF": False, "1": True, "+1": True, "ON": True}


class ScpiSource(Dialogue, ABC):
    """One output of an instrument that speaks `dialect`. See `Source` for what each call does.

    `pvemu.drivers.extras` describes the calls that a source need not have.
    """

    upkeep_period: float | None = None

    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, dialect, settings.output)
        self.identity = link.identity or link.open()
        self.rules = dialect.rules
        self.has_watchdog = dialect.watchdog
        self.longest_watchdog = dialect.longest_watchdog
        self.chosen_settings: dict[str, str] = {}
        if not re.search(dialect.identity, self.identity.text, re.IGNORECASE):
            raise SourceError(
                f"The instrument at {link.settings.resource} is {self.identity.text}, which the "
                f"driver {dialect.name} is not for. Check driver and resource."
            )
        self._guarded: dict[str, str] = {}
        self._expected: dict[bytes, tuple[str, str]] = {}
        self.model, self.ratings = find_ratings(self, self.identity, settings)
        self._protection: Protection | None = None
        self._most_power = self.ratings.power
        self._has_ocp = True
        self._watchdog: int | None = None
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
        # On a slow instrument whose trips switch it off, a running output needs no more queries.
        first = 3 if self.dialect.trips_switch_off else len(self._reading)
        replies = self.ask_all(self._reading[:first])
        state = _STATES.get(replies[2].upper())
        if state is None:
            raise self.link.garbled(replies[2], self._reading[2])
        if not state and self._reading[first:]:
            replies += self.ask_all(self._reading[first:], pick=False)
        trips: tuple[str, ...] = ()
        if self.dialect.status_query and replies[3:]:
            trips = self.trips(self.register(replies[3], self._reading[3]))
        if self._has_status2 and replies[3:]:
            status = self.register(replies[-1], self._reading[-1]) & ~self.dialect.harmless_bits2
            trips += _named(status, self.dialect.trips2, "second status bit")
        volts = self.measured(replies[0], self._reading[0])
        return Reading(volts, self.measured(replies[1], self._reading[1]), state, trips)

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

    def prepare(self, protection: Protection) -> Protection:
        dialect = self.dialect
        self._watchdog = None
        self.errors()
        self.take_control()
        # A change of mode resets the other settings on some instruments, so it comes first.
        self.enter_mode()
        self.choose_settings()
        self._protection = found = self._protect(protection)
        self.command(dialect.finish_setup)
        self._guarded = self._read_guarded()
        # Whether the instrument knows these queries is best found out while its output is off.
        self.running_peak()
        return found

    def _protect(self, protection: Protection) -> Protection:
        dialect = self.dialect
        top = dialect.protection_range
        for command, level, rating in (
            (dialect.set_ovp, protection.voltage, self.ratings.voltage),
            (dialect.set_ocp, protection.current, self.ratings.current),
        ):
            if level is not None:
                self.command(command, value=f"{min(level, rating * top):.6g}")
        self._has_ocp = self.try_command(
            dialect.enable_ocp, "it has no over-current protection in this run"
        )
        found = self._read_protection()
        for name, level, read, rating in (
            ("voltage", protection.voltage, found.voltage, self.ratings.voltage),
            ("current", protection.current, found.current, self.ratings.current),
        ):
            if level and read is not None and not _near(read, min(level, rating * top), rating):
                raise SourceError(
                    f"The over-{name} level was set to {level:g}, but reads {read:g}."
                )
        return found

    def limit_power(self, watts: float) -> None:
        self._most_power = min(watts, self.ratings.power)

    def take_control(self) -> None:
        self.command(self.dialect.remote)

    def enter_mode(self) -> None:
        self.command(self.dialect.set_mode)
        self._check_mode()
        self.try_command(
            self.dialect.clear_settings, "a setting that an earlier user left may change the curves"
        )
        self.command(self.dialect.stop_sinking)
        self.command(self.dialect.set_power, value=f"{self._most_power:.6g}")

    def choose_settings(self) -> None:
        """Set what changes the results but not the curve, and note it in `chosen_settings`."""
        dialect = self.dialect
        self.choose("bandwidth", dialect.set_bandwidth, dialect.bandwidth_query, dialect.bandwidth)

    def choose(self, name: str, command: str, query: str, value: str) -> bool:
        """Set one such setting, and note what the instrument has. Returns whether it was taken."""
        if not command:
            return False
        taken = self.try_command(command, f"its {name} is as it was left", value=value)
        reply = self.ask_if_known(query) if query else None
        if reply is None:
            self.chosen_settings[name] = value if taken else "unknown"
            return taken
        number = as_number(reply)
        self.chosen_settings[name] = reply.strip('"') if number is None else f"{number:g}"
        if taken and self.chosen_settings[name].upper() != value.upper():
            self.caveat(f"The {name} was set to {value}, but reads {reply}.")
            return False
        return taken

    @property
    def reports_peak(self) -> bool:
        queries = self.dialect.peak_query.splitlines()
        return bool(queries) and self._unknown.isdisjoint(queries)

    def running_peak(self) -> tuple[float, float] | None:
        queries = self.dialect.peak_query.splitlines()
        replies = [self.ask_if_known(one, "its MPP is not compared with ours") for one in queries]
        volts, amperes = (as_number(one or "") for one in [*replies, "", ""][:2])
        return (volts, amperes) if volts and amperes else None

    def set_watchdog(self, seconds: float | None) -> None:
        dialect = self.dialect
        if seconds is None:
            self.command(dialect.stop_watchdog)
            self._watchdog = None
            return
        whole = round(min(math.ceil(seconds), self.longest_watchdog) * dialect.watchdog_unit)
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
        self._confirm_output(False)

    def release(self) -> None:
        self.errors()
        if self.has_watchdog:
            self.set_watchdog(None)
        if self.dialect.local:
            self.link.write(self.text(self.dialect.local))

    def send_curve(self, messages: str) -> None:
        if problems := self.errors(messages):
            raise CurveRejectedError(f"The instrument rejected a curve: {'; '.join(problems)}.")

    def lists(self, voltage: Floats, current: Floats) -> tuple[str, str]:
        """Volts and amperes as the text of two lists."""
        if ready := self._expected.get(voltage.tobytes() + current.tobytes()):
            return ready
        volts = number_list(voltage, self.rules.voltage_decimals)
        return volts, number_list(current, self.rules.current_decimals)

    def expect(self, voltages: Floats, currents: Floats) -> None:
        if self.rules.mode == "table":
            volts = number_lists(voltages, self.rules.voltage_decimals)
            amperes = number_lists(currents, self.rules.current_decimals)
            keys = (row.tobytes() for row in np.hstack([voltages, currents]))
            self._expected = dict(zip(keys, zip(volts, amperes, strict=True), strict=True))

    def night(self) -> tuple[Floats, Floats]:
        """The smallest curve, for an instrument that needs one before it changes its mode."""
        rules = self.rules
        return np.array([0, 0.8, 1]) * rules.night_voltage, np.array(
            [1, 0.8, 0]
        ) * rules.night_current

    def is_on(self) -> bool:
        reply = self.ask(self.dialect.output_query)
        if reply.upper() not in _STATES:
            raise self.link.garbled(reply, self.dialect.output_query)
        return _STATES[reply.upper()]

    def _confirm_output(self, on: bool) -> None:
        if self.is_on() != on:
            raise SourceError(f"The instrument did not switch its output {'on' if on else 'off'}.")

    def _check_mode(self) -> None:
        dialect = self.dialect
        expected = dialect.mode_reply.splitlines() or [""]
        for query, wanted in zip(dialect.mode_query.splitlines(), expected, strict=False):
            reply = self.ask(query)
            word, last = reply.strip('"').upper(), reply.upper().split(",")[-1].strip()
            same_state = wanted in ("ON", "OFF") and _STATES.get(last) == _STATES[wanted]
            if not (same_state or word.lstrip("+").startswith(wanted.upper().lstrip("+"))):
                raise SourceError(
                    f"The instrument is in the wrong mode: {self.text(query)} gives {reply}, "
                    f"not {wanted}."
                )

    def _check_watchdog(self) -> None:
        if self._watchdog is not None and self.dialect.watchdog_query:
            *states, delay = self.ask_all(self.text(self.dialect.watchdog_query).splitlines())
            armed = all(_STATES.get(one.upper()) or (as_number(one) or 0) > 0 for one in states)
            if not armed or self.number(delay, self.dialect.watchdog_query) != self._watchdog:
                seconds = self._watchdog / self.dialect.watchdog_unit
                raise SourceError(f"The watchdog does not read back as armed for {seconds:g} s.")

    def _read_guarded(self) -> dict[str, str]:
        dialect = self.dialect
        queries = (
            *dialect.guard_queries.splitlines(),
            dialect.bandwidth_query,
            dialect.resolution_query,
        )
        replies = {
            query: self.ask_if_known(query, "a change of that setting would go unnoticed")
            for query in queries
            if query
        }
        return {query: reply for query, reply in replies.items() if reply is not None}

    def _read_protection(self) -> Protection:
        queries = self.dialect.ovp_query, self.dialect.ocp_query * self._has_ocp
        return Protection(*(self.number(self.ask(one), one) if one else None for one in queries))


def _named(status: int, names: Mapping[int, str], unnamed: str) -> tuple[str, ...]:
    """The names of the bits that are set. One name may stand for several bits."""
    if not status:
        return ()
    found = [name for bits, name in names.items() if status & bits]
    bits = (1 << n for n in range(status.bit_length()) if status >> n & 1)
    return (*found, *(f"{unnamed} {bit}" for bit in bits if not any(bit & one for one in names)))


def _near(read: float, wanted: float, rating: float) -> bool:
    """Within an instrument's programming resolution."""
    return abs(read - wanted) <= 0.002 * rating + 0.005 * wanted
