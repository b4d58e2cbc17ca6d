"""Running the user's program for each event, with the event as JSON on its standard input."""

import json
import re
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pvemu.control.programs import end_program, last_lines, start_program

# Seconds that a program may take, and that an event waits for those before it.
TIMEOUT, _TURN = 60.0, 3.0
# With so many calls under way, further drop-outs are only counted.
_MOST_CALLS = 20


class Notifier:
    """Events keep their order, unless the program is slow: then they run side by side."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], warn: Callable[[str], None]
    ) -> None:
        self._command, self._environment, self._warn = command, environment, warn
        self._calls: list[threading.Thread] = []

    def send(self, event: Mapping[str, Any]) -> None:
        """It returns at once."""
        self._calls = calls = [one for one in self._calls if one.is_alive()]
        kinds = [one.name for one in calls]
        if event["event"] == "heartbeat" and "heartbeat" in kinds:
            return
        if event["event"] == "dropout" and len(calls) >= _MOST_CALLS:
            return
        calls.append(threading.Thread(None, self._call, event["event"], (event, calls[-1:])))
        calls[-1].start()

    def finish(self) -> None:
        for one in self._calls:
            one.join()

    def _call(self, event: Mapping[str, Any], before: list[threading.Thread]) -> None:
        for one in before:
            one.join(_TURN)
        try:
            trouble = self._run(json.dumps(event).encode() + b"\n")
        except OSError as error:
            trouble = f"could not be started: {error.strerror or error}."
        if trouble:
            self._warn(f"The --notify program {Path(self._command[0]).name} {trouble}")

    def _run(self, data: bytes) -> str:
        """Through files, which never block as a pipe to a program that does not read would."""
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as log:
            given.write(data)
            given.seek(0)
            program = start_program(self._command, given, log, environment=self._environment)
            try:
                if status := program.wait(TIMEOUT):
                    said = self._masked(last_lines(log, 8000)).rpartition("\n")[2][-300:]
                    return f"ended with exit status {status}. {said}".strip()
            except subprocess.TimeoutExpired:
                end_program(program)
                return f"had not finished after {TIMEOUT:g} s, and was ended."
        return ""

    def _masked(self, text: str) -> str:
        """A program may repeat its arguments, and one of them may be a password or a token."""
        arguments = self._command[1:]
        words = {*arguments, *(argument.partition("=")[2] for argument in arguments)}
        for word in sorted(filter(None, words), key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(word)}(?!\w)", "…", text)
        return text
