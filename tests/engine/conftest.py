import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
from benches import read_record, steady, write_bench
from endings import OWN_CONSOLE

import pvemu
from pvemu.control.programs import split_command
from pvemu.drivers import Link, LinkSettings
from pvemu.engine.child import interpreter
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

    def pair(self, first=(), second=(), **source):
        """Two instruments with these faults. Only the first has a watchdog."""
        channels = {
            name: {
                "source": {
                    "driver": driver,
                    "resource": self.simulator.add_source(driver, faults=faults),
                }
            }
            for name, driver, faults in (
                ("east", "keysight-pv8900", first),
                ("west", "keysight-n8900apv", second),
            )
        }
        self.resource = channels["east"]["source"]["resource"]
        return write_bench(self.folder, source=source, channels=channels)

    def tell(self, *messages):
        """As another program would."""
        link = Link(LinkSettings(self.resource))
        link.open()
        reply = link.query("\n".join([*messages, "*OPC?"]))
        link.close()
        return reply

    def pass_time(self, seconds):
        """On the simulator's clock, which feeds no watchdog."""
        port = int(self.resource.split("::")[2])
        with socket.create_connection(("127.0.0.1", port)) as line, line.makefile("rw") as file:
            print("SIM:CLOCK?", file=file, flush=True)
            then = float(file.readline()) + seconds
            print(f"SIM:CLOCK {then}\nSIM:CLOCK?\nSIM:CLOCK RUN", file=file, flush=True)
            file.readline()

    def live(self):
        """The instruments that deliver now."""
        last = {one["instrument"]: one["delivering"] for one in self.record("switch", "trip")}
        return [name for name, on in last.items() if on]

    @staticmethod
    def advice(message):
        """The arguments of the one command that a message advises."""
        (command,) = set(re.findall(r"`pvemu ([^`]*)`", message))
        return split_command(command)

    def run(self, bench, seconds=30, **options):
        return pvemu.run(
            bench, steady(self.folder, seconds), self.output, **{"fast": True} | options
        )

    def start(
        self, bench, seconds=120, *options, rows=6, env=(), direct=False, started=None, **popen
    ):
        """`pvemu run` in real time, once it has written some rows. `started` gets it before."""
        python, needs = interpreter() if direct else (sys.executable, {})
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
            [python, "-m", "pvemu", *map(str, [*arguments, *options])],
            text=True,
            env=os.environ | needs | dict(env),
            **pipes | OWN_CONSOLE | popen,
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        if started:
            started(process)
        until(lambda: self.rows() >= rows)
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


@pytest.fixture
def real(monkeypatch):
    """The simulator, passing for hardware."""
    monkeypatch.setattr("pvemu.sim_backend.instrument.MARK", "A.01.02")
