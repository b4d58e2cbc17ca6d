"""Our own processes: starting one so that it outlives its parent, and its side of that."""

import locale
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NoReturn, TextIO

# The options of `Popen` that keep a process clear of Ctrl-C and of the closing of our console.
APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


def spawn(module: str, errors: IO[bytes]) -> "subprocess.Popen[str]":
    """`python -m module` apart from our console, so that Ctrl-C or closing it does not kill it.

    multiprocessing would not do: on Windows it runs the user's script again.
    """
    # The child finds what we find, such as a driver or tracker beside a script, and nothing else.
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    python, environment = interpreter()
    start = partial(
        subprocess.Popen,
        [python, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        text=True,
        env=os.environ | environment | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
    )
    if sys.platform == "win32":
        with suppress(PermissionError):
            # An SSH server or a build agent may kill every process of its job at once.
            flags = APART["creationflags"] | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return start(creationflags=flags)
    return start(**APART)


def interpreter() -> tuple[str, dict[str, str]]:
    """The interpreter itself, and what it needs in its environment.

    On Windows, a virtual environment's python.exe only starts the real one and waits. A kill or a
    shutdown that ends the first takes the second with it, unasked.
    """
    if sys.platform != "win32":
        return sys.executable, {}
    real = Path(getattr(sys, "_base_executable", sys.executable))
    environment = {} if real == Path(sys.executable) else {"__PYVENV_LAUNCHER__": sys.executable}
    # Under pythonw.exe, the streams that a child rearranges would not reach its libraries.
    with_console = real.with_name(real.name.lower().replace("pythonw", "python"))
    return str(with_console if with_console.is_file() else real), environment


def last_words(errors: IO[bytes]) -> str:
    """The last line that a child wrote to its standard error."""
    errors.seek(max(errors.seek(0, os.SEEK_END) - 2000, 0))
    return errors.read().decode(locale.getencoding(), "replace").strip().rpartition("\n")[2]


def take_input() -> TextIO:
    """In the child: what the parent writes, out of the reach of drivers and libraries.

    On Windows, loading a library that looks at the standard input would wait for the thread that
    reads it, and so for the parent's next line.
    """
    lines = os.fdopen(os.dup(0))
    with open(os.devnull) as nowhere:
        os.dup2(nowhere.fileno(), 0)
    return lines


def orphan_check() -> Callable[[], bool]:
    """In the child: a test for the parent's death, should a fork of it keep our input open."""
    if sys.platform == "win32":
        return lambda: False
    parent = os.getppid()
    return lambda: os.getppid() != parent


def exit_now() -> NoReturn:
    """Without the clean-up of libraries, which a thread that is stuck in one would block."""
    if sys.platform == "win32":
        from pvemu import windows

        windows.terminate(0)
    os._exit(0)
