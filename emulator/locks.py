"""Locks between the processes of this computer. The system frees one when its holder dies."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from pvemu.errors import InputError

if sys.platform == "win32":
    from pvemu import windows
else:
    import fcntl


@contextmanager
def exclusive(key: str, busy: str, patience: float = 0.2) -> Iterator[None]:
    """Hold `key` against all users' processes, waiting `patience` seconds for it at most.

    Some patience is always needed, because `is_held` takes the lock for a moment.
    """
    path = _file(key)
    make_shared_folder(path.parent)
    # A lock needs no write access, so another user's file serves as well.
    descriptor = os.open(path, os.O_RDONLY | (0 if path.exists() else os.O_CREAT), 0o644)
    try:
        deadline = time.monotonic() + patience
        while not _lock(descriptor, shared=False):
            if time.monotonic() >= deadline:
                raise InputError(busy)
            time.sleep(0.02)
        yield
    finally:
        _close(descriptor)


def is_held(key: str) -> bool:
    """Whether anyone holds `key` now, this process included."""
    try:
        descriptor = os.open(_file(key), os.O_RDONLY)
    except OSError:
        return False
    try:
        return not _lock(descriptor, shared=True)
    finally:
        _close(descriptor)


def lasting_path(key: str) -> Path:
    """A place for `key` that all users share, and that a restart of the computer leaves alone."""
    return _shared_path(key, "/var/tmp", "pvemu-requests")


def make_shared_folder(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with suppress(PermissionError):
        folder.chmod(0o1777)


def is_locked(descriptor: int) -> bool:
    """Whether another program has a lock on this open file. A disk that fails is no lock."""
    is_free = _lock(descriptor, shared=False)
    if sys.platform == "win32":
        is_refused = not is_free and windows.was_lock_violation()
        windows.unlock(descriptor)
        return is_refused
    fcntl.flock(descriptor, fcntl.LOCK_UN)
    return not is_free


def _file(key: str) -> Path:
    return _shared_path(key, "/tmp", "pvemu-locks")


@cache
def _shared_path(key: str, below: str, name: str) -> Path:
    shared = os.environ.get("PROGRAMDATA") if sys.platform == "win32" else below
    folder = Path(shared if shared and os.access(shared, os.W_OK) else tempfile.gettempdir())
    return folder / name / hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]


def _lock(descriptor: int, *, shared: bool) -> bool:
    if sys.platform == "win32":
        return windows.lock(descriptor, shared=shared)
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _close(descriptor: int) -> None:
    if sys.platform == "win32":
        windows.unlock(descriptor)
    os.close(descriptor)
