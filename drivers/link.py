"""The VISA link: text out, text back, and no reply ever taken for another query's.

After a time-out a late reply would answer the next query, and a cut one would lose its head. So
any failure closes the link, and opening it reads on until the instrument has named itself.
"""

import logging
import re
import socket
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants

from pvemu.drivers import carriers
from pvemu.drivers.contract import Identity, LinkError, LinkSettings, SourceError
from pvemu.drivers.direct import LINES, DirectLine

_SIMULATOR_MARK = "pvemu-sim"
_BITS_PER_CHARACTER = 11
# A write to a peer that has stopped reading ignores VISA's time-out, and is cut this much later.
_OVERDUE = 0.25
# VXI-11 or HiSLIP to the instrument itself, and not through a gateway to GPIB or a serial line.
_MARKS_ITS_END = re.compile(r"TCPIP\d*::[^:]+(::(inst|hislip)[\d,]*)?(::INSTR)?", re.IGNORECASE)
# pyvisa-py puts "COM" before the port itself, and vendors' libraries take only the number.
_NAMED_PORT = re.compile(r"^ASRLCOM(?=\d)", re.IGNORECASE)
# A maker's name may have a comma of its own.
_FIELD_END = re.compile(r",(?!\s*(?:Inc|Ltd)\.?\s*,)", re.IGNORECASE)

_log, _traffic = logging.getLogger(__name__), logging.getLogger("pvemu.traffic")


class Link:
    """One connection to one instrument. Only `retire` may be called from another thread."""

    def __init__(
        self,
        settings: LinkSettings,
        termination: tuple[str, str] = ("\n", "\n"),
        baud_rate: int = 9600,
    ) -> None:
        self.settings = settings
        self.is_serial = settings.resource.upper().startswith("ASRL")
        self.baud_rate = settings.baud_rate or baud_rate
        self.timeout = settings.timeout
        self.identity: Identity | None = None
        # Called with ">" and each message sent, and with "<" and each reply.
        self.on_traffic: Callable[[str, str], None] | None = None
        # For a simulator whose clock we hold. The first gives the time of each message on that
        # clock, and the second gets the seconds from then until the instrument is done.
        self.sent_at: Callable[[], float] | None = None
        self.on_busy: Callable[[float], None] | None = None
        self.direct = LINES.get(settings.resource)
        self._told: float | None = None
        self._busy = 0.0
        # The least time in seconds from one message to the next.
        self.pause = self._sent_at = 0.0
        self._is_socket = settings.resource.upper().endswith("SOCKET")
        self._write_end, self._read_end = termination
        self._resource: Any = None
        self._sockets: list[socket.socket] = []
        self._lines: carriers.SocketLines | None = None
        self._deadline = float("inf")
        self._retired = False
        # The connection that another thread has cut.
        self._aborted: Any = None
        # Two threads that close one port at once may close a file that has taken its number.
        self._closing = threading.Lock()

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self, first: str = "") -> Identity:
        """Connect, and return who answers. After the first time it must be the same instrument.

        The messages in `first` are sent before the instrument is asked for its identity.
        """
        self.close()
        if self._retired:
            raise LinkError(f"The link to {self.settings.resource} is closed.")
        self._aborted = self._told = None
        self._resource = self.direct or self._connect()
        if not self.direct:
            connection = (self._resource, self._sockets)
            threading.Thread(target=self._guard, args=connection, daemon=True).start()
        try:
            if first:
                self._exchange(self._on_new_line(first), reply=False)
            identity = self._identify()
        except LinkError as error:
            self.close()
            if self.identity is not None:
                raise
            raise LinkError(f"{error} {self._advice()}", error.waited) from None
        if self.identity not in (None, identity):
            self.close()
            raise SourceError(
                f"Another instrument now answers at {self.settings.resource}: {identity.text}."
            )
        self.identity = identity
        if identity.simulated:
            self.pause = 0.0
        return identity

    def close(self) -> None:
        resource, sockets = self._resource, self._sockets
        self._resource, self._sockets, self._lines = None, [], None
        if resource is not None and self.direct:
            self.direct.hang_up()
        elif resource is not None:
            # VXI-11 takes its leave, for which a hung instrument would keep it waiting.
            impatience = threading.Timer(min(self.timeout, 1.0), carriers.cut, [sockets])
            if sockets and not self._is_socket:
                impatience.start()
            # The resource manager stays: it is shared, and closing it would close every link.
            with self._closing, suppress(Exception):
                resource.close()
            impatience.cancel()

    def retire(self) -> None:
        """End the exchange in progress, and every later one, with a `LinkError`."""
        self._retired = True
        self._abort(self._resource, self._sockets)

    def _abort(self, resource: Any, sockets: list[socket.socket]) -> None:
        """Cut only this connection. The link's own thread may open the next one meanwhile."""
        self._aborted = resource
        if sockets:
            carriers.cut(sockets)
        elif self._closing.acquire(blocking=False):
            try:
                with suppress(Exception):
                    if self.is_serial and (port := carriers.interface(resource)):
                        port.cancel_write()
                        port.cancel_read()
                    resource.close()
            finally:
                self._closing.release()

    def write(self, messages: str) -> None:
        """Send messages, one on each line, none of which has a reply."""
        self._exchange(messages, reply=False)
        self._ask_how_busy()

    def query(self, messages: str) -> str:
        """Send messages, one on each line, and return the one reply, which the last asks for."""
        reply = self._exchange(messages, reply=True)
        # On a serial line, the answer to an earlier attempt to reconnect may still be on its way.
        while self.identity and reply == self.identity.text and not messages.endswith("*IDN?"):
            reply = self._exchange("", reply=True)
        self._ask_how_busy()
        return reply

    def garbled(self, reply: str, query: str) -> LinkError:
        """Close the link over a reply that makes no sense, and return the error to raise."""
        self.close()
        return LinkError(f"{self.settings.resource} answered {_short(query)} with {reply[:80]!r}.")

    def seconds_for(self, characters: int) -> float:
        """How long this much text is on the wire. Only a serial line is slow enough to count."""
        return self.is_serial * characters * _BITS_PER_CHARACTER / self.baud_rate

    def _exchange(self, messages: str, *, reply: bool) -> str:
        resource, name = self._resource, self.settings.resource
        if resource is None or self._retired:
            self.close()
            raise LinkError(f"The link to {name} is closed.")
        if self.direct:
            return self._exchange_directly(self.direct, messages, reply)
        lines = messages.split("\n") if messages else []
        if lines and self.sent_at and (moment := self.sent_at()) != self._told:
            self._told = moment
            lines.insert(0, f"SIM:CLOCK {moment!r}")
        allowed = self.timeout + self.seconds_for(len(messages)) + self.pause * len(lines)
        self._deadline = time.perf_counter() + allowed + _OVERDUE
        try:
            if self._lines is None:
                resource.timeout = allowed * 1000
            if reply and lines:
                self._discard_surplus(resource)
            self._send(resource, lines)
            answer = self._receive(resource) if reply else ""
        # Each back end has its own exceptions, and more for a resource closed under it.
        except Exception as error:
            self._drop()
            timed_out = getattr(error, "error_code", None) == constants.StatusCode.error_timeout
            late = timed_out or self._aborted is resource or isinstance(error, TimeoutError)
            cause = f"no answer within {allowed:.3g} s" if late else _cause(error)
            raise LinkError(f"{name}: {cause}, at {_short(messages)}.", late * allowed) from None
        finally:
            self._deadline = float("inf")
        return answer

    def _exchange_directly(self, line: DirectLine, messages: str, reply: bool) -> str:
        moment = self.sent_at() if self.sent_at else None
        before, self._told = self._busy if moment == self._told else 0.0, moment
        answer, self._busy, closed = line.exchange(messages, moment)
        if overheard := self.on_traffic or _traffic.isEnabledFor(logging.DEBUG):
            for text in messages.splitlines():
                self._overheard(">", text)
        if closed or (reply and (answer is None or self._busy - before > self.timeout)):
            self.close()
            cause = f"no answer within {self.timeout:.3g} s"
            cause = "the connection was closed" if closed else cause
            text = f"{self.settings.resource}: {cause}, at {_short(messages)}."
            raise LinkError(text, 0.0 if closed else self.timeout)
        if self._busy and self.on_busy:
            self.on_busy(self._busy)
        answer = answer.partition("\n")[0].strip() if reply and answer else ""
        if reply and overheard:
            self._overheard("<", answer)
        return answer

    def _ask_how_busy(self) -> None:
        if self.on_busy and not self.direct:
            reply = self._exchange("SIM:BUSY?", reply=True)
            try:
                self.on_busy(float(reply))
            except ValueError:
                raise self.garbled(reply, "SIM:BUSY?") from None

    def _drop(self) -> None:
        carriers.cut(self._sockets)
        self.close()

    def _discard_surplus(self, resource: Any) -> None:
        """A line that nobody asked for would answer the next query."""
        data = b""
        if self._lines is not None:
            data = self._lines.surplus(self.timeout)
        elif self.is_serial:
            while (count := resource.bytes_in_buffer) and self._aborted is not resource:
                data += resource.read_bytes(count)
            if data.decode("latin-1").rpartition(self._read_end[-1])[2].strip():
                data += resource.read_raw()
        elif self._is_socket:
            with suppress(pyvisa.Error, NotImplementedError):
                resource.flush(constants.BufferOperation.discard_receive_buffer)
        self._note_surplus(data.decode("latin-1"))

    def _note_surplus(self, text: str) -> None:
        if text := text.strip():
            _log.info("%s sent %r unasked, which was dropped.", self.settings.resource, text[:80])

    def _send(self, resource: Any, lines: list[str]) -> None:
        for line in lines:
            self._overheard(">", line)
        ended = [(line + self._write_end).encode("ascii") for line in lines]
        # On a socket one packet takes them all. GPIB and USB mark the end of each message.
        for data in [b"".join(ended)] if self._lines and ended and not self.pause else ended:
            if self.pause:
                time.sleep(max(0.0, self._sent_at + self.pause - time.perf_counter()))
                self._sent_at = time.perf_counter()
            resource.write_raw(data)

    def _receive(self, resource: Any) -> str:
        lines = self._lines
        data: bytes = lines.read(self.timeout) if lines else resource.read_raw()
        if self._aborted is resource:
            raise EOFError("the exchange was cut short")
        text = data.decode("latin-1")
        if self.is_serial and not text.endswith(self._read_end[-1]):
            raise EOFError("the reply was cut short")
        text, _, surplus = text.strip().partition(self._read_end[-1])
        self._note_surplus(surplus)
        self._overheard("<", text.strip())
        return text.strip()

    def _overheard(self, direction: str, text: str) -> None:
        _traffic.debug("%s %s %a", self.settings.resource, direction, text)
        if self.on_traffic:
            self.on_traffic(direction, text)

    def _guard(self, resource: Any, sockets: list[socket.socket]) -> None:
        while self._resource is resource:
            if time.perf_counter() > self._deadline:
                self._abort(resource, sockets)
            time.sleep(0.1)

    def _on_new_line(self, messages: str) -> str:
        """On a serial line, an empty line first ends whatever a cut message left behind."""
        return f"\n{messages}" if self.is_serial else messages

    def _identify(self) -> Identity:
        reply = self._exchange(self._on_new_line("*IDN?"), reply=True)
        for _ in range(8):
            if self.identity and reply.endswith(self.identity.text):
                return self.identity
            fields = [field.strip() for field in _FIELD_END.split(reply)]
            if len(fields) >= 3 and reply.isascii() and reply.isprintable() and reply[0].isalpha():
                return Identity(
                    reply, fields[0], fields[1], fields[2], _SIMULATOR_MARK in "".join(fields[2:])
                )
            try:
                reply = self._exchange("", reply=True)
            except LinkError:
                break
        raise self.garbled(reply, "*IDN?")

    def _advice(self) -> str:
        if self.is_serial:
            return (
                f"Check that the instrument's baud rate is {self.baud_rate}, or set baud_rate, "
                "and check parity, flow_control and the cable."
            )
        return (
            "Check the address, the cable, and that the instrument is on and not in use by "
            "another program."
        )

    def _connect(self) -> Any:
        settings = self.settings
        manager = resource_manager(settings.visa_library)
        if "hislip" in settings.resource.lower():
            carriers.silence_hislip()
        # Not `catch_warnings`: two threads in it at once would silence every warning for good.
        # It is set at each connection, because the end of a caller's `catch_warnings` drops it.
        warnings.filterwarnings("ignore", module="pyvisa")
        try:
            resource: Any = manager.open_resource(
                _NAMED_PORT.sub("ASRL", settings.resource), open_timeout=round(self.timeout * 1000)
            )
        # pyvisa-py raises a bare Exception when it cannot connect.
        except Exception as error:
            raise LinkError(f"{settings.resource} cannot be opened: {_why_not(error)}") from None
        try:
            resource.timeout = self.timeout * 1000
            # Where the protocol marks the end of a reply, all of it is read, surplus lines too.
            if not _MARKS_ITS_END.fullmatch(settings.resource):
                resource.read_termination = self._read_end
            self._sockets = carriers.sockets(resource)
            if self.is_serial:
                self._set_up_serial(resource)
            elif self._is_socket and self._sockets:
                self._lines = carriers.SocketLines(self._sockets[0], self._read_end)
            elif not self._is_socket:
                with suppress(pyvisa.Error, NotImplementedError):
                    resource.clear()
        except Exception as error:
            carriers.cut(self._sockets)
            with suppress(Exception):
                resource.close()
            raise LinkError(f"{settings.resource} cannot be set up: {_cause(error)}.") from None
        return resource

    def _set_up_serial(self, resource: Any) -> None:
        settings = self.settings
        resource.baud_rate = self.baud_rate
        if settings.data_bits:
            resource.data_bits = settings.data_bits
        if settings.parity:
            resource.parity = constants.Parity[settings.parity]
        if settings.stop_bits:
            resource.stop_bits = constants.StopBits(round(settings.stop_bits * 10))
        if settings.flow_control:
            resource.flow_control = constants.ControlFlow[settings.flow_control.replace("-", "_")]
        resource.flush(constants.BufferOperation.discard_read_buffer)


def resource_manager(library: str | None) -> pyvisa.ResourceManager:
    """With no `library`, PyVISA takes an installed vendor's, and otherwise pyvisa-py."""
    try:
        return pyvisa.ResourceManager(library or "")
    except (OSError, ValueError, pyvisa.Error):
        raise SourceError(
            f"The VISA library {library or 'of this computer'} cannot be loaded. Install it, "
            'correct visa_library, or set visa_library = "@py" for the one that comes with pvemu.'
        ) from None


def _why_not(error: Exception) -> str:
    text = _cause(error)
    if "install" in text.lower():
        return (
            "it needs a VISA library that is not installed. Install the instrument maker's VISA, "
            f"or the package that pyvisa-py asks for ({text})."
        )
    if "INV_RSRC_NAME" in text or "parse" in text.lower():
        return (
            "that is no VISA resource. Write one such as TCPIP0::192.168.0.5::5025::SOCKET, or "
            "ASRL3::INSTR for COM3."
        )
    # On Windows, pyvisa-py takes a refusal for a time-out too. It gives only the status code.
    if text.endswith((str(int(constants.StatusCode.error_timeout)), "error_timeout")):
        text = "the connection was refused or not answered"
    return (
        f"{text}. Check the address, the cable, and that the instrument is on and not in use by "
        "another program."
    )


def _cause(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")[:200]


def _short(messages: str) -> str:
    line = messages.strip().split("\n")[0]
    return (line if len(line) <= 40 else f"{line[:37]}...") or "a reply"
