"""A simulated bench: instruments and inverters on one clock."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from typing import Any, Self, TextIO

from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.dialects.analyser import Analyser
from pvemu.sim_backend.faults import parse_fault
from pvemu.sim_backend.inverter import Inverter, InverterSettings
from pvemu.sim_backend.power_stage import Output
from pvemu.sim_backend.servers import Receiver, SerialServer, TcpServer
from pvemu.sim_backend.station import Response, Station

# A held clock runs on by itself after this many real seconds, so that a watchdog still fires
# when its client has died.
_LONGEST_HOLD = 10.0


class Simulator:
    """Add instruments, and leave the `with` block to stop them. Mistakes raise `ValueError`.

    `log` gets each message that is received. `record` gets JSON lines of what happened: curves,
    switching, trips, faults and measured values.

    The clock runs in real time. "SIM:CLOCK?" holds it and gives its reading, "SIM:CLOCK t" moves it
    on to t seconds, and "SIM:CLOCK RUN" lets it go. Each must be a message of its own.
    """

    def __init__(
        self, log: str | PathLike[str] | None = None, record: str | PathLike[str] | None = None
    ) -> None:
        self._stack = ExitStack()
        self._log, self._record = self._opened(log), self._opened(record)
        self._lock = threading.Lock()
        self._stations: list[Station] = []
        self._servers: list[TcpServer | SerialServer] = []
        self._outputs: dict[str, list[Output]] = {}
        self._time, self._real, self._held = 0.0, time.perf_counter(), False
        self._closed = threading.Event()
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

    def add_source(
        self,
        driver: str,
        *,
        model: str | None = None,
        inverters: Sequence[InverterSettings] = (),
        faults: Sequence[str] = (),
        port: int = 0,
        serial: bool = False,
        baud_rate: int | None = None,
    ) -> str:
        """Start a source, with an inverter on each output, and return its VISA resource.

        It listens on a loopback `port`, 0 for a free one, or on a `serial` line, which takes any
        baud rate unless one is given.
        """
        if driver not in DIALECTS:
            raise ValueError(f"no simulator speaks {driver}. Known: {', '.join(DIALECTS)}.")
        dialect = DIALECTS[driver]
        model = model or next(iter(dialect.models))
        if model not in dialect.models:
            raise ValueError(f"{driver} has no model {model}. Known: {', '.join(dialect.models)}.")
        number = f"SIM{len(self._stations) + 1:05d}"
        record = partial(self._note, number) if self._record else None
        settings = [*inverters, *[InverterSettings()] * dialect.most_outputs][
            : dialect.most_outputs
        ]
        outputs = [
            Output(index + 1, dialect.models[model], Inverter(each), record)
            for index, each in enumerate(settings)
        ]
        station = Station(dialect(model, number, outputs), map(parse_fault, faults), record)
        resource = self._serve(station, port, serial, baud_rate)
        self._outputs[resource] = outputs
        return resource

    def add_meter(
        self,
        outputs: Sequence[tuple[str, int]],
        *,
        aliases: dict[str, str] | None = None,
        delay: float = 0.0,
        port: int = 0,
    ) -> str:
        """Start a power analyser on these (resource, output), which takes `delay` s to answer."""
        watched = [self._outputs[resource][number - 1] for resource, number in outputs]
        analyser = Analyser(f"SIM{len(self._stations) + 1:05d}", watched, aliases or {})
        return self._serve(Station(analyser, reply_delay=delay), port, False, None)

    def _serve(self, station: Station, port: int, serial: bool, baud_rate: int | None) -> str:
        receive = partial(self._receive, station, None)
        try:
            server = (
                SerialServer(receive, baud_rate, lambda: not self._held)
                if serial
                else TcpServer(partial(self._connection, station), port, lambda: self._held)
            )
        except (OSError, OverflowError) as error:
            where = "a serial line" if serial else f"port {port}"
            raise ValueError(f"the simulator cannot listen on {where}: {error}.") from None
        with self._lock:
            self._stations.append(station)
        self._servers.append(server)
        return server.resource

    @contextmanager
    def _connection(self, station: Station) -> Iterator[Receiver]:
        client = object()
        with self._lock:
            self._catch_up()
            station.admit(client)
        try:
            yield partial(self._receive, station, client)
        finally:
            with self._lock:
                self._catch_up()
                station.leave(client)

    def _receive(self, station: Station, client: object, message: str) -> Response:
        with self._lock:
            if self._log:
                self._log.write(f"{message}\n")
            self._catch_up()
            if message[:9].upper() == "SIM:CLOCK":
                return self._clock_command(message[9:].strip().upper())
            if not station.admit(client):
                return Response(then="close")
            return station.receive(message, paced=not self._held)

    def _clock_command(self, text: str) -> Response:
        self._held, self._real = text != "RUN", time.perf_counter()
        if text == "?":
            return Response(f"{self._time!r}\n")
        try:
            # The bound keeps a slip of the finger from costing days of computing.
            self._advance(min(float(text), self._time + 86_400))
        except ValueError:
            return Response()
        return Response()

    def _catch_up(self) -> None:
        now = time.perf_counter()
        if not self._held:
            self._advance(self._time + now - self._real)
            self._real = now
        elif now - self._real > _LONGEST_HOLD:
            self._held, self._real = False, now

    def _advance(self, until: float) -> None:
        if until > self._time:
            self._time = until
            for station in self._stations:
                station.advance(until)

    def _tick(self) -> None:
        while not self._closed.wait(0.1):
            with self._lock:
                self._catch_up()

    def _note(self, instrument: str, event: str, **values: Any) -> None:
        if self._record:
            entry = {"time": self._time, "instrument": instrument, "event": event, **values}
            self._record.write(json.dumps(entry) + "\n")

    def _opened(self, path: str | PathLike[str] | None) -> TextIO | None:
        if path is None:
            return None
        try:
            return self._stack.enter_context(open(path, "a", encoding="utf-8", buffering=1))
        except OSError as error:
            raise ValueError(f"{path} cannot be written: {error.strerror}.") from None
