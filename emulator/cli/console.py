"""What commands print: results on standard output, all else on standard error."""

import codecs
import errno
import io
import json
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from enum import IntEnum
from functools import partial
from typing import IO, Any, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

# Seconds between two lines of progress in a log.
LINE_PERIOD = 60.0
# All control characters but tab and line feed, and those that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SPELT = {
    "−": "-",
    "≥": ">=",
    "≤": "<=",
    "Ω": "ohm",
    "Δ": "delta ",
    "²": "2",
    "°": "deg ",
    "×": "x",
}


class Exit(IntEnum):
    """The exit statuses other than 0."""

    FAILED = 1
    REFUSED = 2
    LIMIT_MISSED = 3
    UNCONFIRMED = 4
    INTERRUPTED = 130


class ForgivingStream:
    """A standard stream whose failure must end no run and replace no exit status.

    `failure` is the last error in writing, unless that only says that the reader has left.
    """

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(partial(self._stream.write, text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def finish(self) -> None:
        """Drop what cannot be written, or Python's own last flush would exit with status 120."""
        if not self._attempt(self._stream.flush):
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def _attempt(self, work: Callable[[], object]) -> bool:
        try:
            work()
        except OSError as error:
            # Windows reports a closed pipe as EINVAL.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                self.failure = error
            return False
        return True


@contextmanager
def forgiving_streams() -> Iterator[ForgivingStream]:
    """Guard both standard streams for all who print, and yield the standard output."""
    _spell_missing_signs()
    # A program that was started without a console has None for both.
    out, errors = (ForgivingStream(stream or io.StringIO()) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(cast(IO[str], out)), redirect_stderr(cast(IO[str], errors)):
        try:
            yield out
        finally:
            out.finish()
            if out.failure:
                warning(f"The standard output is incomplete: {out.failure.strerror}.")
            errors.finish()


def _spell_missing_signs() -> None:
    """A pipe or a log file on Windows has a narrow code page, which must not cost a minus sign."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        signs = error.object[error.start : error.end]
        return "".join(_SPELT.get(one) or ascii(one)[1:-1] for one in signs), error.end

    codecs.register_error("pvemu-spelt", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pvemu-spelt")


def printable(text: str) -> str:
    """The text with its control characters written out, such as \\x1b for an escape."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def _console(*, stderr: bool) -> Console:
    # Without markup, users' text such as "[module]" stays text.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    """Print a result."""
    _console(stderr=False).print(printable(text))


def note(text: str, style: str = "") -> None:
    """Print something that is no result."""
    _console(stderr=True).print(printable(text), style=style)


def warning(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def error(text: str) -> None:
    note(f"Error: {text}", "red")


def alarm(text: str) -> None:
    """Print a message that must not be missed."""
    rule = "!" * 72
    note(f"{rule}\n{text}\n{rule}", "bold white on red")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a result as a table, whose cells are never cut short."""
    grid = Table(box=None, pad_edge=False)
    for title in header:
        grid.add_column(Text(printable(title)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    out = _console(stderr=False)
    if not out.is_terminal:
        out.width = 1000
    out.print(grid)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    """Print one JSON object, with null for a figure that is not finite."""
    sys.stdout.write(json.dumps(_plain(result), indent=2, default=str) + "\n")


@contextmanager
def progress_bar(label: str, *, json: bool = True) -> Iterator[Callable[..., None]]:
    """Yield `show(fraction, text="")`, which moves a bar on standard error.

    Where that is redirected, it prints a line every minute. Where only the standard output is, the
    line goes there, unless that is kept for `json`.
    """
    errors, due = _console(stderr=True), time.monotonic() + LINE_PERIOD
    log = errors if json or not errors.is_terminal else _console(stderr=False)
    columns = (
        TextColumn("{task.fields[label]}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    hidden = not errors.is_terminal
    with Progress(
        *columns, console=errors, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=1.0, label=printable(label))

        def show(fraction: float, text: str = "") -> None:
            nonlocal due
            bar.update(task, completed=fraction, description=printable(text))
            if not log.is_terminal and time.monotonic() >= due:
                due = max(due + LINE_PERIOD, time.monotonic())
                words = ", ".join(filter(None, (f"{100 * fraction:.0f} %", text)))
                log.print(printable(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {label}: {words}"))

        yield show
