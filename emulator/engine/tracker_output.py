"""What a process with a simulator in it prints: a user's tracker, and the cause of a crash."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Self

_LONGEST_LINE = 4096


class TrackerOutput:
    """Give `pipe` to a child as its standard error, within the `with` block.

    Each line is then shown on our standard error, which leaves the standard output to --json.
    """

    def __init__(self) -> None:
        reading, writing = os.pipe()
        self.pipe = os.fdopen(writing, "wb")
        self._last = self._failure = ""
        self._failed = threading.Event()
        self._thread = threading.Thread(target=self._relay, args=(reading,), daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pipe.close()

    def drain(self) -> None:
        """Wait for the last lines of a child that has ended."""
        self._thread.join(1.0)

    def complaint(self, exit_status: int | None) -> str:
        """Why the child crashed or its tracker failed, or "". `exit_status` is None if it lives."""
        if not exit_status:
            # The line is written before the output trips, but may still be in the pipe.
            self._failed.wait(0.1)
            return self._failure
        self.drain()
        how = f"exit status {exit_status}"
        if exit_status > 0xFFFF:
            how = f"Windows status 0x{exit_status:08X}"
        with suppress(ValueError):
            how = signal.Signals(-exit_status).name
        last = f" Its last line was: {self._last}" if self._last else ""
        return f"The simulation crashed ({how}).{last}"

    def _relay(self, reading: int) -> None:
        with os.fdopen(reading, errors="replace") as lines:
            while line := lines.readline(_LONGEST_LINE):
                self._last = line.strip() or self._last
                if line.startswith("The tracker ") and " failed: " in line:
                    self._failure = line.strip()
                    self._failed.set()
                # A window has no console, and the pipe must be emptied all the same.
                with suppress(OSError, ValueError, AttributeError):
                    sys.stderr.write(line)
                    sys.stderr.flush()
