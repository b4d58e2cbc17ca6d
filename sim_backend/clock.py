"""The one clock of a simulated bench, and the `SIM:` commands that hold and move it."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from pvemu.sim_backend.microseconds import SECOND, microseconds
from pvemu.sim_backend.station import Station

# A held clock runs on by itself after this many real seconds, so that a watchdog still fires
# when its client has died.
_LONGEST_HOLD = 10.0
# Inputs under one power limit move on together, in steps no longer than this.
_LOCKSTEP = SECOND // 10


@dataclass(eq=False)
class Client:
    """One connection. `time` is where it last put the held clock."""

    time: int | None = None
    attached: bool = False
    # The seconds that `Simulator.exchange` was last given.
    at: float | None = None


class BenchClock:
    """It moves the `stations` on, in microseconds. The caller holds the simulator's lock.

    Without `real_time` it is always held. `Simulator` lists the commands.
    """

    def __init__(self, stations: Collection[Station], real_time: bool) -> None:
        self._stations, self._real_time, self.held = stations, real_time, not real_time
        # Whether instruments share a meter or a power limit, and whether they share the latter.
        self.coupled = self.lockstep = False
        # The clock's reading, and how far all instruments were last brought.
        self.time = self._level = 0
        self._real = time.perf_counter()

    def read(self) -> float:
        """Follow real time unless the clock is held, and return the real time."""
        now = time.perf_counter()
        if not self.held:
            passed = microseconds(now - self._real)
            self.time += passed
            self._real += passed / SECOND
        elif self._real_time and now - self._real > _LONGEST_HOLD:
            self.held, self._real = False, now
        return now

    def move(self, client: Client, seconds: float) -> None:
        """The client's later messages are sent at this time."""
        client.time, client.at = microseconds(seconds), None
        self.time = max(self.time, client.time)

    def sent(self, client: Client) -> int:
        return self.time if client.time is None else client.time

    def backlog(self, station: Station, client: Client) -> float:
        """The seconds from the client's time until the instrument is done."""
        return max(station.time - self.sent(client), 0) / SECOND

    def catch_up(self) -> None:
        self.read()
        self.bring_all(self.time)

    def bring(self, station: Station, until: int) -> None:
        if self.coupled:
            self.bring_all(until)
        station.advance(until)

    def bring_all(self, until: int) -> None:
        while self._level < until:
            stepwise = self.lockstep and any(
                output.delivering for station in self._stations for output in station.outputs
            )
            self._level = min(self._level + _LOCKSTEP, until) if stepwise else until
            for station in self._stations:
                station.advance(self._level)

    def command(self, station: Station, client: Client, text: str) -> str | None:
        """The reply to what follows `SIM:`, "" if there is none, or None if it is no command."""
        if text.startswith("CLOCK"):
            return self._clock_command(station, client, text[5:].strip())
        if text == "BUSY?":
            return repr(self.backlog(station, client))
        if text == "SLOW?":
            return str(int(station.is_slow))
        if text.startswith("ENERGY?"):
            number = text[7:].strip(" (@)") or "1"
            for output in station.outputs:
                if str(output.number) == number:
                    return ",".join(map(repr, output.truth()))
        return None

    def _clock_command(self, station: Station, client: Client, text: str) -> str:
        if text == "RUN" or (text == "?" and not self.held):
            # No instrument carries its backlog from one kind of time into the other.
            self.time = max(self.time, station.time, *(one.time for one in self._stations))
            self.bring_all(self.time)
        self.held, self._real = text != "RUN" or not self._real_time, time.perf_counter()
        if text == "?":
            if not client.attached:
                client.attached = True
                for output in station.outputs:
                    output.expect_new_run()
            client.time = client.at = None
            return repr(self.time / SECOND)
        with suppress(ValueError, OverflowError):
            # The bound keeps a slip of the finger from costing days of computing.
            self.move(client, min(float(text), self.time / SECOND + 86_400))
            self.bring(station, self.sent(client))
        return ""
