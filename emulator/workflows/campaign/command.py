"""A campaign's command step: the user's program, with a time-out and a log."""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from pvemu.control.programs import end_program, find_program, last_lines, start_program
from pvemu.errors import RunError
from pvemu.inputs.campaign import CommandSpec
from pvemu.record.campaign import Case

# Bytes from the end of a program's output that go into the JUnit file.
_LOG_TAIL = 4000


def run_command(
    spec: CommandSpec,
    folder: Path,
    log_file: Path,
    wait: Callable[[Callable[[], bool]], None],
    switch_off: Callable[[], None],
) -> Case:
    """`wait` returns once its condition holds, or raises to end the program.

    `switch_off` comes first then, since a program may take seconds to end.
    """
    arguments, began = find_program(spec.command, folder), time.monotonic()
    with log_file.open("ab") as log:
        try:
            program = start_program(arguments, subprocess.DEVNULL, log, folder)
        except OSError as error:
            raise RunError(f"{arguments[0]} cannot be run: {error.strerror or error}.") from None
    try:
        wait(lambda: program.poll() is not None or time.monotonic() > began + spec.timeout)
    finally:
        status, seconds = program.poll(), time.monotonic() - began
        if status is None:
            switch_off()
            end_program(program)
    reason = f"The program ended with exit status {status}."
    if status is None:
        reason = f"The program had not finished after {spec.timeout:g} s, and was ended."
    with log_file.open("rb") as log:
        said = last_lines(log, _LOG_TAIL)
    return Case("Command", "passed" if status == 0 else "error", reason, seconds, said)
