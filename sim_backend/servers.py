"""The simulator's links: a loopback TCP port, or a pseudo-terminal as a serial line."""

import os
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial

from pvemu.sim_backend.station import Response

Receiver = Callable[[str], Response]
# Lasts as long as one connection, and gives what takes its messages.
Connector = Callable[[], AbstractContextManager[Receiver]]

_LONGEST_MESSAGE = 1 << 20


class _Lines:
    """Bytes as they come, cut into messages and answered."""

    def __init__(
        self,
        receive: Receiver,
        send: Callable[[bytes], object],
        takes_cr: bool,
        hold_back: Callable[[float], None] = time.sleep,
    ) -> None:
        self._receive, self._write, self._takes_cr = receive, send, takes_cr
        self._hold_back = hold_back
        self._ending = b"\n"
        self._rest = b""

    def feed(self, data: bytes) -> str:
        """Returns what the connection does next: "go on", "close" or "stall"."""
        if self._takes_cr:
            self._ending = b"\n" if b"\n" in data else b"\r"
            data = data.replace(b"\r", b"\n")
        *lines, self._rest = (self._rest + data).split(b"\n")
        for line in lines:
            if not (message := line.decode("latin-1").strip()):
                continue
            response = self._receive(message)
            if response.busy:
                time.sleep(response.busy)
            if response.now:
                self._send(response.now.encode("latin-1"))
            if response.later:
                self._hold_back(response.delay)
                self._send(response.later.encode("latin-1"))
            if response.then != "go on":
                self._rest = b""
                return response.then
        if len(self._rest) > _LONGEST_MESSAGE:
            self._rest = b""
            return "close"
        return "go on"

    def _send(self, data: bytes) -> None:
        self._write(data.replace(b"\n", self._ending))


class Listener(ABC):
    """Takes any number of connections, on loopback only, and gives each a thread."""

    def __init__(self, port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self.clients: set[socket.socket] = set()
        self._stalled: list[socket.socket] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        for each in (self._listener, *tuple(self.clients), *self._stalled):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.clients.add(client)
                threading.Thread(target=self._talk, args=(client,), daemon=True).start()

    @abstractmethod
    def _talk(self, client: socket.socket) -> None:
        """Serve one connection, and then take it out of `clients`."""


class TcpServer(Listener):
    """SCPI on a socket."""

    def __init__(self, connect: Connector, port: int, takes_cr: bool) -> None:
        self._connect, self._takes_cr = connect, takes_cr
        super().__init__(port)
        self.resource = f"TCPIP0::127.0.0.1::{self.port}::SOCKET"

    def _talk(self, client: socket.socket) -> None:
        then = "go on"
        with suppress(OSError), self._connect() as receive:
            lines = _Lines(receive, client.sendall, self._takes_cr, partial(_hold_back, client))
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while then == "go on" and (data := client.recv(65536)):
                then = lines.feed(data)
        self.clients.discard(client)
        if then == "stall":
            self._stalled.append(client)
        else:
            client.close()


def _hold_back(client: socket.socket, seconds: float) -> None:
    """Wait with a late reply. A client that has given up on it no longer takes up the port."""
    deadline = time.monotonic() + seconds
    # The simulator may have closed the socket meanwhile.
    with suppress(ValueError):
        if select.select([client], [], [], seconds)[0] and not client.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the client has left")
        time.sleep(max(deadline - time.monotonic(), 0.0))


class SerialServer:
    """Text takes as long as it would at the client's baud rate. At a wrong rate it is noise."""

    def __init__(
        self, receive: Receiver, baud_rate: int | None, paced: Callable[[], bool], takes_cr: bool
    ) -> None:
        if sys.platform == "win32":
            raise OSError("that needs a pseudo-terminal, which Windows does not have")
        import tty

        self._receive, self._baud_rate, self._paced = receive, baud_rate, paced
        self._takes_cr = takes_cr
        # The client's end is held open too, so that the line outlives each client.
        self._line, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        self.resource = f"ASRL{os.ttyname(self._far_end)}::INSTR"
        self._closed = False
        threading.Thread(target=self._talk, daemon=True).start()

    def close(self) -> None:
        self._closed = True

    def _client_rate(self) -> int:
        import termios

        code = termios.tcgetattr(self._far_end)[5]
        names = (name for name in dir(termios) if name[0] == "B" and name[1:].isdigit())
        return next((int(name[1:]) for name in names if getattr(termios, name) == code), 0) or 9600

    def _talk(self) -> None:
        lines = _Lines(self._receive, lambda data: os.write(self._line, data), self._takes_cr)
        with suppress(OSError):
            while not self._closed:
                if not select.select([self._line], [], [], 0.1)[0]:
                    continue
                data, rate = os.read(self._line, 65536), self._client_rate()
                if self._baud_rate not in (None, rate):
                    os.write(self._line, b"\xf8\x80\x00\xfe")
                    continue
                if self._paced():
                    time.sleep(len(data) * 10 / rate)
                if lines.feed(data) == "close":
                    # A line cannot be closed. It loses all that is on its way instead.
                    while select.select([self._line], [], [], 0.1)[0]:
                        os.read(self._line, 65536)
        os.close(self._line)
        os.close(self._far_end)
