"""The fault campaign's operator, who acts at random moments while programs use the bench.

The operator starts runs, scripts, campaigns and pytest sessions, stops and kills them, switches
off in each way that there is, and resumes. A boot script resumes too, and is no person. By the
simulator's own record, no output may go on after a confirmed off, until a person starts something.
"""

import json
import random
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from user_programs import Program, kill_all_in

Entry = dict[str, Any]

_SCRIPT = """
import pvemu

for number in range(3):
    try:
        pvemu.run("bench.toml", "day.csv", f"{name}-{{number}}.h5", yes=True)
        with pvemu.connect("bench.toml", duration=5, yes=True) as bench:
            for _ in range(3):
                bench.output_on()
                bench.wait(0.1)
                bench.output_off()
    except (pvemu.InputError, pvemu.RunError) as error:
        print(error)
"""
_TESTS = """
import time
import pytest

@pytest.mark.parametrize("number", range(4))
def test_rig(pvemu_bench, number):
    pvemu_bench.set_conditions(500)
    time.sleep(0.1)
    pvemu_bench.output_on()
    pvemu_bench.wait(0.3)
"""
_CAMPAIGN = """
bench = "bench.toml"

[[step]]
command = [{python}, "-S", "-c", "import time; time.sleep(0.4)"]

[[step]]
profile = "day.csv"

[[step]]
command = [{python}, "-S", "-c", "import time; time.sleep(0.4)"]
hold = {{ irradiance = 300 }}

[[step]]
profile = "day.csv"
"""
_OFF_IN_PYTHON = "import pvemu\npvemu.off('bench.toml')"
_OFF_BY_CONTROLLER = """
from pvemu.control import Controller

with Controller("bench.toml") as controller:
    controller.switch_off().result()
"""
# The longest that a program may take to end, with every switch-off tried for its whole time.
_LONGEST = 120.0


@dataclass
class Job:
    """A program that uses the bench. `result` is its run file or folder, if it can be resumed."""

    program: Program
    result: str | None = None


@dataclass
class Operator:
    """`folder` has bench.toml, day.csv and the simulator's record. `cold` is that of a `Program`.

    `quiet` lists the stretches of that record in which no output may be on. `acts` tells what was
    done, and `confirmed` counts the switch-offs that were confirmed.
    """

    folder: Path
    dice: random.Random
    cold: bool
    may_kill: bool
    jobs: list[Job] = field(default_factory=list)
    quiet: list[tuple[int, int | None]] = field(default_factory=list)
    acts: list[str] = field(default_factory=list)
    wrongs: list[str] = field(default_factory=list)
    confirmed: int = 0

    def work(self) -> None:
        """Act a few times, switch off, and wait for every program to end."""
        acts = [self.off] * 4 + [self.stop, self.resume, self.boot, self.start] * 2
        acts += [self.crash, self.cut_power] if self.may_kill else []
        try:
            self.start()
            for act in [*self.dice.choices(acts, k=self.dice.randint(1, 4)), self.off]:
                self._pause()
                act()
            self.boot()
            for job in self.jobs:
                self._wait_for(job.program)
        finally:
            kill_all_in(self.folder)

    def start(self) -> None:
        name, face = (
            f"job{len(self.jobs)}",
            self.dice.choice(["run", "python", "campaign", "pytest"]),
        )
        self._by_person(f"start {face}")
        if face == "run":
            arguments = "run", "bench.toml", "day.csv", "-o", f"{name}.h5", "--yes"
            self.jobs.append(Job(self._program("-m", "pvemu", *arguments), f"{name}.h5"))
        elif face == "python":
            self.jobs.append(Job(self._program("-c", _SCRIPT.format(name=name))))
        elif face == "campaign":
            text = _CAMPAIGN.format(python=json.dumps(sys.executable))
            (self.folder / f"{name}.toml").write_text(text)
            arguments = "campaign", f"{name}.toml", "-o", name, "--yes"
            self.jobs.append(Job(self._program("-m", "pvemu", *arguments), name))
        else:
            (self.folder / f"test_{name}.py").write_text(_TESTS)
            plug_in = "-p", "pvemu.pytest_plugin", "--pvemu-bench=bench.toml", "--pvemu-yes"
            options = f"--pvemu-runs={name}", "--assert=plain", "--tb=line", f"test_{name}.py"
            self.jobs.append(Job(self._program("-m", "pytest", *plug_in, *options)))

    def off(self) -> None:
        results = [job.result for job in self.jobs if job.result]
        ways = {
            "bench": ("-m", "pvemu", "off", "bench.toml"),
            "result": ("-m", "pvemu", "off", self.dice.choice(results or ["bench.toml"])),
            "python": ("-c", _OFF_IN_PYTHON),
            "controller": ("-c", _OFF_BY_CONTROLLER),
        }
        way = self.dice.choice(list(ways))
        status = self._wait_for(self._program(*ways[way]))
        self.acts.append(f"off by {way} ({status})")
        if status == 0:
            self._note_off()

    def stop(self) -> None:
        """Ctrl-C confirms an off only for the program that it ends, so it must be the only one."""
        running = [job.program for job in self.jobs if job.program.status is None]
        if len(running) == 1 and sys.platform != "win32":
            running[0].send(signal.SIGINT)
            status = self._wait_for(running[0])
            self.acts.append(f"Ctrl-C ({status})")
            if status == 130 and "The output is off" in running[0].printed:
                # An earlier run that died may still be resumed by the boot script.
                self.jobs = [job for job in self.jobs if job.program is running[0]]
                self._note_off()

    def crash(self) -> None:
        self.acts.append("crash")
        self.dice.choice(self.jobs).program.send(getattr(signal, "SIGKILL", signal.SIGTERM))

    def cut_power(self) -> None:
        self.acts.append("power cut")
        kill_all_in(self.folder)

    def resume(self) -> None:
        self._by_person("resume")
        self._resume("--even-if-stopped")

    def boot(self) -> None:
        self.acts.append("boot script")
        self._resume()

    def _resume(self, *flags: str) -> None:
        results = [job.result for job in self.jobs if job.result]
        if results:
            result = self.dice.choice(results)
            command = ["resume", result]
            if not result.endswith(".h5"):
                command = ["campaign", f"{result}.toml", "-o", result, "--resume"]
            self.jobs.append(Job(self._program("-m", "pvemu", *command, "--yes", *flags), result))

    def _pause(self) -> None:
        """Often until just after a switching, where the races are."""
        if self.dice.random() < 0.4:
            before, deadline = self._switchings(), time.monotonic() + 3.0
            while self._switchings() == before and time.monotonic() < deadline:
                time.sleep(0.01)
        time.sleep(self.dice.uniform(0, self.dice.choice([0.1, 0.7, 2.5])))

    def _by_person(self, act: str) -> None:
        self.acts.append(act)
        now = len(read_record(self.folder))
        self.quiet = [(first, now if end is None else end) for first, end in self.quiet]

    def _note_off(self) -> None:
        self.confirmed += 1
        self.quiet.append((len(read_record(self.folder)), None))

    def _switchings(self) -> int:
        return (self.folder / "record").read_text().count('"switch"')

    def _program(self, *arguments: str) -> Program:
        return Program(arguments, self.folder, self.cold)

    def _wait_for(self, program: Program) -> int | None:
        deadline = time.monotonic() + _LONGEST
        while program.status is None and time.monotonic() < deadline:
            time.sleep(0.005)
        if program.status is None:
            self.wrongs.append(f"{' '.join(program.arguments)[:60]} did not end")
        if "error in pvemu" in program.printed:
            self.wrongs.append(program.printed[-300:])
        return program.status


def read_record(folder: Path) -> list[Entry]:
    return [json.loads(line) for line in (folder / "record").read_text().split("\n")[:-1]]


def on_after_off(record: list[Entry], quiet: list[tuple[int, int | None]]) -> Iterator[str]:
    """Each of the `quiet` stretches of the record begins at a confirmed off."""
    for first, end in quiet:
        before = [entry for entry in record[:first] if "delivering" in entry]
        if any({entry["instrument"]: entry["delivering"] for entry in before}.values()):
            yield "an off was confirmed while an output was on"
        for entry in record[first:end]:
            if entry.get("delivering"):
                yield f"an output went on at {entry['time']:.2f} s, after a confirmed off"
                break
