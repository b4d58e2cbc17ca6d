"""Switching every output off and confirming it, whatever state the links are in."""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pvemu.drivers.contract import LinkError, Reading, Source, SourceError
from pvemu.drivers.direct import LINES
from pvemu.drivers.link import Link
from pvemu.drivers.off_switch import is_on, off_link, off_messages, off_source
from pvemu.engine.clock import Clock
from pvemu.engine.connections import PORT_TIME, Address
from pvemu.engine.latch import is_being_switched_on, requesting_off
from pvemu.engine.messages import Outcome
from pvemu.outputs import PathLike, quoted

# How long a switch-off is tried, in seconds.
PATIENCE = 10.0
# In a run's reason, this stands between the alarm and why the run ended.
BEFORE_THAT = "Before that: "
# Seconds: between two tries, and for a reply in the first try and in later ones.
_PAUSE, _FIRST_WAIT, _LONGEST_WAIT = 0.25, 1.0, 2.0
# Another process that was switching on may watch its output for this long before it lets go.
_OTHERS_PATIENCE = PATIENCE + 5.0
_MAY_ARRIVE = "A command to switch on went unanswered, and may yet arrive."
_NOT_YIELDING = "Another pvemu process was switching the output on, and has not stopped."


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
        return Outcome("failed", f"{alarm} {BEFORE_THAT}{reason}", "unconfirmed", volts)


def switch_off(
    addresses: Mapping[str, Address],
    patience: float = PATIENCE,
    *,
    latch: bool = False,
    clock: Clock | None = None,
    hand_over: Callable[[str], Handover] = lambda _: Handover(None, {}),
) -> SwitchedOff:
    """Try for `patience` seconds: first on the link that is handed over, then on fresh ones.

    With `latch`, nothing that was started before may switch these outputs on again.

    Each instrument has a thread, so that one that does not answer delays no other. That thread
    calls `hand_over` with its resource.
    """
    result = SwitchedOff(dict.fromkeys(addresses, "The instrument did not answer."))
    waiting, threads, unlatched = Clock().fork(), [], dict[str, str]()
    longest = patience + 6 * max((one.link.timeout for one in addresses.values()), default=0) + 7
    longest += _OTHERS_PATIENCE if latch else 0.0

    def attempt(resource: str) -> None:
        own = {name: one for name, one in addresses.items() if one.link.resource == resource}
        link, switching_on = hand_over(resource)
        watched = {name: one for name, one in switching_on.items() if name in own}
        with ExitStack() as stack:
            try:
                stack.enter_context(requesting_off(own.values() if latch else ()))
            except OSError as error:
                cause = f"A run that is starting could not be told to stay off: {error}."
                unlatched.update(dict.fromkeys(own, cause))
            _Attempt(own, (clock or Clock()).fork(), watched, result, link, latch).run(patience)

    for resource in dict.fromkeys(one.link.resource for one in addresses.values()):
        threads.append(threading.Thread(target=attempt, args=(resource,), daemon=True))
        threads[-1].start()
        if resource in LINES:
            # A simulator in this process gives equal digits only if it is asked in turn.
            threads[-1].join(2.0)
    for thread in threads:
        thread.join(max(longest - waiting.now(), 0))
    return SwitchedOff(unlatched | result.problems, dict(result.voltages))


@dataclass
class _Attempt:
    """The outputs of one instrument. `watched` is a `Handover`'s `switching_on`.

    With `waits_for_others`, an output counts as off only once no other process is switching it on.
    """

    addresses: Mapping[str, Address]
    clock: Clock
    watched: dict[str, bool]
    result: SwitchedOff
    link: Link | None
    waits_for_others: bool
    # The outputs that have answered, and were not off.
    stubborn: set[str] = field(default_factory=set)
    # Whether the last connection brought no reply. The instrument may still obey commands.
    is_mute: bool = False

    def run(self, patience: float) -> None:
        began, wait = self.clock.now(), _FIRST_WAIT
        deadline, sources = began + patience, dict[str, Source]()
        while True:
            now, contested = self.clock.now(), self._contested()
            if contested:
                deadline = min(now, began + _OTHERS_PATIENCE) + patience
            last, was_mute = now >= deadline, self.is_mute
            try:
                # An instrument that really is slow gets its full time-out in the end.
                link = self._connect(math.inf if last else wait, last or now > began + PORT_TIME)
                sources |= self._try(link, last, contested)
            except Exception as error:
                self._note(self._unconfirmed(), error)
            is_unsent = self.is_mute and not was_mute
            if (last and not is_unsent) or not self._unconfirmed():
                break
            wait = _LONGEST_WAIT
            self.clock.wait_until(self.clock.now() + _PAUSE, threading.Event())
        if self.link is not None:
            self._tidy(self.link, sources)

    def _unconfirmed(self) -> list[str]:
        return [name for name in self.addresses if name in self.result.problems]

    def _contested(self) -> list[str]:
        names = self._unconfirmed() if self.waits_for_others else []
        return [name for name in names if is_being_switched_on(self.addresses[name])]

    def _connect(self, wait: float, overdue: bool) -> Link:
        """An open link. A mute instrument gets the off command before it is asked anything.

        A connection that fails at once may only mean a busy port, until the attempt is `overdue`.
        """
        address = next(iter(self.addresses.values()))
        if self.link is None or not self.link.is_open:
            self.link = off_link(address.link, address.off)
            self.link.identity = address.identity
        link, was_mute, self.is_mute = self.link, self.is_mute, False
        link.timeout = min(address.link.timeout, wait)
        with suppress(Exception):
            self.clock.attach(link)
        if not link.is_open:
            unasked = [self.addresses[name] for name in self._unconfirmed()] if was_mute else []
            texts = [off_messages(link, own.source, own.off, insist=True) for own in unasked]
            try:
                link.open("\n".join(texts))
            except LinkError as error:
                self.is_mute = was_mute or overdue or error.waited > 0
                raise
        return link

    def _try(self, link: Link, last: bool, contested: list[str]) -> dict[str, Source]:
        """Return the sources that are now confirmed off."""
        sources = {}
        for name in self._unconfirmed():
            address = self.addresses[name]
            try:
                assert link.identity is not None
                link.identity.check_serial(address.serial, address.link.resource)
                if name in self.watched and is_on(link, address.source, address.off):
                    del self.watched[name]
                source = off_source(link, address.source, address.off, name in self.stubborn)
                self.stubborn.add(name)
                source.output_off()
                if name in contested:
                    raise SourceError(_NOT_YIELDING)
                self._confirm(name, source.read(), last)
                sources[name] = source
            except Exception as error:
                self._note([name], error)
                if not link.is_open:
                    self.is_mute = isinstance(error, LinkError) and error.waited > 0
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
