"""A pvemu command in a process of its own, with its time and memory."""

import json
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil


def measured(command: Sequence[object], **popen: Any) -> dict[str, Any]:
    """The command's JSON, with its `wall` seconds, and the `megabytes` of all its processes over
    time. `cpu` and `simulator_cpu` are processor seconds, the latter of a separate simulator."""
    began, megabytes, seconds = time.perf_counter(), [], {}
    with (
        tempfile.TemporaryFile() as out,
        subprocess.Popen(
            [*map(str, command), "--force", "--json"],
            stdout=out,
            stderr=subprocess.DEVNULL,
            **popen,
        ) as child,
    ):
        parent = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [parent, *parent.children(True)]
                megabytes.append(sum(one.memory_info().rss for one in family) / 1e6)
                for one in family:
                    if arguments := one.cmdline():
                        simulator = arguments[-1] == "pvemu.sim_backend"
                        seconds[one.pid] = simulator, sum(one.cpu_times()[:2])
            time.sleep(min(0.05 + (time.perf_counter() - began) / 200, 2.0))
        wall = time.perf_counter() - began
        out.seek(0)
        summary = json.load(out)
    cpu = [sum(own for kind, own in seconds.values() if kind == one) for one in (False, True)]
    return summary | {"wall": wall, "megabytes": megabytes, "cpu": cpu[0], "simulator_cpu": cpu[1]}
