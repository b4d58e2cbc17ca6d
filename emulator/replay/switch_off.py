"""Switching every output off and confirming it, whatever state the links are in."""

import threading
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pvemu.drivers.link import Link
from pvemu.replay.clock import Clock
from pvemu.replay.connections import Address, Connections

# The longest that a switch-off is tried, in seconds.
PATIENCE = 10.0
_PAUSE, _LONGEST_WAIT = 0.25, 2.0


@dataclass
class SwitchedOff:
    """Per channel: why its switch-off is unconfirmed, and the volts left on its terminals."""

    problems: dict[str, str]
    voltages: dict[str, float] = field(default_factory=dict)

    def alarm(self) -> str:
        causes = " ".join(f"Channel {name}: {cause}" for name, cause in self.problems.items())
        return (
            "THE OUTPUT MAY STILL BE ON: its switch-off could not be confirmed. Switch the source "
            f"off by hand, and treat the bench as live. {causes}"
        )


def switch_off(
    addresses: Mapping[str, Address],
    patience: float,
    clock: Clock | None = None,
    working: Connections | None = None,
    doubtful: Collection[str] = (),
) -> SwitchedOff:
    """Try for `patience` seconds: first on the `working` links, then on fresh ones.

    Each instrument has a thread, so that one that does not answer delays no other. A `doubtful`
    channel was told to switch on and did not answer. Unless it is found on, that command may yet
    arrive, so it stays unconfirmed and its watchdog stays armed.
    """
    result = SwitchedOff(dict.fromkeys(addresses, "The instrument did not answer."))
    # Unknown ratings are no reason to leave an output on.
    rated = {
        name: one._replace(source=replace(one.source, rated_voltage=1.0, rated_current=1.0))
        for name, one in addresses.items()
    }
    threads, pending = [], set(doubtful)
    for resource in dict.fromkeys(one.link.resource for one in rated.values()):
        own = {name: one for name, one in rated.items() if one.link.resource == resource}
        attempt = _Attempt(own, (clock or Clock()).fork(), pending, result)
        threads.append(threading.Thread(target=attempt.run, args=(patience, working), daemon=True))
        threads[-1].start()
    longest = patience + 6 * max(one.link.timeout for one in addresses.values()) + 5
    for thread in threads:
        thread.join(longest)
    late = dict.fromkeys(pending, "A command to switch on went unanswered, and may yet arrive.")
    problems = {
        name: f"{cause} Try `pvemu off BENCH --resource {addresses[name].link.resource}`."
        for name, cause in (late | result.problems).items()
    }
    return SwitchedOff(problems, dict(result.voltages))


@dataclass
class _Attempt:
    """The outputs of one instrument."""

    addresses: Mapping[str, Address]
    clock: Clock
    pending: set[str]
    result: SwitchedOff

    def run(self, patience: float, working: Connections | None) -> None:
        deadline = self.clock.now() + patience
        first = next(iter(self.addresses))
        timeout = self.addresses[first].link.timeout
        short = min(timeout, _LONGEST_WAIT)
        if working and first in working.sources and working.link_of[first].is_open:
            self._try(working, working.link_of[first], min(short, 1.0))
        last = False
        while self._unconfirmed() and not last:
            # An instrument that really is slow gets its full time-out in the end.
            last = self.clock.now() >= deadline
            with suppress(Exception):
                fresh = Connections(self.addresses)
                self._try(fresh, fresh.links[0], timeout if last else short)
            if self._unconfirmed() and not last:
                self.clock.wait_until(self.clock.now() + _PAUSE, threading.Event())

    def _unconfirmed(self) -> list[str]:
        return [name for name in self.addresses if name in self.result.problems]

    def _try(self, connections: Connections, link: Link, timeout: float) -> None:
        link.timeout = timeout
        try:
            with suppress(Exception):
                self.clock.attach(link)
            if not link.is_open:
                connections.open(link)
        except Exception as error:
            self._note(self._unconfirmed(), error)
            link.close()
            return
        for name in self._unconfirmed():
            if link.is_open:
                try:
                    if name in self.pending and connections.sources[name].read().output_on:
                        self.pending.discard(name)
                    connections.sources[name].output_off()
                    del self.result.problems[name]
                except Exception as error:
                    self._note([name], error)
        if not self._unconfirmed():
            self._tidy(connections, link)
        link.close()

    def _note(self, names: list[str], error: Exception) -> None:
        self.clock.lose(getattr(error, "waited", 0.0))
        self.result.problems.update(dict.fromkeys(names, str(error) or repr(error)))

    def _tidy(self, connections: Connections, link: Link) -> None:
        for name in self.addresses:
            source = connections.sources[name]
            with suppress(Exception):
                self.result.voltages[name] = source.read().voltage
            if name not in self.pending:
                with suppress(Exception):
                    source.release()
        with suppress(Exception):
            self.clock.detach(link)
