"""The bytes of a run file while it is written, kept safe from what other programs do to it.

A failed write can leave HDF5 broken. So HDF5 works on a private copy that has no name, and its
writes are then repeated in the run file, where they may be refused and tried again. If the run file
is deleted, replaced or renamed, the private copy makes a new one.
"""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.errors import InputError
from pvemu.locks import is_locked
from pvemu.outputs import writing

_MOST_NAMES = 100


class _Piece(NamedTuple):
    offset: int
    data: bytes


class PrivateCopy(io.RawIOBase):
    """The file that HDF5 is given. It notes each write in `pieces`, and each error in `error`."""

    def __init__(self, folder: Path) -> None:
        self.file = tempfile.TemporaryFile(buffering=0, prefix=".", dir=folder)  # noqa: SIM115
        self.pieces: list[_Piece] = []
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self.file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        try:
            return self.file.readinto(buffer)
        except OSError as error:
            self.error = error
            return len(buffer)

    def write(self, data: Any) -> int:
        self.pieces.append(piece := _Piece(self.tell(), bytes(data)))
        try:
            _write(self.file, piece)
        except OSError as error:
            self.error = error
        return len(piece.data)

    def truncate(self, size: int | None = None) -> int:
        """HDF5 asks for this at each flush, but a live file never changes its length."""
        return size or 0

    def close(self) -> None:
        self.file.close()
        super().close()


class LiveFile:
    """`path` is where the rows are now. Every method may raise `OSError`.

    `rescued` is called with what happened to the former file, once a new run file has been made.
    """

    def __init__(self, path: Path, rescued: Callable[[str], None]) -> None:
        self._rescued = rescued
        self.path = self._first_path = path.absolute()
        # Those that no other run may take. Our caller holds the first.
        self._own_paths = {self.path}
        self._held = ExitStack()
        self.private = self._held.enter_context(PrivateCopy(self.path.parent))
        # The last of these is the one at `path`. Any others were renamed, and are still kept whole.
        self._files = [self._held.enter_context(self.path.open("rb+", buffering=0))]
        _copy(self._files[0], self.private.file)
        self._identity, self._size = self.path.stat(), self.private.tell()
        # What was written last. It tells our file from another of the same length.
        self._marks: list[_Piece] = []

    def publish(self, *, sync: bool) -> None:
        """Repeat HDF5's writes in the run file. After a failure, the next call does it all anew."""
        if self.private.error:
            raise self.private.error
        lost = [file for file in self._files if not self._is_intact(file)]
        if self._files[-1] in lost or not self._is_at_path():
            self._rescue("was deleted, replaced or renamed during the run")
        self._drop(lost)
        if pieces := self.private.pieces:
            self._marks = []
            for file, piece in product(self._files, pieces):
                _write(file, piece)
            self._marks = [
                _Piece(at, _read(self.private.file, at, len(data))) for at, data in pieces
            ]
            self.private.pieces = []
        if sync:
            for file in self._files:
                os.fsync(file.fileno())

    def is_locked(self) -> bool:
        """Whether another program holds HDF5's lock on the run file."""
        return any(is_locked(file.fileno()) for file in self._files)

    def escape_lock(self) -> None:
        """Go on in a new file, and leave the locked one as it is."""
        self._rescue("is locked by another program")
        self._drop(self._files[:-1])

    def close(self) -> None:
        self._held.close()

    def _is_intact(self, file: io.FileIO) -> bool:
        """False if it was deleted, or if another program has written over it, as `cp` does."""
        now = os.fstat(file.fileno())
        if not now.st_nlink or now.st_size != self._size:
            return False
        return all(_read(file, at, len(data)) == data for at, data in self._marks)

    def _is_at_path(self) -> bool:
        try:
            return os.path.samestat(self.path.stat(), self._identity)
        except (FileNotFoundError, NotADirectoryError):
            return False
        except PermissionError:
            # The folder can no longer be searched, but the file is still in it.
            return True

    def _drop(self, files: list[io.FileIO]) -> None:
        for file in files:
            self._files.remove(file)
            file.close()

    def _rescue(self, what_happened: str) -> None:
        """Make a new run file with every row so far, under the first name that is free."""
        former, failure = self.path, ""
        for path in _rescue_paths(self._first_path):
            try:
                self._files.append(self._copy_to(path))
            except (OSError, InputError) as error:
                failure = str(error)
            else:
                self._rescued(f"{former} {what_happened}")
                return
        raise OSError(0, f"it {what_happened}, and no new one can be made ({failure})")

    def _copy_to(self, path: Path) -> io.FileIO:
        with ExitStack() as held, ExitStack() as undo:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path not in self._own_paths:
                held.enter_context(writing(path, patience=0.2))
            file = held.enter_context(path.open("xb+", buffering=0))
            undo.callback(path.unlink)
            _copy(self.private.file, file)
            self.path, self._identity = path, path.stat()
            self._own_paths.add(path)
            undo.pop_all()
            self._held.push(held.pop_all())
        return file


def _rescue_paths(path: Path) -> Iterator[Path]:
    """The run file's own name comes first, because whoever started the run will look there."""
    yield path
    for folder in (path.parent, Path(tempfile.gettempdir())):
        for number in range(1, _MOST_NAMES):
            yield folder / f"{path.stem}-rescued-{number}{path.suffix}"


def _copy(source: io.FileIO, target: io.FileIO) -> None:
    """`shutil.copyfileobj` would not notice that an unbuffered write was cut short."""
    source.seek(0)
    while data := source.read(1 << 20):
        _write(target, _Piece(target.tell(), data))


def _read(file: io.FileIO, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def _write(file: io.FileIO, piece: _Piece) -> None:
    file.seek(piece.offset)
    rest = memoryview(piece.data)
    while rest:
        rest = rest[file.write(rest) :]
