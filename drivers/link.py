"""The VISA link: text out, text back, and no reply ever taken for another query's.

After a time-out a late reply would answer the next query, and a cut one would lose its head. So
any failure closes the link, and opening it reads on until the instrument has named itself.
"""

import os
import select
import socket
import struct
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants

from pvemu.drivers.contract import Identity, LinkError, LinkSettings, SourceError

_SIMULATOR_MARK = "pvemu-sim"
_BITS_PER_CHARACTER = 11
# A write to a peer that has stopped reading ignores VISA's time-out, and is cut this much later.
_OVERDUE = 0.25
# Seconds for which a `hurried` link stays awake for a reply, where it can give way to others.
_LOOKOUT = 0.001 if hasattr(os, "sched_yield") else 0.0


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
        # Gives a message to send ahead of each exchange, or "" for none.
        self.preamble: Callable[[], str] | None = None
        # For a simulator at full speed, which answers sooner than a sleeping processor wakes.
        self.hurried = False
        self._write_end, self._read_end = termination
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._deadline = float("inf")
        self._aborted = self._retired = False

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> Identity:
        """Connect, and return who answers. After the first time it must be the same instrument."""
        self.close()
        self._aborted = False
        self._resource = self._connect()
        threading.Thread(target=self._guard, args=(self._resource,), daemon=True).start()
        try:
            identity = self._identify()
        except LinkError as error:
            self.close()
            if self.identity is not None:
                raise
            raise LinkError(f"{error} {self._advice()}") from None
        if self.identity not in (None, identity):
            self.close()
            raise SourceError(
                f"Another instrument now answers at {self.settings.resource}: {identity.text}."
            )
        self.identity = identity
        return identity

    def close(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            # The resource manager stays: it is shared, and closing it would close every link.
            with suppress(Exception):
                resource.close()

    def retire(self) -> None:
        """End the exchange in progress, and every later one, with a `LinkError`."""
        self._retired = True
        self._abort()

    def _abort(self) -> None:
        self._aborted = True
        with suppress(Exception):
            if self._socket is not None:
                self._socket.shutdown(socket.SHUT_RDWR)
                return
            if self.is_serial and (port := _interface(self._resource)):
                port.cancel_write()
                port.cancel_read()
            self._resource.close()

    def write(self, messages: str) -> None:
        """Send messages, one on each line, none of which has a reply."""
        self._exchange(messages, reply=False)

    def query(self, messages: str) -> str:
        """Send messages, one on each line, and return the one reply, which the last asks for."""
        reply = self._exchange(messages, reply=True)
        # On a serial line, the answer to an earlier attempt to reconnect may still be on its way.
        while self.identity and reply == self.identity.text and not messages.endswith("*IDN?"):
            reply = self._exchange("", reply=True)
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
        ahead = self.preamble() if self.preamble and messages else ""
        lines = (f"{ahead}\n{messages}" if ahead else messages).split("\n") if messages else []
        allowed = self.timeout + self.seconds_for(len(messages))
        self._deadline = time.perf_counter() + allowed + _OVERDUE
        try:
            if self._socket is None:
                resource.timeout = allowed * 1000
            self._send(resource, lines)
            answer = self._receive(resource) if reply else ""
        # Each back end has its own exceptions, and more for a resource closed under it.
        except Exception as error:
            self._drop()
            timed_out = getattr(error, "error_code", None) == constants.StatusCode.error_timeout
            late = timed_out or self._aborted
            cause = f"no answer within {allowed:.3g} s" if late else _cause(error)
            raise LinkError(f"{name}: {cause}, at {_short(messages)}.", late * allowed) from None
        finally:
            self._deadline = float("inf")
        return answer

    def _drop(self) -> None:
        """Close without lingering, so that what has not left yet is never delivered."""
        if self._socket is not None:
            with suppress(OSError):
                layout = "hh" if sys.platform == "win32" else "ii"
                self._socket.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack(layout, 1, 0)
                )
        self.close()

    def _send(self, resource: Any, lines: list[str]) -> None:
        if self.on_traffic:
            for line in lines:
                self.on_traffic(">", line)
        ended = [(line + self._write_end).encode("ascii") for line in lines]
        # On a socket one packet takes them all. GPIB and USB mark the end of each message.
        for data in [b"".join(ended)] if self._socket and ended else ended:
            resource.write_raw(data)

    def _receive(self, resource: Any) -> str:
        if self._socket is not None:
            _wait_for_data(self._socket, self.timeout, self.hurried * _LOOKOUT)
        data: bytes = resource.read_raw()
        if self._aborted:
            raise EOFError("the exchange was cut short")
        text = data.decode("latin-1")
        if (self._socket or self.is_serial) and not text.endswith(self._read_end[-1]):
            raise EOFError("the reply was cut short")
        if self.on_traffic:
            self.on_traffic("<", text.strip())
        return text.strip()

    def _guard(self, resource: Any) -> None:
        while self._resource is resource:
            if time.perf_counter() > self._deadline:
                self._abort()
            time.sleep(0.1)

    def _identify(self) -> Identity:
        # On a serial line, an empty line first ends whatever a cut message left behind.
        reply = self._exchange("\n*IDN?" if self.is_serial else "*IDN?", reply=True)
        for _ in range(8):
            if self.identity and reply.endswith(self.identity.text):
                return self.identity
            fields = [field.strip() for field in reply.split(",")]
            if len(fields) >= 3 and reply.isascii() and reply.isprintable() and reply[0].isalpha():
                return Identity(
                    reply, fields[0], fields[1], fields[2], _SIMULATOR_MARK in fields[-1]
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
        return "Check the address, the cable, and that the instrument is on and free."

    def _connect(self) -> Any:
        settings = self.settings
        manager = _manager(settings.visa_library)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                resource: Any = manager.open_resource(
                    settings.resource, open_timeout=round(self.timeout * 1000)
                )
        # pyvisa-py raises a bare Exception when it cannot connect.
        except Exception as error:
            raise LinkError(f"{settings.resource} cannot be opened: {_why_not(error)}") from None
        try:
            resource.timeout = self.timeout * 1000
            resource.read_termination = self._read_end
            if self.is_serial:
                self._set_up_serial(resource)
            elif settings.resource.upper().endswith("SOCKET"):
                self._socket = _without_delay(resource)
            else:
                with suppress(pyvisa.Error, NotImplementedError):
                    resource.clear()
        except Exception as error:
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


def _manager(library: str | None) -> pyvisa.ResourceManager:
    """With no `library`, PyVISA takes an installed vendor's, and otherwise pyvisa-py."""
    try:
        return pyvisa.ResourceManager(library or "")
    except (OSError, ValueError, pyvisa.Error):
        raise SourceError(
            f"The VISA library {library or 'of this computer'} cannot be loaded. Install it, "
            'correct visa_library, or set visa_library = "@py" for the one that comes with pvemu.'
        ) from None


def _interface(resource: Any) -> Any:
    """pyvisa-py's socket or serial port. That is private to it, so it may be missing."""
    try:
        return resource.visalib.sessions[resource.session].interface
    except (AttributeError, KeyError, pyvisa.Error):
        return None


def _without_delay(resource: Any) -> socket.socket | None:
    """Nagle's algorithm costs 44 ms per table, and pyvisa-py's own switch for it is broken."""
    raw = _interface(resource)
    if not isinstance(raw, socket.socket):
        return None
    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return raw


def _wait_for_data(raw: socket.socket, timeout: float, lookout: float) -> None:
    """pyvisa-py spins until its time-out on a socket that the peer has closed."""
    until = time.perf_counter() + lookout
    while time.perf_counter() < until:
        os.sched_yield()
        if select.select([raw], [], [], 0)[0]:
            break
    else:
        if not select.select([raw], [], [], timeout)[0]:
            raise pyvisa.VisaIOError(constants.StatusCode.error_timeout)
    if not raw.recv(1, socket.MSG_PEEK):
        raise EOFError("the connection was closed")


def _why_not(error: Exception) -> str:
    text = _cause(error)
    if "install" in text.lower():
        return (
            "it needs a VISA library that is not installed. Install the instrument maker's VISA, "
            f"or the package that pyvisa-py asks for ({text})."
        )
    if "INV_RSRC_NAME" in text or "parse" in text.lower():
        return "that is no VISA resource. Write one such as TCPIP0::192.168.0.5::5025::SOCKET."
    return f"{text}. Check the address, the cable, and that the instrument is on and free."


def _cause(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")[:200]


def _short(messages: str) -> str:
    line = messages.strip().split("\n")[0]
    return (line if len(line) <= 40 else f"{line[:37]}...") or "a reply"
