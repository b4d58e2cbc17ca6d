"""Switching every output off and confirming it, whatever state the links are in."""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pvemu.drivers.contract import Reading, Source, SourceError
from pvemu.drivers.direct import LINES
from pvemu.drivers.link import Link
from pvemu.drivers.off_switch import is_on, off_link, off_source
from pvemu.engine.clock import Clock
from pvemu.engine.connections import Address
from pvemu.engine.messages import Outcome
from pvemu.outputs import PathLike, quoted

# How long a switch-off is tried, in seconds.
PATIENCE = 10.0
_PAUSE, _LONGEST_WAIT = 0.25, 2.0
_MAY_ARRIVE = "A command to switch on went unanswered, and may yet arrive."


class Handover(NamedTuple):
    """An instrument's link if it still works, and the outputs that are `switching_on`.

    Such an output was told to go on, and has not been seen on. It is watched until it has been on
    and off again, or for the whole time. True marks one whose command went unanswered. That may
    arrive later still, so the switch-off stays unconfirmed and the watchdog stays armed.
    """

    link: Link | None
    switching_on: Mapping[str, bool]


@dataclass
class SwitchedOff:
    """Per channel: why its switch-off is unconfirmed, and the volts left on its terminals."""

    problems: dict[str, str]
    voltages: dict[str, float] = field(default_factory=dict)

    def alarm(self, command: str = "") -> str:
        """`command` tries again, where there is one that does."""
        causes = " ".join(f"Channel {name}: {cause}" for name, cause in self.problems.items())
        advice = f"`{command}` tries again. " if command else ""
        return (
            "THE OUTPUT MAY STILL BE ON: its switch-off could not be confirmed. Switch the source "
            f"off by hand, and treat the bench as live. {advice}{causes}"
        )

    def outcome(self, status: str, reason: str, run_file: PathLike) -> Outcome:
        """How a run that had this status and reason has ended."""
        if not self.problems:
            return Outcome(status, reason, "off", self.voltages)
        alarm = self.alarm(f"pvemu off {quoted(run_file)}")
        volts = {name: one for name, one in self.voltages.items() if name not in self.problems}
        return Outcome("failed", f"{alarm} Before that: {reason}", "unconfirmed", volts)


def switch_off(
    addresses: Mapping[str, Address],
    patience: float = PATIENCE,
    *,
    clock: Clock | None = None,
    hand_over: Callable[[str], Handover] = lambda _: Handover(None, {}),
) -> SwitchedOff:
    """Try for `patience` seconds: first on the link that is handed over, then on fresh ones.

    Each instrument has a thread, so that one that does not answer delays no other. That thread
    calls `hand_over` with its resource.
    """
    result = SwitchedOff(dict.fromkeys(addresses, "The instrument did not answer."))
    waiting, threads = Clock().fork(), []
    longest = patience + 6 * max((one.link.timeout for one in addresses.values()), default=0) + 7

    def attempt(resource: str) -> None:
        own = {name: one for name, one in addresses.items() if one.link.resource == resource}
        link, switching_on = hand_over(resource)
        watched = {name: one for name, one in switching_on.items() if name in own}
        _Attempt(own, (clock or Clock()).fork(), watched, result, link).run(patience)

    for resource in dict.fromkeys(one.link.resource for one in addresses.values()):
        threads.append(threading.Thread(target=attempt, args=(resource,), daemon=True))
        threads[-1].start()
        if resource in LINES:
            # A simulator in this process gives equal digits only if it is asked in turn.
            threads[-1].join(2.0)
    for thread in threads:
        thread.join(max(longest - waiting.now(), 0))
    return SwitchedOff(dict(result.problems), dict(result.voltages))


@dataclass
class _Attempt:
    """The outputs of one instrument. `watched` tells of some whether their command may arrive."""

    addresses: Mapping[str, Address]
    clock: Clock
    watched: dict[str, bool]
    result: SwitchedOff
    link: Link | None
    # Those that have answered, and were not off.
    stubborn: set[str] = field(default_factory=set)

    def run(self, patience: float) -> None:
        deadline, first = self.clock.now() + patience, next(iter(self.addresses.values()))
        timeout = min(first.link.timeout, _LONGEST_WAIT / 2)
        sources: dict[str, Source] = {}
        while True:
            last = self.clock.now() >= deadline
            try:
                if self.link is None or not self.link.is_open:
                    self.link = off_link(first.link, first.off)
                    self.link.identity = first.identity
                    # An instrument that really is slow gets its full time-out in the end.
                    timeout = min(first.link.timeout, math.inf if last else _LONGEST_WAIT)
                self.link.timeout = timeout
                with suppress(Exception):
                    self.clock.attach(self.link)
                if not self.link.is_open:
                    self.link.open()
                sources |= self._try(self.link, last)
            except Exception as error:
                self._note(self._unconfirmed(), error)
            if last or not self._unconfirmed():
                break
            self.clock.wait_until(self.clock.now() + _PAUSE, threading.Event())
        if self.link is not None:
            self._tidy(self.link, sources)

    def _unconfirmed(self) -> list[str]:
        return [name for name in self.addresses if name in self.result.problems]

    def _try(self, link: Link, last: bool) -> dict[str, Source]:
        """Return the sources that are now confirmed off."""
        sources = {}
        for name in self._unconfirmed():
            address = self.addresses[name]
            try:
                if name in self.watched and is_on(link, address.source, address.off):
                    del self.watched[name]
                source = off_source(link, address.source, address.off, name in self.stubborn)
                self.stubborn.add(name)
                source.output_off()
                self._confirm(name, source.read(), last)
                sources[name] = source
            except Exception as error:
                self._note([name], error)
                if not link.is_open:
                    break
        return sources

    def _confirm(self, name: str, reading: Reading, last: bool) -> None:
        if reading.output_on:
            raise SourceError("The instrument did not switch its output off.")
        if not abs(reading.current) <= self.addresses[name].least_current:
            raise SourceError(
                f"The instrument reports its output off, but it still delivers "
                f"{reading.current:.3g} A at {reading.voltage:.0f} V."
            )
        self.result.voltages[name] = reading.voltage
        if name in self.watched and (self.watched[name] or not last):
            self.stubborn.discard(name)
            raise SourceError(_MAY_ARRIVE)
        del self.result.problems[name]

    def _note(self, names: list[str], error: Exception) -> None:
        self.clock.lose(getattr(error, "waited", 0.0))
        self.result.problems.update(dict.fromkeys(names, str(error) or repr(error)))

    def _tidy(self, link: Link, sources: Mapping[str, Source]) -> None:
        """The watchdog is the instrument's, so it is disarmed only once every output is off."""
        for source in [] if self._unconfirmed() else sources.values():
            with suppress(Exception):
                source.release()
        if not self._unconfirmed():
            with suppress(Exception):
                self.clock.detach(link)
        link.close()
