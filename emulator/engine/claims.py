"""One run at a time on each instrument output, among the processes of this computer."""

import os
import re
import socket
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path

from pvemu.engine.connections import Address
from pvemu.locks import exclusive, is_held

_USUAL_DOORS = ("5024", "5025", "inst0", "hislip0")


@cache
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


def claim(resource: str, output: int) -> AbstractContextManager[None]:
    """Hold an output of the instrument at `resource`, or refuse if another process does."""
    busy = (
        f"Output {output} of {resource} is in use by another pvemu run on this computer. "
        "Stop that run first."
    )
    return exclusive(f"{address_of(resource)}#{output}", busy)


def using_bench_file(path: Path) -> AbstractContextManager[None]:
    """Held by a program that has claimed real outputs for this bench file."""
    return exclusive(f"bench:{os.path.realpath(path)}", "", patience=0.05)


def is_bench_file_in_use(path: Path) -> bool:
    return is_held(f"bench:{os.path.realpath(path)}")


def is_claimed(output: Address) -> bool:
    return is_held(key_of(output))


def key_of(output: Address) -> str:
    """What all processes call this output."""
    return f"{address_of(output.link.resource)}#{output.source.output}"
