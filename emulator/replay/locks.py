"""One run at a time on each instrument output, among the processes of this computer."""

import hashlib
import os
import re
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from pvemu.errors import InputError
from pvemu.outputs import PathLike

_USUAL_DOORS = ("5024", "5025", "inst0", "hislip0")


def address_of(resource: str) -> str:
    """A VISA resource reduced to what tells instruments apart, however it is spelt."""
    kind, *rest = resource.strip().split("::")
    if kind.upper().startswith("ASRL"):
        port = kind[4:]
        port = os.path.realpath(port) if port.startswith("/") else port.upper().removeprefix("COM")
        return f"asrl:{port}"
    kind = re.sub(r"(?<=[a-z])0$", "", kind.lower())
    parts = [part.lower() for part in rest if part.upper() not in ("INSTR", "SOCKET")]
    if kind.startswith("tcpip") and parts:
        with suppress(OSError, UnicodeError):
            parts[0] = socket.gethostbyname(parts[0])
        # These are doors to one instrument. Other ports may be those of a gateway.
        kind, parts = "tcpip", [part for part in parts if part not in _USUAL_DOORS]
    return ":".join([kind, *parts])


@contextmanager
def claim(resource: str, output: int) -> Iterator[None]:
    """Hold an output of the instrument at `resource`, or refuse if another process does."""
    busy = (
        f"Output {output} of {resource} is in use by another pvemu run on this computer. "
        "Stop that run first."
    )
    with exclusive(f"{address_of(resource)}#{output}", busy):
        yield


def writing(path: PathLike, patience: float) -> AbstractContextManager[None]:
    """Held by the worker that has a run file, which may outlive its parent by a switch-off."""
    busy = f"{path} is still being closed by an earlier run. Try again in a moment."
    return exclusive(f"writer:{os.path.realpath(path)}", busy, patience)


@contextmanager
def exclusive(key: str, busy: str, patience: float = 0.0) -> Iterator[None]:
    """Hold `key` against all users' processes, waiting `patience` seconds for it at most.

    The system frees it when the holder dies.
    """
    shared = os.environ.get("PROGRAMDATA") if sys.platform == "win32" else "/tmp"
    folder = Path(shared if shared and os.access(shared, os.W_OK) else tempfile.gettempdir())
    folder /= "pvemu-locks"
    folder.mkdir(exist_ok=True)
    with suppress(PermissionError):
        folder.chmod(0o1777)
    path = folder / hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]
    # A lock needs no write access, so another user's file serves as well.
    descriptor = os.open(path, os.O_RDONLY | (0 if path.exists() else os.O_CREAT), 0o644)
    try:
        deadline = time.monotonic() + patience
        while not _lock(descriptor):
            if time.monotonic() >= deadline:
                raise InputError(busy)
            time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
