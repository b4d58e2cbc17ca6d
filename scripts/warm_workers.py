"""Workers forked from a process that has imported pvemu already, for campaigns of many runs.

Starting Python takes longer than a short run does. The worker is still a process of its own, with
the same pipes. This needs `fork`, so elsewhere workers start as they always do.
"""

import multiprocessing
import os
import runpy
import warnings
from multiprocessing.connection import Connection
from typing import IO, Any

from pvemu.engine import process

# All that a worker and its campaign script would import, at their start or later.
_PRELOADED = [
    *("pvemu.control.rehearsal", "pvemu.engine.process", "pyvisa_py", "wakepy", "tomlkit"),
    *("encodings.idna", "numpy.ma", "pydantic.json_schema", "concurrent.futures.process"),
    *("pvemu.cli.main", "pvemu.workflows.campaign", "pvemu.workflows.resume", "pytest"),
    *("pvemu.workflows.connect", "pandas", "matplotlib.figure", "jinja2"),
]


class _Child:
    """What pvemu uses of `subprocess.Popen`."""

    def __init__(self, module: str, errors: IO[bytes]) -> None:
        context = multiprocessing.get_context("forkserver")
        (orders, send), (receive, replies) = context.Pipe(False), context.Pipe(False)
        ends = orders, replies, Connection(os.dup(errors.fileno()))
        self._process = context.Process(target=_run, args=(module, *ends))
        self._process.start()
        self.stdin = os.fdopen(os.dup(send.fileno()), "w")
        self.stdout = os.fdopen(os.dup(receive.fileno()))
        for end in (*ends, send, receive):
            end.close()
        self.kill, self.wait = self._process.kill, self._process.join

    def poll(self) -> Any:
        return self._process.exitcode

    @property
    def returncode(self) -> Any:
        return self._process.exitcode


def _run(module: str, *ends: Connection) -> None:
    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    # It warns that the module is imported already, which is the purpose.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="runpy")
    runpy.run_module(module, run_name="__main__")


def use_warm_workers() -> None:
    if "forkserver" in multiprocessing.get_all_start_methods():
        multiprocessing.set_forkserver_preload(_PRELOADED)
        process.spawn = _Child
