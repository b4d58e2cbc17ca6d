"""The process that writes the status page and runs the user's --notify program.

It is apart from the run, so a slow program or a shared drive that hangs delays nothing, and it can
still report that pvemu itself was killed. Its first line of input has its settings. Each later one
has a status, and maybe an event. Each line of its output is a warning.
"""

import json
import os
import platform
import queue
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pvemu.control.unattended import status_page
from pvemu.control.unattended.notifications import Notifier
from pvemu.engine.child import exit_now, orphan_check, take_input
from pvemu.errors import InputError
from pvemu.outputs import is_being_written, rewrite

# Seconds that the worker of a killed run may take to switch off and to close its file.
_CLOSING = 120.0
_MOST_WARNINGS = 5


def closing_event(status: Mapping[str, Any]) -> str:
    if status["output"] == "unconfirmed":
        return "unconfirmed"
    return "end" if status["state"] in ("completed", "stopped") else "failure"


class Messenger:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings, self._warnings = settings, list[str]()
        command = settings["notify"]
        self._notifier = command and Notifier(command, settings["environment"], self._warn)
        self._status: dict[str, Any] = {}
        self._heard, self._beat = 0.0, time.monotonic()
        self._over, self._is_orphan = threading.Event(), orphan_check()

    def run(self, inbox: Iterable[str]) -> None:
        lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        pen = threading.Thread(target=self._keep_page, daemon=True)
        threading.Thread(target=_listen, args=(inbox, lines), daemon=True).start()
        while line := self._next(lines):
            self._hear(**json.loads(line))
            if self._settings["page"] and not pen.ident:
                pen.start()
            if self._status["state"] != "alive":
                break
        if self._status.get("state") == "alive":
            self._hear(_after_kill(self._status))
        self._over.set()
        if pen.ident:
            pen.join(_CLOSING)
        if self._notifier:
            self._notifier.finish()

    def _next(self, lines: "queue.SimpleQueue[str]") -> str:
        """Empty once the parent has gone."""
        while True:
            try:
                line = lines.get(timeout=1.0)
                return line if line.endswith("\n") else ""
            except queue.Empty:
                if self._is_orphan():
                    return ""

    def _hear(self, status: dict[str, Any], event: str = "", message: str = "") -> None:
        """A heartbeat is only ever sent on a fresh status, so that it proves that pvemu lives."""
        self._status, self._heard = status, time.time()
        if status["state"] != "alive":
            event, message = closing_event(status), status["reason"]
        elif not event and time.monotonic() >= self._beat + self._settings["heartbeat"]:
            event, self._beat = "heartbeat", time.monotonic()
            message = f"{status['progress_pct']:.0f} % played. The output is {status['output']}."
        if event and self._notifier:
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            own = {"event": event, "message": message, "time": now, "host": platform.node()}
            self._notifier.send(own | status)

    def _keep_page(self) -> None:
        path, last = Path(self._settings["page"]), False
        while True:
            try:
                rewrite(path, status_page.render(self._status, self._heard, self._warnings))
            except InputError as error:
                self._warn(f"The status page {error} It is tried again.")
            if last:
                return
            last = self._over.wait(status_page.PERIOD)

    def _warn(self, text: str) -> None:
        if text not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(text)
            with suppress(OSError):
                os.write(1, json.dumps(text).encode() + b"\n")


def _listen(inbox: Iterable[str], lines: "queue.SimpleQueue[str]") -> None:
    try:
        for line in inbox:
            lines.put(line)
    finally:
        lines.put("")


def _after_kill(last: dict[str, Any]) -> dict[str, Any]:
    """The worker switches off by itself. Its file then tells whether that was confirmed."""
    path, deadline = Path(last["file"]), time.monotonic() + _CLOSING
    try:
        from pvemu.control.status import status_of

        files = list(path.glob("*.h5")) if path.is_dir() else [path]
        while any(is_being_written(one, ["writer"]) for one in files):
            if time.monotonic() > deadline:
                break
            time.sleep(0.2)
        found = status_of(path).summary()
    except Exception as error:
        found = last | {"output": "unknown", "reason": str(error)}
    if found["state"] == "completed":
        return found
    reason = "pvemu was killed, or has crashed. "
    if found["output"] == "off":
        return found | {"state": "failed", "reason": f"{reason}The output is off."}
    reason += f"THE OUTPUT MAY STILL BE ON: no switch-off was confirmed. {found['reason']}"
    return found | {"state": "dead", "output": "unconfirmed", "reason": reason}


if __name__ == "__main__":
    given = take_input()
    if first := given.readline():
        Messenger(json.loads(first)).run(given)
    exit_now()
