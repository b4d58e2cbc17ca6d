"""Users' trackers in Python and in C: their options, their output and their failures."""

import os
import shutil
import socket
import subprocess
from contextlib import closing, suppress
from importlib.resources import files
from pathlib import Path

import pytest
from benches import steady, write_bench
from endings import WINDOWS

import pvemu
from pvemu.control.simulation import SimulatedBench
from pvemu.inputs.bench import load_bench
from pvemu.programmes.manual import manual_programme
from pvemu.sim_backend import InverterSettings, Simulator

START = "SAS:MODE TABL\nSAS:TABL1:VOLT 0,300,400;CURR 10,9,0;:SAS:TABL:ACT 1\nOUTP ON"
EXAMPLES = files("pvemu.sim_backend") / "c"
PYTHON = """
class Mine:
    def __init__(self, settings, base):
        self.volts = base + settings.options["more"] + settings.step

    def update(self, time, voltage, current):
        return self.volts / (time < 5)
"""
LIBRARY = "mppt.dll" if WINDOWS else "libmppt.so"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("firmware") / LIBRARY
    # Wine has no compiler, so scripts/wine/run builds it beforehand.
    if built := os.environ.get("PVEMU_TEST_TRACKERS"):
        return Path(shutil.copy(built, path))
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        pytest.skip("there is no C compiler")
    command = [compiler, "-shared", "-fPIC", "-Wall", "-Werror", f"-I{EXAMPLES}", "-o", path]
    sources = Path(__file__).with_name("trackers.c"), EXAMPLES / "mppt_example.c"
    subprocess.run([*command, *sources], check=True)
    return path


def started(simulator, tracker, faults=(), **options):
    inverter = InverterSettings(tracker, tracker_options=options)
    resource = simulator.add_source("keysight-pv8900", inverters=[inverter], faults=faults)
    simulator.exchange(resource, START)
    return lambda time: float(simulator.exchange(resource, "MEAS:VOLT?", time).reply)


def test_a_python_tracker_gets_its_options_and_fails_with_file_and_line(tmp_path, monkeypatch):
    (tmp_path / "with_options.py").write_text(PYTHON)
    monkeypatch.syspath_prepend(tmp_path)
    simulator = Simulator(served=False)
    voltage = started(simulator, "with_options:Mine", base=200, more=30, step=4)
    assert (voltage(4), simulator.failure) == (pytest.approx(234), "")
    voltage(9)
    assert "ZeroDivisionError" in simulator.failure
    assert f"{tmp_path / 'with_options.py'}, line 7" in simulator.failure


def test_the_example_in_c_finds_the_peak(library):
    voltage = started(Simulator(served=False), f"{library}:mppt_update", start_fraction=0.5)
    assert (voltage(2.15), voltage(30)) == (pytest.approx(200, abs=3), pytest.approx(300, abs=3))


def test_what_a_tracker_in_c_prints_in_a_rehearsal_is_shown(library, cli):
    bench = write_bench(library.parent, simulator={"tracker": f"{LIBRARY}:mppt_update"})
    day, output = steady(library.parent, 5), library.with_name("run.h5")
    done = cli("run", bench, day, "-o", output, "--fast", "--json")
    assert "mppt: Voc is 4" in done.err and done.json()["status"] == "completed"


def test_each_input_and_each_start_has_its_own_static_variables(library):
    simulator = Simulator(served=False)
    one, other = (
        started(simulator, f"{library}:count", ["dropout@5+1"], base=200, step=2) for _ in range(2)
    )
    assert [one(3.08), other(3.08), one(7.08)] == pytest.approx([211] * 3, abs=0.1)


@pytest.mark.parametrize(
    ("tracker", "options", "words"),
    [
        ("{}", {}, "name of its function"),
        ("{}:absent", {}, "exports no function absent"),
        ("absent.so:count", {}, "does not exist"),
        ("{}:count", {"mode": "fast"}, "only numbers"),
        ("perturb-observe", {"stpe": 1}, "no option stpe"),
        ("perturb-observe", {"step": -1}, "above 0"),
    ],
)
def test_a_tracker_that_cannot_run_is_refused(library, tracker, options, words):
    with pytest.raises(ValueError, match=words):
        started(Simulator(served=False), tracker.format(library), **options)


def simulated_for_a_run(path):
    bench = load_bench(path)
    return SimulatedBench(bench, manual_programme(bench, 60))


def test_a_crash_in_c_is_named_and_what_it_printed_is_shown(library, capsys):
    bench = write_bench(library.parent, simulator={"tracker": f"{LIBRARY}:crash"})
    with closing(simulated_for_a_run(bench)) as simulated:
        port = int(simulated.sources["main"].split("::")[2])
        with socket.create_connection(("127.0.0.1", port), 30) as link:
            link.sendall(f"SIM:CLOCK 1000\n{START}\nSIM:CLOCK 1010\n".encode())
            with suppress(ConnectionResetError):
                assert link.recv(1) == b""
        cause = "Windows status 0xC00000FD" if WINDOWS else "SIGKILL"
        assert f"The simulation crashed ({cause})" in simulated.complaint()
    assert "about to crash" in capsys.readouterr().err


def test_a_syntax_error_is_refused_with_its_line(tmp_path):
    (tmp_path / "broken.py").write_text("\nclass Mine(:\n")
    bench = write_bench(tmp_path, simulator={"tracker": "broken:Mine"})
    with pytest.raises(pvemu.InputError, match=r"broken\.py, line 2"):
        simulated_for_a_run(bench)


@pytest.mark.parametrize("fast", [True, False])
def test_a_tracker_that_reads_the_standard_input_waits_for_nothing(tmp_path, fast):
    (tmp_path / "curious.py").write_text(
        "import os\n"
        "class Mine:\n"
        "    def __init__(self, settings): pass\n"
        "    def update(self, time, voltage, current): return 300 + len(os.read(0, 1))\n"
    )
    bench = write_bench(tmp_path, simulator={"tracker": "curious:Mine"})
    run = pvemu.run(bench, steady(tmp_path, 3), tmp_path / "run.h5", fast=fast)
    assert run.samples().dc_voltage.iloc[-1] == pytest.approx(300, abs=0.5)
