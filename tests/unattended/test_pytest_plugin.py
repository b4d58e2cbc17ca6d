import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pvemu

RIG = """
import pytest

@pytest.mark.parametrize("ending", [AssertionError, KeyboardInterrupt], ids=["a/b", "a:b"])
def test_on(pvemu_bench, ending):
    pvemu_bench.set_conditions(irradiance=800)
    pvemu_bench.output_on()
    pvemu_bench.wait(2)
    raise ending
"""
QUEUE = """
import subprocess, sys

def test_first(pvemu_bench):
    pvemu_bench.output_on()
    pvemu_bench.wait(2)

def test_operator(pytestconfig):
    bench = pytestconfig.option.pvemu_bench
    assert subprocess.run([sys.executable, "-m", "pvemu", "off", bench]).returncode == 0

def test_next(pvemu_bench):
    pvemu_bench.output_on()

def test_last(pvemu_bench):
    pvemu_bench.output_on()
"""
UNUSED = """
import sys

def test_needs_a_bench(pvemu_bench):
    raise AssertionError

def test_nothing_is_loaded():
    assert {name for name in sys.modules if name.startswith(("pvemu", "numpy", "pydantic"))} == {
        "pvemu", "pvemu.pytest_plugin"
    }
"""


def run_pytest(folder, text, *options):
    """With the plug-in that the package declares, and no other."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    plug_in = project["project"]["entry-points"]["pytest11"]["pvemu"]
    (folder / "test_rig.py").write_text(text)
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-p", plug_in, "--assert=plain", *map(str, options)],
        cwd=folder,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_the_output_is_off_after_each_test_and_its_file_is_kept(lab, tmp_path):
    done = run_pytest(tmp_path, RIG, "--pvemu-bench", lab.bench(), "--pvemu-fast")
    assert "1 failed" in done.stdout and "KeyboardInterrupt" in done.stdout
    assert lab.switchings() == [True, False] * 2
    runs = [pvemu.open_run(one) for one in tmp_path.glob("pvemu-runs/*/*.h5")]
    assert {(one.setup.meta["test"], one.output) for one in runs} == {
        ("test_rig.py::test_on[a/b]", "off"),
        ("test_rig.py::test_on[a:b]", "off"),
    }


@pytest.mark.parametrize("options", [[], ["-p", "xdist.plugin", "-n", 1]], ids=["alone", "xdist"])
def test_an_unconfirmed_switch_off_ends_the_session(lab, tmp_path, options):
    bench = lab.bench("stuck@1")
    done = run_pytest(tmp_path, RIG, "--pvemu-bench", bench, "--pvemu-fast", *options)
    assert done.returncode == 4 and "THE OUTPUT MAY STILL BE ON" in done.stdout
    assert len(list(tmp_path.glob("pvemu-runs/*/*.h5"))) == 1


def test_pvemu_off_holds_for_the_tests_that_wait_their_turn(lab, tmp_path):
    done = run_pytest(tmp_path, QUEUE, "--pvemu-bench", lab.bench(), "--pvemu-fast")
    assert lab.switchings() == [True, False]
    assert "2 passed, 1 error" in done.stdout and "pvemu off" in done.stdout


def test_the_sources_own_key_ends_the_session(lab, tmp_path):
    run_pytest(tmp_path, RIG, "--pvemu-bench", lab.bench("off@1"), "--pvemu-fast")
    assert lab.switchings() == [True, False]


def test_it_costs_nothing_where_it_is_not_used(tmp_path):
    done = run_pytest(tmp_path, UNUSED)
    assert "1 passed, 1 skipped" in done.stdout
    assert not (tmp_path / "pvemu-runs").exists()
