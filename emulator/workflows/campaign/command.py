"""A campaign's command step: the user's program, with a time-out and a log."""

import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from pvemu.control.programs import end_program, find_program, start_program
from pvemu.endings import uninterrupted
from pvemu.errors import RunError
from pvemu.inputs.campaign import CommandSpec
from pvemu.record.campaign import Case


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

    def end(program: "subprocess.Popen[bytes]") -> None:
        with uninterrupted():
            if program.poll() is None:
                switch_off()
                end_program(program)

    with ExitStack() as stack:
        # Ctrl-C must not fall between the start and the promise to end it.
        with log_file.open("ab") as log, uninterrupted():
            try:
                program = start_program(arguments, subprocess.DEVNULL, log, folder)
            except OSError as error:
                cause = error.strerror or error
                raise RunError(f"{arguments[0]} cannot be run: {cause}.") from None
            stack.callback(end, program)
        wait(lambda: program.poll() is not None or time.monotonic() > began + spec.timeout)
        status, seconds = program.poll(), time.monotonic() - began
    reason = f"The program ended with exit status {status}."
    if status is None:
        reason = f"The program had not finished after {spec.timeout:g} s, and was ended."
    # What the program printed stays in its log, because it may repeat the program's arguments.
    reason += f" What it printed is in {log_file}."
    return Case("Command", "passed" if status == 0 else "error", reason, seconds)
