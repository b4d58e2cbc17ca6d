"""All instrument traffic and diagnostics of a run, in a file of bounded size."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from pvemu.outputs import PathLike

# A full file becomes FILE.1, in place of the last one, and a new one begins.
MOST_BYTES = 50_000_000


class _File(RotatingFileHandler):
    def rotate(self, source: str, dest: str) -> None:
        """Windows cannot rename a file that someone is following, so it is copied and emptied."""
        try:
            super().rotate(source, dest)
        except PermissionError:
            shutil.copyfile(source, dest)
            Path(source).write_bytes(b"")

    def handleError(self, record: logging.LogRecord) -> None:
        """A transcript that cannot be written is no reason to disturb a run."""


@contextmanager
def transcribing(path: PathLike, *, append: bool) -> Iterator[None]:
    if not append:
        Path(f"{path}.1").unlink(missing_ok=True)
        Path(path).write_bytes(b"")
    file = _File(path, "a", MOST_BYTES, 1, "utf-8", errors="backslashreplace")
    file.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%Y-%m-%d %H:%M:%S"))
    logger = logging.getLogger("pvemu")
    level, propagate = logger.level, logger.propagate
    # A program's own log must not be flooded because of a transcript.
    logger.propagate &= logger.isEnabledFor(logging.DEBUG)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(file)
    try:
        yield
    finally:
        logger.removeHandler(file)
        logger.setLevel(level)
        logger.propagate = propagate
        with suppress(OSError):
            file.close()
