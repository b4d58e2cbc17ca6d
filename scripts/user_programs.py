"""Starting `python -m MODULE` or `python -c CODE` as a user would, from a warm process or anew."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
from warm_workers import use_warm_workers

from pvemu.control import new_start

_ENVIRONMENT = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONWARNINGS": "ignore"}


class Program:
    """It runs in `folder`. A `cold` one starts a new Python, which takes seconds."""

    def __init__(self, arguments: Sequence[str], folder: Path, cold: bool) -> None:
        self.arguments = arguments
        with tempfile.NamedTemporaryFile(suffix=".log", dir=folder, delete=False) as log:
            self._log = Path(log.name)
            if cold:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                command, environment = [sys.executable, *arguments], os.environ | _ENVIRONMENT
                child = subprocess.Popen(command, cwd=folder, env=environment, **streams)
                self._pid, self._status = child.pid, child.poll
                return
        forkserver.ensure_running()
        started, tell = multiprocessing.Pipe(False)
        given = arguments, folder, self._log, forkserver._forkserver._forkserver_address, tell
        fork = multiprocessing.get_context("forkserver").Process(target=_run, args=given)
        fork.start()
        started.recv()
        self._pid, self._status = fork.pid, lambda: fork.exitcode

    @property
    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        return self._status()

    @property
    def printed(self) -> str:
        return self._log.read_text(errors="replace")

    def send(self, signal: int) -> None:
        if self.status is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal)


def kill_all_in(folder: Path) -> None:
    """As a power cut would: every descendant of this process that runs in `folder`."""
    doomed = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if os.path.realpath(process.cwd()) == os.path.realpath(folder):
                # None may live to see another die.
                process.suspend()
                doomed.append(process)
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()


def _run(arguments: Sequence[str], folder: Path, log: Path, server: str, tell: Connection) -> None:
    os.chdir(folder)
    os.environ.update(_ENVIRONMENT)
    with log.open("w") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    # Its workers come from the same warm process as it did.
    forkserver._forkserver._forkserver_address = server
    forkserver._forkserver.ensure_running = lambda: None
    use_warm_workers()
    new_start()
    tell.send(None)
    kind, target, *sys.argv[1:] = arguments
    if kind == "-c":
        exec(target, {})
    else:
        runpy.run_module(target, run_name="__main__")
