"""The user's own programs. Each is a list of arguments, and none goes through a shell."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from pvemu.engine.child import APART
from pvemu.errors import InputError
from pvemu.inputs.campaign import program_name
from pvemu.outputs import PathLike

_GRACE = 2.0
_OF_CMD = set('&|<>^%"\r\n')


def split_command(text: str) -> list[str]:
    """The words of a command, with the quotes of this system's console. Nothing is expanded."""
    if os.path.isfile(text):
        return [text]
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError:
        raise InputError("The command has a quote that is not closed.") from None


def find_program(arguments: Sequence[PathLike], folder: Path) -> list[str]:
    """The arguments with the program's full path. A relative one counts from `folder`."""
    words = [os.fspath(one) for one in arguments]
    if not words or not words[0].strip():
        raise InputError("The command is empty. Name a program.")
    if any("\0" in one for one in words):
        raise InputError("The command has a zero byte, which no program can be given.")
    name, local = words[0], folder / os.path.expanduser(words[0])
    found = None if os.path.dirname(name) else shutil.which(name)
    if sys.platform == "win32":
        ends = (".exe", ".com", ".bat", ".cmd")
        files = (str(local) + end for end in ("", *ends))
        found = next((f for f in files if f.lower().endswith(ends) and os.path.isfile(f)), found)
    elif os.path.isfile(local) and os.access(local, os.X_OK):
        found = found or str(local)
    if found and found.lower().endswith((".bat", ".cmd")) and set("".join(words[1:])) & _OF_CMD:
        raise InputError(
            f"Windows runs {name} with its shell, which would act on a sign in its arguments. Use "
            'none of & | < > ^ % and " there.'
        )
    if found:
        return [os.path.abspath(found), *words[1:]]
    if os.path.isfile(local):
        raise InputError(
            f"{name} cannot be run by itself. Make it executable, or name its interpreter first, "
            "such as python."
        )
    program = program_name(name, folder)
    hint = " Give each argument as a separate item, because no shell splits the line."
    raise InputError(
        f"The program {program} was not found, in {folder} or on the PATH."
        f"{hint if program != name else ''}"
    )


def start_program(
    arguments: Sequence[str],
    stdin: IO[bytes] | int,
    log: IO[bytes],
    folder: PathLike | None = None,
    environment: Mapping[str, str] | None = None,
) -> "subprocess.Popen[bytes]":
    """Apart from our console, so that only `end_program` ends it. Raises `OSError`."""
    return subprocess.Popen(
        arguments, stdin=stdin, stdout=log, stderr=log, cwd=folder, env=environment, **APART
    )


def end_program(program: "subprocess.Popen[bytes]") -> None:
    """End a program that is still running, and those that it has started."""
    if program.poll() is not None:
        return
    if sys.platform == "win32":
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(program.pid)],
                capture_output=True,
                timeout=5 * _GRACE,
                creationflags=subprocess.CREATE_NO_WINDOW,
            )
    else:
        for number in (signal.SIGTERM, signal.SIGKILL):
            with suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(program.pid, number)
                program.wait(_GRACE)
    with suppress(OSError, subprocess.TimeoutExpired):
        program.kill()
        program.wait(_GRACE)


def last_lines(log: IO[bytes], most: int) -> str:
    """The end of what a program has printed, of at most `most` bytes."""
    log.seek(max(log.seek(0, os.SEEK_END) - most, 0))
    return log.read(most).decode(errors="replace").replace("\r\n", "\n").strip()
