import subprocess
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
from benches import PVEMU, read_record, steady, write_bench

import pvemu
from pvemu.sim_backend import Simulator


def until(condition, seconds=60):
    """Wait for something that another process does."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


class Lab(SimpleNamespace):
    """A simulator that outlives the runs, as an instrument does, and keeps its own record."""

    until = staticmethod(until)

    def bench(self, *faults, driver="keysight-pv8900", source=None, **tables):
        self.resource = self.simulator.add_source(driver, faults=faults)
        own = {"driver": driver, "resource": self.resource} | (source or {})
        return write_bench(self.folder, source=own, **tables)

    def run(self, bench, seconds=30, **options):
        return pvemu.run(
            bench, steady(self.folder, seconds), self.output, **{"fast": True} | options
        )

    def start(self, bench, seconds=120, *options, **popen):
        """`pvemu run` in real time, once it has written some rows."""
        arguments = [
            "run",
            bench,
            steady(self.folder, seconds),
            "-o",
            self.output,
            "--sample-rate",
            20,
        ]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            [*PVEMU, *map(str, [*arguments, *options])], text=True, **pipes | popen
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        until(lambda: self.rows() > 5)
        return process

    def rows(self):
        with suppress(pvemu.InputError):
            return pvemu.open_run(self.output).rows()
        return 0

    def record(self, *events):
        return read_record(self.folder / "record", *events)

    def switchings(self):
        return [one["delivering"] for one in self.record("switch", "trip")]

    def messages(self):
        return (self.folder / "log").read_text().splitlines()


@pytest.fixture
def lab(tmp_path):
    with Simulator(tmp_path / "log", tmp_path / "record") as simulator, ExitStack() as stack:
        yield Lab(simulator=simulator, folder=tmp_path, output=tmp_path / "run.h5", stack=stack)
