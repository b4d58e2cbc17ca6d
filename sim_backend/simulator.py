"""A simulated bench: instruments and inverters on one clock."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from typing import Any, NamedTuple, Self, TextIO

from pvemu.sim_backend.clock import BenchClock, Client
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.effects import IDEAL, Effects
from pvemu.sim_backend.energy import Truth
from pvemu.sim_backend.faults import parse_fault
from pvemu.sim_backend.inverter import Device, Inverter, InverterSettings, Resistor
from pvemu.sim_backend.meters import find_analyser
from pvemu.sim_backend.meters.analyser import Wiring
from pvemu.sim_backend.meters.probe import Probe
from pvemu.sim_backend.meters.sunspec import ModbusServer, SunSpecInverter
from pvemu.sim_backend.microseconds import SECOND
from pvemu.sim_backend.power_stage import Output
from pvemu.sim_backend.servers import Receiver, SerialServer, TcpServer
from pvemu.sim_backend.station import Response, Station


class Exchange(NamedTuple):
    """What came of a message to a simulator without sockets."""

    # Without its line end. None after a command, and where a fault has lost the reply.
    reply: str | None
    # The simulated time from sending until the reply came or the instrument was done. A link
    # compares it with its time-out, since the faults `late` and `cut` only add to it.
    seconds: float
    # Whether the instrument closed the connection. The next exchange makes a new one.
    closed: bool = False


class Simulator:
    """Add instruments, and leave the `with` block to stop them. Mistakes raise `ValueError`.

    `log` gets each message that is received. `record` gets JSON lines of what happened: curves,
    switching, trips, faults, measured values and the true energies.

    The clock runs in real time. These commands are the simulator's own. Each must be a message
    by itself, takes no time, and is served during any fault:

        SIM:CLOCK?      holds the clock, and gives its reading in seconds
        SIM:CLOCK t     moves it on to t; later messages on this connection are sent at t
        SIM:CLOCK RUN   lets it go
        SIM:BUSY?       the seconds from then until this instrument is done with what it was sent
        SIM:SLOW?       1 if any message takes this instrument time, else 0
        SIM:ENERGY? n   the four values of `Truth` for output n, by default 1

    An instrument takes its messages one after another. While the clock is held, their delays are
    counted and not slept. Each instrument counts its own, so that none holds up another.

    With `served=False` there are no sockets and no threads, and real time plays no part. The clock
    starts at 0 and is always held, and messages go through `exchange`.
    """

    def __init__(
        self,
        log: str | PathLike[str] | None = None,
        record: str | PathLike[str] | None = None,
        *,
        served: bool = True,
    ) -> None:
        self._stack = ExitStack()
        self._log, self._record = self._opened(log), self._opened(record)
        self._lock = threading.Lock()
        self._stations: dict[str, Station] = {}
        self._servers: list[TcpServer | SerialServer | ModbusServer] = []
        self._devices: dict[tuple[float, str], Device] = {}
        self._served, self._clock = served, BenchClock(self._stations.values(), served)
        self._direct: dict[str, Client] = {}
        self._closed = threading.Event()
        if served:
            threading.Thread(target=self._tick, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed.set()
        for server in self._servers:
            server.close()
        with self._lock:
            self._log = self._record = None
            self._stack.close()

    @property
    def connections(self) -> int:
        """How many clients are connected over TCP."""
        return sum(len(server.clients) for server in self._servers if isinstance(server, TcpServer))

    @property
    def failure(self) -> str:
        """What a user's tracker raised, with file and line, or "". It trips the output."""
        outputs = (one for station in self._stations.values() for one in station.outputs)
        return next(filter(None, (one.inverter.failure for one in outputs)), "")

    def truth(self, resource: str, output: int = 1) -> Truth:
        """The energies that this output of a source has really delivered and offered so far."""
        with self._lock:
            self._clock.catch_up()
            return self._output(resource, output).truth()

    def add_source(
        self,
        driver: str,
        *,
        model: str | None = None,
        inverters: Sequence[InverterSettings] = (),
        faults: Sequence[str] = (),
        effects: Effects | Sequence[Effects] = IDEAL,
        place: int = 0,
        port: int = 0,
        serial: bool = False,
        baud_rate: int | None = None,
    ) -> str:
        """Start a source, with an inverter on each output, and return its VISA resource.

        `effects` hold for all outputs, or are given for each. Sources with the same seed and the
        same `place` have the same noise.

        It listens on a loopback `port`, 0 for a free one, or on a `serial` line, which takes any
        baud rate unless one is given.
        """
        if driver not in DIALECTS:
            raise ValueError(f"no simulator speaks {driver}. Known: {', '.join(DIALECTS)}.")
        dialect = DIALECTS[driver]
        model = model or next(iter(dialect.models))
        if model not in dialect.models:
            raise ValueError(f"{driver} has no model {model}. Known: {', '.join(dialect.models)}.")
        struck = [parse_fault(one) for one in faults]
        number = f"SIM{len(self._stations) + 1:05d}"
        record = partial(self._note, number) if self._record else None
        effects = [effects] if isinstance(effects, Effects) else effects or [IDEAL]
        outputs = []
        for k in range(dialect.most_outputs):
            own, name = effects[k if k < len(effects) else 0], f"{place} {k}"
            load = self._load(inverters[k] if k < len(inverters) else InverterSettings(), own, name)
            outputs.append(Output(k + 1, dialect.models[model], load, record, own, driver, name))
        station = Station(dialect(model, number, outputs), struck, record)
        return self._serve(station, port, serial, baud_rate)

    def add_meter(
        self,
        outputs: Sequence[tuple[str, int]],
        *,
        aliases: dict[str, str] | None = None,
        delay: float = 0.0,
        port: int = 0,
        driver: str = "scpi",
        **wiring: Any,
    ) -> str:
        """Start a meter on these (resource, output). `wiring` has further fields of `Wiring`.

        An analyser takes `delay` s to answer. On a realistic source it has its brand's pace.
        The driver "sunspec" gives the inverter's own server, which always has a socket.
        """
        watched = [self._output(*each) for each in outputs]
        number = f"SIM{len(self._stations) + 1:05d}"
        if driver == "sunspec":
            return self._serve_sunspec(SunSpecInverter(number, watched), port)
        brand, realistic = find_analyser(driver), watched[0].effects.realistic
        probe = Probe(watched, brand.interval * realistic)
        analyser = brand(number, probe, Wiring(aliases=aliases or {}, **wiring))
        station = Station(analyser, reply_delay=delay or brand.latency * realistic)
        return self._serve(station, port, False, None)

    def exchange(self, resource: str, message: str, at: float | None = None) -> Exchange:
        """Send a message, or several on a line each, to a simulator made with `served=False`.

        It is sent at `at` seconds, as if "SIM:CLOCK at" had gone ahead of it, and by default at the
        same time as the last one. It waits until the instrument is done with earlier messages.
        Nothing sleeps, and the clock does not move on by itself: the caller adds `seconds` to its
        own time. Replies to several lines are joined by line ends.

        Equal calls give equal digits. Instruments that share a meter or a power limit also move on
        with each other's messages, so send those in the order of their times. Any thread may call.
        """
        station, client = self._stations[resource], self._direct[resource]
        text, late, closed = "", 0.0, False
        with self._lock:
            if at is not None and at != client.at:
                self._clock.move(client, at)
                client.at = at
            for line in message.split("\n"):
                if line := line.strip():
                    response = self._respond(station, client, line, 0.0)
                    text += response.now + response.later
                    late += response.delay
                    if response.then != "go on":
                        if closed := response.then == "close":
                            station.leave(client)
                        break
            seconds = self._clock.backlog(station, client) + late
        return Exchange(text[:-1] if text else None, seconds, closed)

    def hang_up(self, resource: str) -> None:
        """Close the connection that `exchange` uses. Only the fault `single` notices."""
        with self._lock:
            self._stations[resource].leave(self._direct[resource])

    def _output(self, resource: str, number: int) -> Output:
        outputs = self._stations[resource].outputs if resource in self._stations else ()
        if not 1 <= number <= len(outputs):
            raise ValueError(f"this simulator has no output {number} at {resource}.")
        return outputs[number - 1]

    def _load(self, settings: InverterSettings, effects: Effects, name: str) -> Inverter:
        if settings.load:
            return Resistor(settings)
        device = None
        if power := settings.total_power:
            device = self._devices.setdefault((power, settings.device), Device(power))
            if device.inputs:
                self._clock.coupled = self._clock.lockstep = True
        return Inverter(settings, effects, name, device)

    def _serve(self, station: Station, port: int, serial: bool, baud_rate: int | None) -> str:
        if self._served:
            resource = self._listen(station, port, serial, baud_rate)
        else:
            resource = f"SIM::{len(self._stations) + 1}::INSTR"
        with self._lock:
            self._stations[resource], self._direct[resource] = station, Client()
            self._clock.coupled |= not station.outputs
        return resource

    def _serve_sunspec(self, inverter: SunSpecInverter, port: int) -> str:
        def registers() -> bytes | None:
            with self._lock:
                self._clock.catch_up()
                return inverter.registers()

        try:
            self._servers.append(server := ModbusServer(registers, port))
        except (OSError, OverflowError) as error:
            raise ValueError(f"the simulator cannot listen on port {port}: {error}.") from None
        return server.resource

    def _listen(self, station: Station, port: int, serial: bool, baud_rate: int | None) -> str:
        receive = partial(self._receive, station, Client())
        takes_cr = station.instrument.ends_in_cr
        try:
            server = (
                SerialServer(receive, baud_rate, lambda: not self._clock.held, takes_cr)
                if serial
                else TcpServer(partial(self._connection, station), port, takes_cr)
            )
        except (OSError, OverflowError) as error:
            where = "a serial line" if serial else f"port {port}"
            raise ValueError(f"the simulator cannot listen on {where}: {error}.") from None
        self._servers.append(server)
        return server.resource

    @contextmanager
    def _connection(self, station: Station) -> Iterator[Receiver]:
        client = Client()
        with self._lock:
            station.admit(client, self._clock.read())
        try:
            yield partial(self._receive, station, client)
        finally:
            with self._lock:
                now = self._clock.read()
                if not self._clock.held:
                    self._clock.bring(station, self._clock.time)
                station.leave(client, now)

    def _receive(self, station: Station, client: Client, message: str) -> Response:
        """The server sleeps outside the lock, for as long as the instrument is busy."""
        with self._lock:
            now = self._clock.read()
            if not self._clock.held:
                client.time, client.attached = None, False
            response = self._respond(station, client, message, now)
            if self._clock.held or station.time <= self._clock.time:
                return response
            left = (station.time - self._clock.time) / SECOND - (time.perf_counter() - now)
            return response._replace(busy=max(left, 0.0))

    def _respond(self, station: Station, client: Client, message: str, now: float) -> Response:
        if self._log:
            self._log.write(f"{message}\n")
        if (sent := self._clock.sent(client)) > station.time or self._clock.coupled:
            self._clock.bring(station, sent)
        if message[:4].upper() == "SIM:":
            reply = self._clock.command(station, client, message[4:].upper())
            if reply is not None:
                return Response(reply and f"{reply}\n")
        if not station.admit(client, now):
            return Response(then="close")
        return station.receive(message)

    def _tick(self) -> None:
        while not self._closed.wait(0.1):
            with self._lock:
                self._clock.read()
                # Under a held clock, nothing may happen at a moment that real time has chosen.
                if not self._clock.held:
                    self._clock.bring_all(self._clock.time)

    def _note(self, instrument: str, event: str, time: float, **values: Any) -> None:
        if self._record:
            entry = {"time": time, "instrument": instrument, "event": event, **values}
            self._record.write(json.dumps(entry) + "\n")

    def _opened(self, path: str | PathLike[str] | None) -> TextIO | None:
        if path is None:
            return None
        try:
            return self._stack.enter_context(open(path, "a", encoding="utf-8", buffering=1))
        except OSError as error:
            raise ValueError(f"{path} cannot be written: {error.strerror}.") from None
