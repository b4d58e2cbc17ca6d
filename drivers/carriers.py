"""The sockets under pyvisa-py's LAN sessions, and the repairs that they need.

All of this is private to pyvisa-py, so each part may be missing, as it is under a vendor's VISA.
"""

import select
import socket
import struct
import sys
from contextlib import suppress
from typing import Any

import pyvisa

_LONGEST_REPLY = 1 << 22


class _Ending(socket.socket):
    """Raises at the end of its stream, where pyvisa-py would spin until its time-out."""

    def recv(self, size: int, flags: int = 0) -> bytes:
        if not (data := super().recv(size, flags)) and size:
            raise ConnectionError("the connection was closed")
        return data

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        if not (count := super().recv_into(buffer, nbytes, flags)):
            raise ConnectionError("the connection was closed")
        return count


def interface(resource: Any) -> Any:
    """pyvisa-py's socket, serial port or protocol client, or None."""
    try:
        return resource.visalib.sessions[resource.session].interface
    except (AttributeError, KeyError, pyvisa.Error):
        return None


def sockets(resource: Any) -> list[socket.socket]:
    """The sockets of a raw, VXI-11 or HiSLIP session, set up for quick exchanges."""
    holder = interface(resource)
    found = [holder] if isinstance(holder, socket.socket) else []
    for name in ("sock", "_sync", "_async"):
        if isinstance(plain := getattr(holder, name, None), socket.socket):
            timeout = plain.gettimeout()
            found.append(_Ending(fileno=plain.detach()))
            found[-1].settimeout(timeout)
            setattr(holder, name, found[-1])
    for one in found:
        # Nagle's algorithm costs 44 ms per table, and pyvisa-py's own switch for it is broken.
        one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return found


def cut(carriers: list[socket.socket]) -> None:
    """End what waits on these sockets. On closing, what has not left yet is never delivered."""
    for one in carriers:
        with suppress(OSError):
            layout = "hh" if sys.platform == "win32" else "ii"
            one.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack(layout, 1, 0))
            one.shutdown(socket.SHUT_RDWR)
        if sys.platform == "win32":
            # There, a shutdown does not wake a thread that waits for a reply.
            with suppress(OSError):
                one.close()


def silence_hislip() -> None:
    """pyvisa-py prints a remark about some instruments, which would spoil our JSON output."""
    with suppress(ImportError):
        from pyvisa_py.protocols import hislip

        vars(hislip)["print"] = lambda *_: None


class SocketLines:
    """The replies on a raw socket. pyvisa-py's reader would hide a surplus line in its buffer."""

    def __init__(self, raw: socket.socket, ending: str) -> None:
        self._raw, self._ending = raw, ending[-1].encode("ascii")
        self._buffer = b""

    def read(self, timeout: float) -> bytes:
        """The next line. Raises `TimeoutError` or `EOFError`."""
        while self._ending not in self._buffer:
            if not self._ready(timeout):
                raise TimeoutError
            self._take()
        line, _, self._buffer = self._buffer.partition(self._ending)
        return line + self._ending

    def surplus(self, timeout: float) -> bytes:
        """Take whatever has come unasked, up to the end of its last line."""
        while self._ready(0):
            self._take()
        while self._buffer.rpartition(self._ending)[2].strip():
            if not self._ready(timeout):
                raise TimeoutError
            self._take()
        found, self._buffer = self._buffer, b""
        return found

    def _take(self) -> None:
        if not (data := self._raw.recv(65536)):
            raise EOFError("the connection was closed")
        self._buffer += data
        if len(self._buffer) > _LONGEST_REPLY:
            raise EOFError("the reply has no end")

    def _ready(self, timeout: float) -> bool:
        return bool(select.select([self._raw], [], [], timeout)[0])
