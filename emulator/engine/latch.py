"""Off is a latch: a request to switch off holds for everything that was started before it.

Each request is an empty file, in a folder for its output that all processes of this computer
share. Whatever may switch an output on has a `Permit`, which any later request revokes.

A command to switch on must not slip in between a request and its confirmation. So the one who
switches on takes the lock `switching_on` and then looks for requests, and the one who switches off
makes the request and then waits for that lock to be free.
"""

import os
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pvemu.engine.claims import key_of
from pvemu.engine.connections import Address
from pvemu.engine.scripts import lineage, script_starts
from pvemu.errors import CancelledError, InputError
from pvemu.locks import exclusive, is_held, lasting_path, make_shared_folder

SWITCHED_OFF = "The outputs were switched off with pvemu off, with OUTPUT OFF, or at the source."
# A request is forgotten once the output has a newer one, and it is this many seconds old.
_KEPT = 30 * 86_400
_LOOPBACK = "tcpip:127."


@dataclass
class Permit:
    """The right to switch on, given at the Unix time `since`.

    A script that calls pvemu again and again was started only once. With `in_script`, the requests
    that other programs have made since that start count too.

    `earlier` has, for each output that was looked at, the requests that do not count. From that
    first look on, a change of the wall clock has no effect.
    """

    since: float = field(default_factory=time.time)
    # Python sets sys.ps1 at a prompt and in a notebook, where a person starts each call.
    in_script: bool = field(default_factory=lambda: not hasattr(sys, "ps1"))
    earlier: dict[str, list[str]] = field(default_factory=dict)

    def is_revoked(self, outputs: Iterable[Address]) -> bool:
        """Whether any of these outputs has a later request, or is being switched off now."""
        outputs = list(outputs)
        later = [self._later_requests(key_of(output)) for output in outputs]
        return any(later) or is_being_switched_off(outputs)

    def check(self, outputs: Iterable[Address]) -> None:
        """Raise `CancelledError` if the permit is revoked."""
        if self.is_revoked(outputs):
            raise CancelledError(
                f"{SWITCHED_OFF} A program or script that was started before that may not switch "
                "them on. Start it again."
            )

    @contextmanager
    def in_use(self, outputs: Collection[Address]) -> Iterator[None]:
        """For a block that may switch these outputs on. No switch-off is confirmed meanwhile."""
        with switching_on(outputs):
            self.check(outputs)
            yield

    def _later_requests(self, key: str) -> set[str]:
        if key not in self.earlier:
            against_script = _script.requests_of_others(key) if self.in_script else set()
            self.earlier[key] = sorted(_requests_until(key, self.since) - against_script)
        return _requests(key).difference(self.earlier[key])


class _Script:
    """This program and the scripts that have started it. `starts` is that of `script_starts`."""

    def __init__(self, starts: dict[int, float]) -> None:
        self.begin(starts)

    def begin(self, starts: dict[int, float]) -> None:
        self._starts, self._earlier = starts, dict[str, dict[int, set[str]]]()

    def requests_of_others(self, key: str) -> set[str]:
        """Those since a script's start that neither it nor a child of it has made."""
        if key not in self._earlier:
            # A port of this computer that is new to the program may have been another simulator's.
            is_new_port = bool(self._earlier) and key.startswith(_LOOPBACK)
            self._earlier[key] = {
                process: _requests_until(key, time.time() if is_new_port else since)
                for process, since in self._starts.items()
            }
        requests = _requests(key)
        return {
            name
            for process, earlier in self._earlier[key].items()
            for name in requests - earlier
            if str(process) not in name.split("-")[1:]
        }


_script = _Script(script_starts())


def new_start() -> None:
    """Say that a person has just told this program to start something.

    After `pvemu off` from elsewhere, a program that was already running switches nothing on any
    more. A window or a server calls this at each click on Start, to go on without a restart.
    """
    _script.begin({os.getpid(): time.time()})


@contextmanager
def requesting_off(outputs: Iterable[Address]) -> Iterator[None]:
    """Revoke every permit for these outputs. Raises `OSError` if the request cannot be stored.

    During the block, programs that only read the outputs hang up, because an instrument may take
    one connection at a time.
    """
    with ExitStack() as stack:
        for key in map(key_of, outputs):
            # If the lock is taken, somebody else is switching off already.
            with suppress(InputError, OSError):
                stack.enter_context(exclusive(f"off:{key}", ""))
            _store_request(key, lineage())
        yield


def note_off_by_hand(outputs: Iterable[Address]) -> None:
    """The instrument's own key counts as a request that no program has made."""
    for key in map(key_of, outputs):
        with suppress(OSError):
            _store_request(key, [])


def is_being_switched_off(outputs: Iterable[Address]) -> bool:
    return any(is_held(f"off:{key_of(output)}") for output in outputs)


@contextmanager
def switching_on(outputs: Iterable[Address]) -> Iterator[None]:
    """Hold this for as long as a command to switch on may be under way. Check the permit inside."""
    with ExitStack() as stack:
        for output in outputs:
            busy = f"Another program is switching {output.link.resource} on."
            stack.enter_context(exclusive(f"on:{key_of(output)}", busy, patience=1.0))
        yield


def is_being_switched_on(output: Address) -> bool:
    return is_held(f"on:{key_of(output)}")


def _store_request(key: str, processes: list[int]) -> None:
    """Its name is the Unix time in nanoseconds, and the ids of the processes that make it."""
    folder, outdated = _folder(key), _requests_until(key, time.time() - _KEPT)
    make_shared_folder(folder.parent)
    make_shared_folder(folder)
    (folder / "-".join(map(str, [time.time_ns(), *processes]))).touch()
    for name in outdated:
        with suppress(OSError):
            (folder / name).unlink()


def _folder(key: str) -> Path:
    return lasting_path(f"off:{key}")


def _requests(key: str) -> set[str]:
    try:
        return {name for name in os.listdir(_folder(key)) if name.partition("-")[0].isdecimal()}
    except FileNotFoundError:
        return set()


def _requests_until(key: str, moment: float) -> set[str]:
    """A request that seems to lie in the future was made before the clock was set back."""
    names, now = _requests(key), time.time()
    return {name for name in names if not moment < int(name.partition("-")[0]) / 1e9 <= now}
