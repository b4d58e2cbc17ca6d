"""Writing users' files so that none is lost or left half written."""

import os
import re
import shlex
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pvemu.errors import InputError
from pvemu.locks import exclusive, is_held

PathLike = str | os.PathLike[str]
T = TypeVar("T")

# The suffixes that promise a format, by the usual one of each.
_FORMATS = {
    ".html": (".html", ".htm"),
    ".h5": (".h5", ".hdf5", ".hdf"),
    ".csv": (".csv", ".txt"),
    "": (".xml", ".json", ".pdf", ".png", ".svg", ".jpg", ".xls", ".xlsx", ".docx", ".toml"),
}
# After a colon, the data would go into a hidden stream of an empty file.
_NOT_ON_WINDOWS = set('<>:"|?*')
_HELD_OPEN = "another program has it open. Close it there, and try again"


def check_output(
    path: PathLike,
    force: bool,
    inputs: Iterable[PathLike | None] = (),
    *,
    writes: str = "",
    followed: bool = False,
) -> Path:
    """Refuse an output that cannot be written, would replace a file unasked, or is an input.

    `writes` is the usual suffix of what will be written. One of another format is refused. A file
    that is `followed`, such as a log, is written even while a reader has it open.
    """
    target = Path(path)
    if sys.platform == "win32" and (signs := sorted(set(target.name) & _NOT_ON_WINDOWS)):
        raise InputError(
            f"{target}: Windows allows no {signs[0]} in a file's name. Choose another."
        )
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"{target}: the folder {target.parent} does not exist.")
        if target.exists():
            if any(one and os.path.exists(one) and target.samefile(one) for one in inputs):
                raise InputError(f"{target} is also an input. Give the output another name.")
            refuse_if_being_written(target)
            if not force:
                raise InputError(
                    f"{target} exists. Choose another name, or replace it with --force."
                )
        if sys.platform == "win32" and target.is_file() and not followed:
            from pvemu import windows

            patiently(partial(windows.check_replaceable, target), target)
        # Only a trial tells whether a folder takes files. A device, such as a console, is no file.
        if target.is_file() or not target.exists():
            check_space(target, 1)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}.") from None
    suffix = target.suffix.lower()
    if writes and any(suffix in names for key, names in _FORMATS.items() if key != writes):
        raise InputError(f"{target} would not be a {suffix} file. End its name in {writes}.")
    return target


def holding(path: PathLike) -> AbstractContextManager[None]:
    """Held by the program that runs into this file, from its pre-flight to its end."""
    return exclusive(f"file:{os.path.realpath(path)}", f"{path} is being written by another run.")


def writing(path: PathLike, patience: float) -> AbstractContextManager[None]:
    """Held by the worker that has a run file, which may outlive its parent by a switch-off."""
    busy = f"{path} is still being closed by an earlier run. Try again in a moment."
    return exclusive(f"writer:{os.path.realpath(path)}", busy, patience)


def is_being_written(path: PathLike, by: Iterable[str] = ("file",)) -> bool:
    return any(is_held(f"{holder}:{os.path.realpath(path)}") for holder in by)


def refuse_if_being_written(path: PathLike) -> None:
    if is_being_written(path, ("file", "writer")):
        raise InputError(f"{path} is being written by a run. Choose another name.")


def check_space(path: Path, size: int, copies: int = 1) -> None:
    """Raise `OSError` unless so many files of this size can be made beside `path`.

    HDF5 must not be the one to find out: closing a file after a failed write can crash.
    """
    need, free = copies * size, shutil.disk_usage(path.absolute().parent).free
    if free < need:
        raise OSError(0, f"it needs {need / 1e6:.0f} MB, and the disk has {free / 1e6:.0f} MB free")
    # As long as the real name, because Windows tells of one that is too long only in the writing.
    trial = path.with_name(draft_of(path).name.ljust(len(path.name), "_"))
    try:
        with trial.open("wb") as file:
            file.truncate(size)
    finally:
        with suppress(OSError):
            trial.unlink()


def quoted(word: PathLike) -> str:
    """A path or a value as one word of a command that the user may paste."""
    text = os.fspath(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    # Windows' shells act on more than spaces, such as on the & of a folder R&D.
    escaped = text.replace('"', '\\"')
    return text if re.fullmatch(r"[\w.:\\/=+~-]+", text) else f'"{escaped}"'


def draft_of(path: Path) -> Path:
    """An unused name beside `path`, with its suffix, for a file that will replace it."""
    return path.with_name(f".{path.stem[:40]}.{uuid.uuid4().hex[:8]}{path.suffix[:12]}")


def patiently(use: Callable[[], T], path: Path, seconds: float = 2.0) -> T:
    """Do something to a file that, on Windows, another program may have open just now.

    Our own readers and virus scanners let go after a moment. Raises `OSError`.
    """
    deadline = time.monotonic() + seconds
    while True:
        try:
            return use()
        except PermissionError as error:
            if sys.platform != "win32" or not os.access(path, os.W_OK):
                raise
            if time.monotonic() > deadline:
                raise PermissionError(error.errno, _HELD_OPEN, str(path)) from error
        time.sleep(0.05)


def put_in_place(draft: Path, path: Path, seconds: float = 2.0) -> None:
    """Windows replaces no file that is open, so this waits for up to `seconds`."""
    patiently(partial(os.replace, draft, path), path if path.exists() else draft, seconds)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only once it is whole."""
    target = Path(path)
    draft = draft_of(target)
    try:
        yield draft
        refuse_if_being_written(target)
        put_in_place(draft, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def rewrite(path: Path, text: str) -> None:
    """Write a file anew that others keep reading, so that they see the old one or the new one.

    Windows cannot replace a file that a reader holds open. It is then written in its place.
    """
    path = Path(os.path.realpath(path))
    draft, data = draft_of(path), text.encode(errors="replace")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            put_in_place(draft, path, 0.5)
        except PermissionError:
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def spreadsheet_text(text: str) -> str:
    """Users' text for a CSV cell, marked so that no spreadsheet takes it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
